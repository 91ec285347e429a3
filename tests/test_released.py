"""Whatever a release offered still works: see `tests/released.py`."""

import re
from pkgutil import resolve_name

import pytest

from ramp.compat.former_fields import FORMER_FIELDS
from tests import released
from tests.cases import DATA

ENTRIES = sorted({line for file in (DATA / "released").iterdir() for line in file.read_text().splitlines()})
OF_DOORS = ("command ", "route ")


def faults_of(entry):
    path, _, signature = entry.partition(" (")
    try:
        thing = resolve_name(path)
    except (AttributeError, ImportError):
        return ["it is gone"]
    if not signature:
        return []
    return released.breaks(with_todays_field_names(thing, signature.rstrip(")").split()), released.parameters(thing))


def with_todays_field_names(thing, parameters):
    """The tests of `ramp.compat` show that a renamed field is still taken under its former name."""
    names = FORMER_FIELDS.get(thing.__module__, {}).get(getattr(thing, "__name__", ""), {})
    return [re.sub(r"\w+", lambda word: names.get(word[0], word[0]), parameter) for parameter in parameters]


def test_every_released_name_takes_the_calls_that_it_took():
    faults = {entry: faults_of(entry) for entry in ENTRIES if not entry.startswith(OF_DOORS)}
    assert {entry: why for entry, why in faults.items() if why} == {}


def test_every_released_flag_and_route_is_still_there():
    assert {entry for entry in ENTRIES if entry.startswith(OF_DOORS)} - {*released.flags(), *released.routes()} == set()


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= * c=", True),
        ("a= b= d= * c= e=", True),
        ("a b= c=", True),
        ("b= a= * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b=", False),
        ("a b= * c= d", False),
    ],
)
def test_what_counts_as_a_break(now, fits):
    assert (not released.breaks(["a", "b=", "*", "c="], now.split())) == fits
