"""Data for the charts that workbench.js draws. Amounts go as text; only the drawing is approximate."""

from decimal import Decimal
from typing import Any

from ramp.engine.amounts import to_money
from ramp.engine.months import month_range
from ramp.reports.book_waterfall import CurrencyWaterfall
from ramp.reports.waterfall import PeriodTotal


def _series(label: str, look: str, amounts: list[Decimal]) -> dict[str, Any]:
    return {"label": label, "look": look, "values": [f"{n:f}" for n in amounts], "texts": [f"{n:,f}" for n in amounts]}


def sold_against_allocated(months: list[PeriodTotal], currency: str) -> dict[str, Any] | None:
    if not months:
        return None
    labels = list(month_range(months[0].period, months[-1].period))
    sold, allocated = (dict.fromkeys(labels, to_money(0, currency)) for _ in range(2))
    for month in months:
        sold[month.period] += month.contractual
        allocated[month.period] += month.net_revenue or 0
    series = [_series("As sold", "sold", list(sold.values()))]
    if all(month.net_revenue is not None for month in months):
        series.append(_series("As allocated", "allocated", list(allocated.values())))
    return {"type": "line", "labels": labels, "series": series}


def book(waterfall: CurrencyWaterfall) -> dict[str, Any]:
    series = [
        _series(state.title(), state, [getattr(row, state) for row in waterfall.rows])
        for state in ("posted", "scheduled", "held")
    ]
    return {"type": "bar", "labels": [row.period for row in waterfall.rows], "series": series}
