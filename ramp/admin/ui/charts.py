"""This module makes the data for the charts that workbench.js draws.

Amounts go as text, and only the drawing is approximate.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal

from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import month_range, period_of
from ramp.reports.contracts.activity import ToDate
from ramp.reports.monthly.line_waterfall import PeriodTotal
from ramp.reports.monthly.totals import OPENING
from ramp.reports.revenue.book_waterfall import UNDATED_PERIOD, CurrencyWaterfall, PeriodRow
from ramp.reports.revenue.bridge import AFTER, BEFORE, Step


def _series(label: str, look: str, amounts: list[Decimal]) -> dict[str, object]:
    return {"label": label, "look": look, "values": [f"{n:f}" for n in amounts], "texts": [f"{n:,f}" for n in amounts]}


def sold_against_allocated(
    months: list[PeriodTotal], currency: str, grain: str = "month", year_start: int = 1
) -> dict[str, object] | None:
    months = [month for month in months if month.period != UNDATED_PERIOD and month.state != OPENING]
    if not months:
        return None
    labels = list(
        dict.fromkeys(period_of(m, grain, year_start) for m in month_range(months[0].period, months[-1].period))
    )
    sold, allocated = (dict.fromkeys(labels, to_money(0, currency)) for _ in range(2))
    for month in months:
        period = period_of(month.period, grain, year_start)
        sold[period] += month.contractual
        allocated[period] += month.net_revenue or 0
    series = [_series("As sold", "sold", list(sold.values()))]
    if all(month.net_revenue is not None for month in months):
        series.append(_series("As allocated", "allocated", list(allocated.values())))
    return {"type": "line", "labels": labels, "series": series}


def billed_against_earned(
    life: Mapping[str, ToDate], known: Mapping[str, ToDate], invoiced: bool
) -> dict[str, object] | None:
    """Chart billing against revenue by period.

    Billing is shown as far as it is `known`: later invoices are not issued yet.
    """
    ends = {**life, **known}.values()
    series = [_series("Earned to date", "allocated", [row.revenue for row in ends])]
    if invoiced:
        series += [
            _series("Billed to date", "sold", [row.billed for row in known.values()]),
            _series("Contract asset", "asset", [row.asset for row in known.values()]),
            _series("Contract liability", "liability", [row.liability for row in known.values()]),
        ]
    series.append(_series("Cumulative carve", "carve", [row.carve for row in ends]))
    return {"type": "line", "labels": list(life), "series": series} if life else None


def book(waterfall: CurrencyWaterfall) -> dict[str, object]:
    return trend(waterfall.rows)


def trend(rows: Sequence[PeriodRow]) -> dict[str, object]:
    series = [
        _series(state.title(), state, [getattr(r, state) for r in rows]) for state in ("posted", "scheduled", "held")
    ]
    return {"type": "bar", "labels": [row.period for row in rows], "series": series}


def bridge(steps: Sequence[Step]) -> dict[str, object]:
    causes = [step for step in steps if step.cause not in (BEFORE, AFTER)]
    zero = causes[0].amount * 0
    series = [
        _series("More", "posted", [max(step.amount, abs(zero)) for step in causes]),
        _series("Less", "less", [min(step.amount, abs(zero)) for step in causes]),
    ]
    return {"type": "bar", "sideways": True, "labels": [step.title for step in causes], "series": series}


def rates(average: Mapping[str, Decimal], closing: Mapping[str, Decimal]) -> dict[str, object] | None:
    """Chart the average and closing rates, for the months that have both."""
    months = [month for month in average if month in closing]
    series = [
        _series("Average", "allocated", [average[m] for m in months]),
        _series("Closing", "carve", [closing[m] for m in months]),
    ]
    return {"type": "line", "labels": months, "series": series, "zoomed": True} if months else None


def histogram(sales: Sequence[tuple[Decimal, bool]], median: Decimal) -> dict[str, object]:
    """Chart prices, each with whether it was sold alone.

    A bar is a tenth of the median wide, so the range is three bars.
    """
    steps = range(-5, 6)
    places = [min(max(round(10 * (price / median - 1)), steps[0]), steps[-1]) if median else 0 for price, _ in sales]
    counts = Counter(zip(places, (is_alone for _, is_alone in sales), strict=True))
    labels = [f"{median * (10 + step) / 10:,.2f}" for step in steps]
    series = [
        _series(title, look, [Decimal(counts[step, is_alone]) for step in steps])
        for title, look, is_alone in (("Sold alone", "posted", True), ("Bundled", "scheduled", False))
    ]
    return {"type": "bar", "labels": [f"≤ {labels[0]}", *labels[1:-1], f"≥ {labels[-1]}"], "series": series}


def costs_left(by_month: Mapping[str, Decimal]) -> dict[str, object]:
    series = [_series("Left at the month's end", "asset", list(by_month.values()))]
    return {"type": "line", "labels": list(by_month), "series": series}
