"""This module turns Zuora Billing's export of booking transactions into plain lines."""

from collections.abc import Mapping

from ramp.engine.core.parsers import Invalid, parse_fine, parse_flag
from ramp.engine.sales.line import SalesLine
from ramp.files.chunks.layout import ROW, Columns
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.values.cells import unwrap


def latest_rows(columns: Columns) -> list[dict[str, str]]:
    """Return each line's highest subscription version.

    One that is flagged as excluded cancels a line already stored.
    """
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
        kept += by_version[max(by_version)]
    return kept


def _plain(row: dict[str, str], column: str) -> str:
    return unwrap(row.get(column, "").removeprefix(NUMBER_CELL))


def _identity(row: dict[str, str]) -> tuple[str, ...]:
    if line_id := _plain(row, "line_id"):
        return (line_id,)
    charge = _plain(row, "charge_number")
    return (charge, _plain(row, "charge_segment") or row["start_date"]) if charge else ("", row[ROW])


def join_ramps(lines: dict[str, SalesLine], applies_to: Mapping[str, str]) -> None:
    """Put each discount in the ramp of the charge that it applies to, or in none if that charge is in none."""
    charges = {line.charge_number: line for line in lines.values() if line.line_id not in applies_to}
    for line_id, charge in applies_to.items():
        host = charges.get(charge)
        if host and host.ramp_deal_ref:
            shared = {name: getattr(host, name) for name in ("ramp_deal_ref", "avg_pricing_method", "cv_eligible_flag")}
            lines[line_id] = lines[line_id]._replace(**shared)
        elif host:
            lines[line_id] = lines[line_id]._replace(ramp_deal_ref="")
