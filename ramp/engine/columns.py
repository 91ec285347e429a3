"""This module shows a line's inputs and figures to the outside world, as named columns of Decimals, dates and text."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ramp.engine.allocation.figures import Figures
from ramp.engine.core.amounts import DECIMALS, FINE_PLACES, MONEY_PLACES, PERCENT_PLACES, RATE_PLACES, to_decimal
from ramp.engine.sales.line import COLUMNS, MONEY, SalesLine, columns_held_as

MONEY_COLUMNS = (
    *columns_held_as(MONEY),
    "relative_net_revenue",
    "net_revenue",
    "relative_carve",
    "ramp_carve",
    "carve",
    "price",
    "total_price",
    "carve_moved",
    "undated",
    "conceded",
    "amount",
)
SCALES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(MONEY_COLUMNS, (MONEY_PLACES, None)),
    **{name: (c.storage.places, c.storage.shown_places) for name, c in COLUMNS.items() if c.storage.places},
    "effective_ssp": (FINE_PLACES, None),
    **dict.fromkeys(("relative_alloc_pct", "ramp_alloc_pct"), (PERCENT_PLACES, PERCENT_PLACES)),
    **dict.fromkeys(("per_day_rate", "per_unit_per_day_rate"), (RATE_PLACES, RATE_PLACES)),
    **dict.fromkeys(("percent", "exchange_rate"), (FINE_PLACES, 0)),
    "functional_amount": (MONEY_PLACES, 0),
}
"""Each scaled column has the places that it is held to, and the fewest that it is shown with.

None means the currency's.
"""

FIGURE_COLUMNS = tuple(name for name in Figures._fields if name != "open_ended")

LABELS = {
    **{name: column.label for name, column in COLUMNS.items() if column.label},
    "booked": "Agreed on",
    "unit_ssp": "Unit SSP",
    "effective_ssp": "Effective SSP",
    "relative_alloc_pct": "Relative %",
    "ramp_alloc_pct": "Ramp %",
    "ssp_fallback": "SSP fallback",
    "ramp_allocation_enabled": "Allocate ramps",
    "netsuite_date_order": "NetSuite date order",
    "netsuite_subsidiary": "NetSuite subsidiary",
    "line_account_names": "Names of lines' accounts",
    "quickbooks_date_order": "QuickBooks date order",
}


def label(name: str) -> str:
    words = name.replace("non_current", "non-current").replace("_", " ")
    return LABELS.get(name) or (name if " " in name else words.capitalize())


def present(name: str, value: Any, currency: str) -> Any:
    """Return a held value as it is shown: a scaled integer becomes a Decimal, and an empty value becomes None."""
    if value is None or value == "":
        return None
    if name not in SCALES:
        return value
    places, at_least = SCALES[name]
    return to_decimal(value, places, DECIMALS[currency] if at_least is None else at_least)


def line_values(line: SalesLine, currency: str, figures: Sequence[object] = ()) -> dict[str, object]:
    pairs = (*zip(SalesLine._fields, line, strict=True), *zip(Figures._fields, figures, strict=False))
    return {name: present(name, value, currency) for name, value in pairs if name != "open_ended"}


def plain(value: Any) -> Any:
    """Return a shown value for JSON or CSV, where Decimals and dates are text."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value.isoformat() if hasattr(value, "isoformat") else value


def written(name: str, values: Iterable[int | str | None], currency: str) -> list[str]:
    """Return scaled values as text, as `plain` would. It is faster, because it makes a Decimal of few of them."""
    places, at_least = SCALES[name]
    decimals = DECIMALS[currency] if at_least is None else at_least
    unused, point = "0" * (places - decimals), ("." if decimals else "")
    whole, fraction, shortest = slice(-places), slice(-places, decimals - places or None), places + 2
    texts = []
    for value in values:
        if value is None:
            texts.append("")
        elif (digits := str(value)).endswith(unused) or digits == "0":
            if len(digits) < shortest:
                digits = digits.zfill(shortest if digits[0] == "-" else shortest - 1)
            texts.append(f"{digits[whole]}{point}{digits[fraction]}")
        else:
            texts.append(f"{to_decimal(int(value), places, decimals):f}")
    return texts
