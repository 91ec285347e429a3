"""This module reads timestamps as the dates of a time zone."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from ramp.engine.core.parsers import Invalid, quoted
from ramp.files.columns.headers import words_of
from ramp.files.columns.kinds import DATE_COLUMNS
from ramp.files.detect.column_plan import Cell, Reading, Row
from ramp.files.formats.base import NUMBER_CELL

_STAMP = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]([0-9]{1,2}:[0-9]{2}[0-9:.]*) ?(Z|UTC|GMT|[-+][0-9:]{2,5})?")
_LAST_SECOND = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]23:59:59")
_SECONDS = re.compile(rf"{NUMBER_CELL}?([0-9]{{9,10}})")
_DAYS = re.compile(rf"{NUMBER_CELL}([0-9]{{5}}\.[0-9]+)")


@cache
def _zones() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def parse_time_zone(text: str) -> str:
    if text.strip() and text.strip().casefold() not in _zones():
        raise Invalid(f"{quoted(text)} is not a time zone. Name one like Europe/Paris or America/New_York.")
    return _zones().get(text.strip().casefold(), "")


@lru_cache(maxsize=4096)
def _moment(cell: str, is_utc: bool, epoch: str) -> datetime | None:
    """Return a cell's timestamp, or None. `is_utc` says how to take a time that names no zone."""
    with suppress(ValueError, OverflowError):
        if match := _STAMP.fullmatch(cell.strip()):
            day, time, zone = match.groups()
            offset = "Z" if zone in (None, "UTC", "GMT") else zone
            return datetime.fromisoformat(f"{day}T{'0' * (time[1] == ':')}{time}{offset}") if zone or is_utc else None
        if is_utc and (match := _SECONDS.fullmatch(cell.strip())):
            return datetime.fromtimestamp(int(match[1]), UTC)
        if is_utc and (match := _DAYS.fullmatch(cell)):
            return datetime.fromisoformat(f"{epoch}T00:00Z") + timedelta(seconds=round(float(match[1]) * 86_400))
    return None


def _through_the_last_second(end: Cell, is_utc: bool, epoch: str) -> Cell:
    """Return a column of exclusive ends in which one at 23:59:59 has become midnight, so that its day is served."""

    def exclusive_end(row: Row) -> str:
        cell = end(row)
        with suppress(ValueError, OverflowError):
            if (moment := _moment(cell, is_utc, epoch)) and moment.second == 59:
                return (moment + timedelta(seconds=1)).isoformat(timespec="seconds")
            if match := _LAST_SECOND.match(cell.strip()):
                return str(date.fromisoformat(match[1]) + timedelta(1))
        return cell

    return exclusive_end


def heed_time_zones(reading: Reading, is_utc: bool) -> None:
    """Convert timestamps by the option, or else by a column of zones.

    With neither, a timestamp means the date as written.
    """
    given, epoch = reading.options.time_zone, reading.source.date_epoch
    is_utc = is_utc or bool(given)
    cells = {name: reading.cell(name) for name in reading.columns if name in DATE_COLUMNS}
    if "end_date" in cells and reading.options.end_dates == "exclusive":
        cells["end_date"] = reading.derived["end_date"] = _through_the_last_second(cells["end_date"], is_utc, epoch)
    moments = [own for cell in cells.values() for row in reading.sample if (own := _moment(cell(row), is_utc, epoch))]
    if not (given or moments):
        return
    columns = ((index, name) for index, name in reading.free().items() if re.search("time ?zone", words_of(name)))
    index, name = (None, "") if given else next(columns, (None, ""))

    def in_its_zone(cell: Cell) -> Cell:
        def day(row: Row) -> str:
            zone = given if index is None else _zones().get(row[index].strip().casefold())
            if moment := _moment(cell(row), is_utc, epoch):
                with suppress(ValueError, OverflowError):
                    return str((moment.astimezone(ZoneInfo(zone)) if zone else moment).date())
            return cell(row)

        return day

    reading.derived |= {column: in_its_zone(cell) for column, cell in cells.items()}
    if given:
        reading.said.append(f"Timestamps were read as dates in {given}. One that names no zone was taken to be in UTC.")
    elif index is not None and all(zone.casefold() in _zones() for zone in reading.values_at(index)):
        reading.said.append(f"Timestamps were read as dates in each row's {quoted(name)}; --time-zone changes that.")
    elif any(not own.utcoffset() and (own.hour, own.minute) not in ((0, 0), (23, 59)) for own in moments):
        reading.said.append("Timestamps in UTC were read as the dates written. For your own dates, use --time-zone.")
