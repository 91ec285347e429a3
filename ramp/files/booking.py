"""Zuora Billing's booking-transaction export, turned into plain lines."""

from ramp.engine.validation import Invalid, parse_fine, parse_flag
from ramp.files.cells import unwrap
from ramp.files.layout import ROW, Columns
from ramp.files.source import NUMBER_CELL


def lines_that_count(columns: Columns) -> list[dict[str, str]]:
    """Of one contract's rows: each line's highest subscription version, unless it is flagged to be left out."""
    versions: dict[tuple[str, ...], dict[int, list[dict[str, str]]]] = {}
    kept = []
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        try:
            version = parse_fine(_plain(row, "booking_version")) or 0
            row["booking_excluded"] = parse_flag(_plain(row, "booking_excluded"))
            if _plain(row, "booking_price"):
                row["ext_sell_price"] = row["booking_price"]
            if _plain(row, "ramp_deal_ref") and _plain(row, "charge_number"):
                row["ramp_deal_ref"] = row["charge_number"]
            versions.setdefault(_identity(row), {}).setdefault(version, []).append(row)
        except Invalid as error:
            kept.append(row | {ROW: f"{row[ROW]}!In one of the booking columns: {error}"})
    for by_version in versions.values():
        kept += [row for row in by_version[max(by_version)] if row["booking_excluded"] != "Y"]
    return kept


def _plain(row: dict[str, str], column: str) -> str:
    return unwrap(row.get(column, "").removeprefix(NUMBER_CELL))


def _identity(row: dict[str, str]) -> tuple[str, ...]:
    if line_id := _plain(row, "line_id"):
        return (line_id,)
    charge = _plain(row, "charge_number")
    return (charge, _plain(row, "charge_segment") or row["start_date"]) if charge else ("", row[ROW])
