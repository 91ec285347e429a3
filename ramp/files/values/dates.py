"""This module reads dates as people write them, and finds whether a file puts the day or the month first."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from ramp.engine.core.parsers import Invalid, quoted
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import FileRefused
from ramp.files.values.cells import unwrap

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(_MONTHS.split(), 1) for size in range(3, len(name) + 1)}
_TIME = re.compile(r"(?:t|,? +)[0-9]{1,2}(?::[0-9]{2}|\.[0-9]{2}\.[0-9]{2})[0-9:.,]* ?(?:[ap]m)? ?[a-z]{0,4}[-+0-9:]*$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(
    r"([0-9]{4})[-/.年] ?([0-9]{1,2}|[a-z]+)[-/.月] ?([0-9]{1,2})[.日]?|([0-9]{4})([0-9]{2})([0-9]{2})"
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ISO_DAYS = re.compile(f"(?:{_ISO.pattern}| )*+")
_YEAR = r"([0-9]{4}|[0-9]{2})"
_NUMERIC = re.compile(rf"([0-9]{{1,2}})[-/.] ?([0-9]{{1,2}})[-/.] ?{_YEAR}")
_DAY = r"([0-9]{1,2})(?:st|nd|rd|th)?"
_DAY_FIRST = re.compile(rf"{_DAY}[-/. ]*([a-z]{{3,}})[-/., ]*{_YEAR}")
_MONTH_FIRST = re.compile(rf"([a-z]{{3,}})[-/. ]*{_DAY}[-/., ]+{_YEAR}")


def _bare(text: str) -> str:
    """Return the date without its time of day or weekday. A timestamp means the date as written, whatever its zone."""
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(text[:100].lower().removeprefix("'").split())))


def read_date(cell: str, order: str, epoch: str) -> str:
    """Return the cell as YYYY-MM-DD. What is not a date is left for validation to refuse in its usual words."""
    if _ISO.fullmatch(cell):
        return cell
    if re.fullmatch(rf"{NUMBER_CELL}[0-9]{{5}}(\.[0-9]+)?", cell):
        return str(date.fromisoformat(epoch) + timedelta(int(cell[1:6])))
    text = unwrap(cell.removeprefix(NUMBER_CELL))
    bare = _bare(text)
    if match := _YEAR_FIRST.fullmatch(bare):
        year, month, day = filter(None, match.groups())
    elif match := _NUMERIC.fullmatch(bare):
        month, day, year = match.groups() if order == "mdy" else (match[2], match[1], match[3])
    elif match := _DAY_FIRST.fullmatch(bare):
        day, month, year = match.groups()
    elif match := _MONTH_FIRST.fullmatch(bare):
        month, day, year = match.groups()
    elif re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", bare):
        raise Invalid(
            f"{quoted(text)} looks like a spreadsheet's day number. Format the column as dates and save again."
        )
    else:
        return text
    century = 0 if len(year) == 4 else 2000 if int(year) < 80 else 1900
    try:
        return str(date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day)))
    except ValueError:
        if match.re is _NUMERIC:
            first = "month" if order == "mdy" else "day"
            raise Invalid(f"{quoted(text)} is not a date with the {first} first. Write it like 2024-12-31.") from None
        return text


class DateEvidence:
    """This gathers from the whole file what tells 01/02/2024 from 02/01/2024."""

    def __init__(self) -> None:
        self.proof: dict[str, str] = {}
        self.either = ""

    def see(self, cells: Sequence[str], rows: Sequence[str]) -> None:
        if _ISO_DAYS.fullmatch(" ".join(cells)):
            return
        for cell in dict.fromkeys(cells):
            match = None if cell[:4].isdigit() else _NUMERIC.fullmatch(_bare(cell.strip('=" ')))
            if not match:
                continue
            first, second = int(match[1]), int(match[2])
            order = "dmy" if second <= 12 < first <= 31 else "mdy" if first <= 12 < second <= 31 else ""
            if order and order not in self.proof:
                self.proof[order] = f"{quoted(cell)} in row {rows[cells.index(cell)]}"
            elif not self.either and first != second and max(first, second) <= 12:
                self.either = f"{quoted(cell)} in row {rows[cells.index(cell)]}"

    def add(self, other: "DateEvidence") -> None:
        self.proof, self.either = other.proof | self.proof, self.either or other.either

    def decide(self) -> tuple[str, list[str]]:
        advice = "Say which comes first with --date-order mdy or --date-order dmy."
        if len(self.proof) == 2:
            message = f"{self.proof['mdy']} has the month first, and {self.proof['dmy']} the day first. {advice}"
            raise FileRefused(message, "date_order")
        for order, place in self.proof.items():
            return order, [f"Read dates with the {'month' if order == 'mdy' else 'day'} first, as {place} shows."]
        if self.either:
            raise FileRefused(f"{self.either} could have the month or the day first. {advice}", "date_order")
        return "mdy", []
