"""These warnings mark figures that follow the rules but are probably not what was meant. Each is one function."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise

from ramp.engine.allocation.checks import finding, quantity_of, segment_warnings
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.worksheet import DISCOUNT, METERED, MONTH_TO_MONTH, Row, Worksheet
from ramp.engine.core.amounts import FINE_PER_MONEY, MINOR_UNIT, Money, show_fine, show_money
from ramp.engine.core.months import add_months, last_day, month_of, term_in_months
from ramp.engine.core.wording import counted
from ramp.engine.recognition.evergreen import earned_through
from ramp.engine.recognition.patterns import metered_events
from ramp.engine.sales.line import VOLUME
from ramp.engine.sales.rules import Activity, Rules
from ramp.engine.sales.ssp_rows import MAY_BE_FREE, NOT_LISTED
from ramp.engine.sales.versions import Version

RAMP_SEGMENT_MONTHS = 6
RAMP_STEP_PERCENT = 2
POOL_GAP_PERCENT = 10


def end_date_missing(sheet: Worksheet) -> Iterator[Finding]:
    for row in sheet.rows:
        if row.days is None and row.price and not (row.ref or row.line.charge_type or row.line.recognition):
            line, price = row.line, show_money(row.price, sheet.currency)
            message = f"{line.line_id} has no end date, so it earns all of its {price} in one day, {line.start_date}."
            yield Finding("END_DATE_MISSING", "", message, ((line.line_id, f"{price} on {line.start_date}"),))


def possible_ramp(sheet: Worksheet, among: Collection[str] | None = None) -> Iterator[Finding]:
    """Warn of lines that look like a ramp. Pass those first agreed as `among`, since a later one is a renewal."""

    def value(row: Row) -> str:
        return f"{show_money(row.price, sheet.currency)}, {quantity_of(row)}"

    loose = [row for row in sheet.rows if not row.line.ramp_deal_ref and row.days and not (row.kind or row.cancelled)]
    if len(loose) < 2:
        return
    chains: dict[tuple[str, date], list[Row]] = {}
    for row in loose:
        line = row.line
        name = line.product or line.charge_number
        if not (name and line.end_date) or (among is not None and line.line_id not in among):
            continue
        if not row.price or term_in_months(line.start_date, line.end_date) >= RAMP_SEGMENT_MONTHS:
            chain = chains.pop((name, line.start_date), [])
            chain.append(row)
            chains[name, line.end_date + timedelta(1)] = chain
    for (name, _), chain in chains.items():
        if any(map(_steps, chain, chain[1:])):
            message = f"{len(chain)} lines of {name} follow each other in steps, and are earned as sold."
            yield finding("POSSIBLE_RAMP", "", message, chain, value)


def _steps(one: Row, other: Row) -> bool:
    """Return whether the quantity or the daily price changes enough between two lines to look like a ramp."""
    pairs = (
        (one.line.quantity or 0, other.line.quantity or 0),
        (one.price * (other.days or 0), other.price * (one.days or 0)),
    )
    return any(100 * abs(first - second) > RAMP_STEP_PERCENT * min(first, second) for first, second in pairs)


def possible_cancellation(sheet: Worksheet) -> Iterator[Finding]:
    discounts = [row for row in sheet.rows if row.kind == DISCOUNT]
    if not discounts:
        return
    sold = {(row.line.start_date, row.line.end_date, row.line.quantity, row.price): row for row in sheet.rows}
    for row in discounts:
        if twin := sold.get((row.line.start_date, row.line.end_date, row.line.quantity, -row.price)):
            message = f"{row.line.line_id} has the dates, quantity and opposite price of {twin.line.line_id}."
            yield finding(
                "POSSIBLE_CANCELLATION", "", message, (twin, row), lambda r: show_money(r.price, sheet.currency)
            )


def negative_revenue(sheet: Worksheet) -> Iterator[Finding]:
    for row in sheet.rows:
        if row.earned_before + row.allocated < 0 < row.price:
            line_id, net = row.line.line_id, show_money(row.earned_before + row.allocated, sheet.currency)
            message = f"{line_id} was sold for {show_money(row.price, sheet.currency)} and earns {net}."
            yield Finding("NEGATIVE_REVENUE", "", message, ((line_id, f"net revenue {net}"),))


def pools_differ(sheet: Worksheet) -> Iterator[Finding]:
    pools = [pool for pool in sheet.pools if not pool.is_add_on]
    if len(pools) != 2:
        return
    (price, ssp), (other_price, other_ssp) = totals = [
        (sum([row.price for row in pool.rows]), sum([row.ssp or 0 for row in pool.rows])) for pool in pools
    ]
    gap = abs(price * other_ssp - other_price * ssp) * FINE_PER_MONEY
    if min(ssp, other_ssp) > 0 and 100 * gap > POOL_GAP_PERCENT * ssp * other_ssp:
        ramps, others = (
            f"{show_money(p, sheet.currency)} for an SSP of {show_fine(s, sheet.currency)}" for p, s in totals
        )
        yield Finding("POOLS_DIFFER", "", f"The ramp lines sell at {ramps}, and the other lines at {others}.", ())


def earned_early(sheet: Worksheet, ended_early: Mapping[str, date]) -> Iterator[Finding]:
    for row in sheet.rows if ended_early else ():
        if former := ended_early.get(row.line.line_id):
            line, price = row.line, show_money(row.price, sheet.currency)
            message = f"{line.line_id} now ends on {line.end_date}, not {former}, and still earns all of its {price}."
            yield Finding("EARNED_EARLY", "", message, ((line.line_id, f"ends {line.end_date} at {price}"),))


def add_ons(sheet: Worksheet, versions: Sequence[Version]) -> set[str]:
    """Return the lines that amendments added within a ramp's term under Volume, where an overlap is ordinary."""
    added = {
        line_id
        for before, version in pairwise(versions)
        if not version.earlier_release
        for line_id in {line.line_id for line in version.lines} - {line.line_id for line in before.lines}
    }
    return {
        row.line.line_id
        for group in sheet.groups
        for row in group.rows
        if row.line.line_id in added and row.method == VOLUME and _is_within(row, group.rows)
    }


def _is_within(row: Row, rows: Sequence[Row]) -> bool:
    return any((row.line.end_date or date.max) <= (own.line.end_date or date.min) for own in rows if own is not row)


def overbilled(sheet: Worksheet, activity: Activity, to_credit: Money = 0) -> Iterator[Finding]:
    """Warn if more is billed than was sold. A credit may still be due for `to_credit`, and for a lowered estimate."""
    if not activity.invoices:
        return
    billed, price = activity.billed, sum(row.price for row in sheet.rows) + metered_revenue(sheet, activity)
    price += activity.conceded
    if evergreen := [row for row in sheet.rows if row.kind == MONTH_TO_MONTH]:  # It may be billed a month ahead.
        latest = max(invoice.day for invoices in activity.invoices.values() for invoice in invoices)
        ahead = last_day(add_months(month_of(latest), 1))
        price += sum(earned_through(row.rates, ahead, MINOR_UNIT[sheet.currency]) for row in evergreen)
    to_credit -= sum(min(row.price, 0) for row in sheet.rows if row.line.charge_type == "variable")
    if billed > price + to_credit:
        shown = show_money(billed, sheet.currency), show_money(price, sheet.currency)
        yield Finding("OVERBILLED", "", "{} was billed on a contract of {}.".format(*shown), ())


def metered_revenue(sheet: Worksheet, activity: Activity) -> Money:
    metered = (row.line.line_id for row in sheet.rows if row.kind == METERED)
    return sum(event.amount or 0 for line_id in metered for event in metered_events(line_id, activity))


def not_in_ssp_list(sheet: Worksheet) -> Iterator[Finding]:
    unlisted = [row for row in sheet.rows if row.line.listed_ssp == NOT_LISTED]
    if unlisted and len({row.key for row in sheet.rows if row.is_member and row.kind != DISCOUNT}) > 1:
        rows = [
            row
            for row in unlisted
            if row.is_member and row.line.ext_ssp_price is None and row.line.cv_eligible_flag != "N"
        ]
        if rows:
            message = f"The SSP list has no row in {sheet.currency} for {counted(len(rows), 'line')}."
            yield finding("NOT_IN_SSP_LIST", "", message, rows, lambda row: row.line.product or "no product")


def free_or_metered(sheet: Worksheet) -> Iterator[Finding]:
    for row in sheet.rows:
        if row.line.listed_ssp == MAY_BE_FREE and row.kind == METERED and not row.line.charge_type:
            message = f"{row.line.line_id} has no price and is taken as metered, though {row.line.product} has an SSP."
            yield finding("FREE_OR_METERED", "", message, [row], lambda own: "no charge type")


def evergreen_overlap(sheet: Worksheet) -> Iterator[Finding]:
    """Warn of a month-to-month line that runs on beside another line of its product, as both then earn."""
    monthly_rows = [row for row in sheet.rows if row.kind == MONTH_TO_MONTH and row.line.product and not row.cancelled]
    if not monthly_rows:
        return
    by_product: dict[str, list[Row]] = {}
    for row in sheet.rows:
        if row.line.price > 0 and not row.line.shared and (row.days or row.kind == MONTH_TO_MONTH):
            by_product.setdefault(row.line.product.casefold(), []).append(row)
    for monthly in monthly_rows:
        others = by_product.get(monthly.line.product.casefold(), ())
        other = next((row for row in others if row is not monthly and _overlap(monthly, row)), None)
        if other:
            since = max(monthly.line.start_date, other.line.start_date)
            message = f"{monthly.line.line_id} runs month to month beside {other.line.line_id} from {since}."
            yield finding("EVERGREEN_OVERLAP", "", message, (monthly, other), lambda row: row.line.product)


def _overlap(one: Row, other: Row) -> bool:
    last_day_of_both = min(one.line.end_date or date.max, other.line.end_date or date.max)
    return max(one.line.start_date, other.line.start_date) <= last_day_of_both


SHEET_WARNINGS = (
    end_date_missing,
    possible_ramp,
    possible_cancellation,
    negative_revenue,
    pools_differ,
    not_in_ssp_list,
    evergreen_overlap,
    free_or_metered,
)


def sheet_warnings(sheet: Worksheet) -> list[Finding]:
    """Return the warnings that depend on nothing but the contract's lines."""
    found = [warning for group in sheet.groups for warning in segment_warnings(group)]
    for check in SHEET_WARNINGS:
        found += check(sheet)
    return found


def holding(warnings: list[Finding], rules: Rules) -> list[Finding]:
    """Return the warnings that the policy turns into holds, as one finding for each code and subject."""
    same: dict[tuple[str, str], list[Finding]] = {}
    for warning in warnings if rules.hold_on_warnings else ():
        if warning.code in rules.hold_on_warnings.split():
            same.setdefault((warning.code, warning.subject), []).append(warning)
    return [
        Finding(code, subject, " ".join(w.message for w in found), tuple(line for w in found for line in w.lines))
        for (code, subject), found in same.items()
    ]
