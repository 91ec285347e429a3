"""Finds the header row, and which of our columns each header names."""

import re
import unicodedata
from collections.abc import Sequence

from ramp.engine.validation import quoted
from ramp.files.options import MAX_COLUMNS, FileRefused, ReadOptions

IGNORE = "ignore"
INPUT_ALIASES = {
    "contract": "RC ID, Revenue Contract, Contract Number, Subscription Name, Subscription Number, SO Num, "
    "Sales Order Number, Doc Num",
    "line_id": "SO Line ID, Sales Order Line ID, Doc Line Id",
    "charge_number": "Charge #, RPC Num, Rate Plan Charge Num",
    "charge_segment": "RPC Segment, Rate Plan Charge Segment",
    "customer": "Customer Name, Cstmr Nm",
    "product": "Line Item Num, Item Name, Item Num, Rate Plan Charge Name",
    "currency": "Transaction Currency, Currency Code, CURR",
    "start_date": "Revenue Start Date, Current Start Date",
    "end_date": "Revenue End Date, Current End Date",
    "quantity": "Ordered Qty, ORD_QTY, Qty, Current Quantity",
    "ext_sell_price": "EXT_SLL_PRC, Current CCV",
    "allocatable_ext_price": "",
    "ext_ssp_price": "Ext SSP, Ext Fair Value",
    "ext_list_price": "EXT_LST_PRC, Current ELP",
    "ramp_deal_ref": "Ramp Deal Reference, Ramp Identifier, Ramp Number",
    "avg_pricing_method": "AVG_PRCING_MTHD, AVG_PRICING_MTHD, Average Pricing Method",
    "cv_eligible_flag": "Allocation Eligible Flag, Is Allocation Eligible",
    "charge_type": "RPC Type, Rate Plan Charge Type",
}
INPUT_COLUMNS = tuple(INPUT_ALIASES)
RESULT_NAMES = {
    "net_revenue": "Ext Allocated Price, net_revenue",
    "carve": "Carves Adjustment, carve",
    "ramp_alloc_pct": "Ramp Allocated Percent, ramp_alloc_pct",
}
BOOKING_NAMES = {
    "booking_version": "subscriptionversion",
    "booking_excluded": "excludeitembookingfromrevenueaccounting",
    "booking_price": "revenueextendedsellingprice",
}
_INPUT_NAMES = {column: f"{column}, {aliases}" for column, aliases in INPUT_ALIASES.items()}


def key(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header[:300]).casefold())


def _keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",") if name.strip()]


_KNOWN = {name for names in _INPUT_NAMES.values() for name in _keys(names)}


def score(row: Sequence[str], options: ReadOptions) -> int:
    """How many headers a row has that we know."""
    keys = {key(cell) for cell in row[: MAX_COLUMNS + 1] if cell}
    return len(keys & (_KNOWN | set(map(key, options.map))))


def find_header(rows: Sequence[Sequence[str]], options: ReadOptions) -> tuple[int, tuple[int, int]]:
    """The index of the likeliest header row and its rank: known headers first, then filled cells."""

    def rank(index: int) -> tuple[int, int]:
        known = score(rows[index], options)
        return (known, 0) if known > 1 else (0, sum(bool(cell.strip()) for cell in rows[index]))

    best = max(range(len(rows)), key=rank, default=0)
    return best, rank(best) if rows else (0, 0)


def match_columns(header: Sequence[str], options: ReadOptions, with_results: bool) -> dict[str, int]:
    """The position of each of our columns that the file has."""
    positions: dict[str, list[int]] = {}
    for index, cell in enumerate(header):
        positions.setdefault(key(cell), []).append(index)
    booking = "currentccv" in positions
    names = _INPUT_NAMES | (RESULT_NAMES if with_results else {}) | (BOOKING_NAMES if booking else {})

    chosen: dict[str, list[int]] = {}
    for theirs, ours in options.map.items():
        if key(theirs) not in positions:
            raise FileRefused(f"The file has no header {quoted(theirs)} to map. Check its spelling.", "map")
        if ours not in names and ours != IGNORE:
            raise FileRefused(f"{quoted(ours)} is not a column. Map to one of: {', '.join(names)}, {IGNORE}.", "map")
        if ours in chosen and ours != IGNORE:
            raise FileRefused(f"Two headers are mapped to {ours}. Map only one of them.", "map")
        chosen[ours] = positions.pop(key(theirs))
    chosen.pop(IGNORE, None)
    for column, spellings in names.items():
        found = next((positions[name] for name in _keys(spellings) if name in positions), None)
        if found:
            chosen.setdefault(column, found)

    for first, *others in chosen.values():
        if others:
            raise FileRefused(
                f"Columns {first + 1} and {others[0] + 1} are both headed {quoted(header[first])}. Rename one of them."
            )
    return {column: chosen[column][0] for column in names if column in chosen}


def require_columns(columns: dict[str, int], options: ReadOptions, with_results: bool) -> None:
    required = ["start_date", "end_date", "ext_sell_price", *([] if options.contract else ["contract"])]
    if missing := [column for column in INPUT_COLUMNS if column in required and column not in columns]:
        message = (
            f"The file has no column for {', '.join(missing)}. "
            f"Add it, or say which header holds it with --map 'Their header={missing[0]}'."
        )
        if "contract" in missing:
            message += " If every row belongs to one contract, name it with --contract."
        raise FileRefused(message, "map")
    if with_results and not columns.keys() & RESULT_NAMES.keys():
        raise FileRefused(
            "The file has no results to compare. It needs a column Ext Allocated Price, Carves Adjustment or "
            "Ramp Allocated Percent; name another with --map 'Their header=net_revenue'.",
            "map",
        )
