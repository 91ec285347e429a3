"""This table lists the fields that were renamed, and `allow_former_fields` lets their old names go on working."""

from collections.abc import Callable, Mapping
from functools import wraps
from operator import attrgetter
from typing import Any

FORMER_FIELDS: dict[str, dict[str, dict[str, str]]] = {
    "ramp.engine.allocation.worksheet": {
        "Row": {
            "share": "unearned_share",
            "posted": "earned_before",
            "relative_part": "allocated_by_ssp",
            "part": "allocated",
            "stake": "ssp_weight",
            "rest": "unearned_price",
        },
    },
}
"""For each module and each of its dataclasses, this maps a field's former name to its name today."""


def allow_former_fields(dataclass: Any, names: Mapping[str, str]) -> None:
    """Let a program read and set these fields, and pass them as keywords, under their former names."""
    for former_name, name in names.items():
        setattr(dataclass, former_name, property(attrgetter(name), _setter(name)))
    initialise = dataclass.__init__

    @wraps(initialise)
    def initialise_with_former_names(*args: Any, **keywords: Any) -> None:
        if keywords:
            # `dataclasses.replace` passes every field under today's name too, so the former name must win.
            for former_name in names.keys() & keywords.keys():
                keywords[names[former_name]] = keywords.pop(former_name)
        initialise(*args, **keywords)

    dataclass.__init__ = initialise_with_former_names


def _setter(name: str) -> Callable[[object, object], None]:
    return lambda instance, value: setattr(instance, name, value)
