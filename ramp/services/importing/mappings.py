"""This module remembers the columns that someone chose for a file, for the next file with the same headers."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ramp.engine.allocation.findings import digest
from ramp.files.options import FileRefused, ReadOptions
from ramp.files.scan import headers_of
from revenue.models import SavedMapping

REMEMBERED = (
    "only",
    "skip",
    "price_per",
    "prorate",
    "minor_units",
    "source",
    "time_zone",
    "end_dates",
    "unit_prices",
    "inverse_rates",
)
"""These options are remembered. Others may differ between two such files, as whether they are credits does."""


def _key(headers: Iterable[str], kind: str) -> str:
    return digest([kind, sorted({header.strip() for header in headers} - {""})])


def remember_mapping(headers: Iterable[str], options: ReadOptions) -> None:
    key = _key(headers, options.kind)
    chosen = {name: getattr(options, name) for name in REMEMBERED if getattr(options, name)}
    if options.map or chosen:
        SavedMapping.objects.update_or_create(headers=key, defaults={"mapping": options.map, "options": chosen})
    else:
        SavedMapping.objects.filter(headers=key).delete()


def with_remembered_mapping(path: Path, options: ReadOptions) -> ReadOptions:
    if not SavedMapping.objects.exists():
        return options
    try:
        saved = SavedMapping.objects.filter(headers=_key(headers_of(path, options), options.kind)).first()
    except FileRefused:  # The preview says why.
        return options
    if saved is None:
        return options
    return replace(
        options, map=saved.mapping, **{name: own for name, own in saved.options.items() if not getattr(options, name)}
    )


def without_units_and_row_choices(options: ReadOptions) -> ReadOptions:
    return replace(options, **{name: getattr(ReadOptions(), name) for name in REMEMBERED})
