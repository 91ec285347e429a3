"""Whatever a release offered still works: see `tests/support/released.py`."""

import re
import subprocess
import sys
import tomllib
from pkgutil import resolve_name

import pytest

from ramp.compat.former_fields import FORMER_FIELDS
from tests.support import released
from tests.support.cases import DATA
from tests.support.installation import ROOT

ENTRIES = sorted({line for file in (DATA / "released").iterdir() for line in file.read_text().splitlines()})
OF_ENTRY_POINTS = ("command ", "route ")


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
    faults = {entry: faults_of(entry) for entry in ENTRIES if not entry.startswith(OF_ENTRY_POINTS)}
    assert {entry: why for entry, why in faults.items() if why} == {}


def test_every_released_flag_and_route_is_still_there():
    assert {entry for entry in ENTRIES if entry.startswith(OF_ENTRY_POINTS)} - {
        *released.flags(),
        *released.routes(),
    } == set()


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


def test_the_version_rises_with_each_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert int(version.split(".")[1]) == len(list((DATA / "released").iterdir())) + 1
    assert subprocess.check_output([sys.executable, ROOT / "manage.py", "--version"], text=True).strip() == version
