"""A trial balance often has the month's movements beside the balances.

This module finds the columns of the balances.
"""

import re

from ramp.engine.core.parsers import quoted
from ramp.files.columns.headers import map_option, words_of
from ramp.files.detect.column_plan import Reading, Row, plain
from ramp.files.options import FileRefused

_TO_DATE = re.compile(r"ytd|year to date|closing|\bend(ing)?\b|cumulative")
_EARLIER = re.compile(r"prior|previous|\blast\b|\b(py|ly)\b|budget")
_OPENING = re.compile(r"opening|beginning|brought forward")
_SIDES = {"debit": r"debit|\bdr\b", "credit": r"credit|\bcr\b", "balance": r"balance|^ytd$|^year to date$"}
_NO_PART_OF_AN_ACCOUNT = re.compile(
    r"debit|credit|balance|amount|total|ytd|budget|actual|movement|change|variance|scenario|version|book|basis|"
    r"date|period|month|quarter|year|[0-9]|\b(dr|cr|net|row|line|id|as (at|of))\b"
)


def plan_trial_balance(reading: Reading) -> dict[int, tuple[str, ...]]:
    """Choose the columns, and return a dictionary that fills as the rows are read.

    It has the cells, such as a department, that tell each row from other rows of the same account.
    """
    columns, header = reading.columns, reading.header
    if not columns.keys() & {"account", "account_code"} and header and not header[0].strip():
        columns["account"], header[0] = 0, "Account"  # Some ledgers leave that column without a header.
    if not reading.mapped & _SIDES.keys():
        _take_the_year_to_date(reading)
    if "balance" not in columns and ("debit" in columns) != ("credit" in columns):
        raise FileRefused("The file has only one of a debit and a credit column. Give both, or a balance.", "map")
    places = [at for at, name in reading.free().items() if not _NO_PART_OF_AN_ACCOUNT.search(words_of(name))]
    details: dict[int, tuple[str, ...]] = {}

    def note_details(row: Row) -> str:
        details[reading.row_number] = tuple(plain(row[at]) for at in places)
        return ""

    if places:
        reading.filters.append(note_details)
    return details


def _take_the_year_to_date(reading: Reading) -> None:
    """Take the columns that are for the year to date, in place of any that are for the period alone."""
    headers = {at: words_of(name) for at, name in enumerate(reading.header) if reading.place(name) == at}
    to_date = {at: words for at, words in headers.items() if _TO_DATE.search(words) and not _EARLIER.search(words)}
    found: dict[str, int] = {}
    for at, words in to_date.items():
        if side := next((side for side, pattern in _SIDES.items() if re.search(pattern, words)), ""):
            found.setdefault(side, at)
    opening = next((reading.header[at] for at, words in headers.items() if _OPENING.search(words)), "")
    if opening and not found and "balance" not in reading.columns and "debit" in reading.columns:
        debit = map_option(reading.header[reading.columns["debit"]], "debit")
        raise FileRefused(
            f"Beside {quoted(opening)}, the debits and credits seem to be the period's movements. Add the closing "
            f"balance or, if they are the balances, say so with --map {debit}.",
            "map",
        )
    if found and any(reading.columns.get(side) != found.get(side) for side in _SIDES):
        for side in _SIDES:
            reading.columns.pop(side, None)
        reading.columns.update(found)
        names = " and ".join(quoted(reading.header[at].strip()) for at in found.values())
        reading.said.append(f"Took the balances from {names}; --map changes that.")
