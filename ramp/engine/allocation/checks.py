"""These checks raise holds. Each is one function that takes part of a worksheet, and returns a finding or None."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from ramp.engine.allocation.findings import ExcessReduction, Finding, MixedRecognition
from ramp.engine.allocation.weights import stretches
from ramp.engine.allocation.worksheet import DISCOUNT, REDUCTION, Member, Pool, Row, Worksheet
from ramp.engine.core.amounts import (
    DECIMALS,
    FINE_ONE,
    MINOR_UNIT,
    MONEY_ONE,
    RATE_PLACES,
    Money,
    show_fine,
    show_money,
    show_ratio,
)
from ramp.engine.core.proportions import Weight, add_up
from ramp.engine.core.wording import counted
from ramp.engine.sales.line import VOLUME
from ramp.engine.sales.rules import DAYS, Rules
from ramp.engine.sales.ssp_rows import NOTHING_LEFT
from ramp.engine.sales.validation import MAX_CONTRACT_TOTAL


def finding(code: str, subject: str, message: str, rows: Iterable[Row], value: Callable[[Row], str]) -> Finding:
    """Return a finding that shows each of these rows with the value that is at fault."""
    return Finding(code, subject, message, tuple((row.line.line_id, value(row)) for row in rows))


def method_of(row: Row) -> str:
    return row.method.title() + ("" if row.line.avg_pricing_method else " (policy default)")


def flag_of(row: Row) -> str:
    return row.flag + ("" if row.line.cv_eligible_flag else " (by default)")


def quantity_of(row: Row) -> str:
    return "no quantity" if row.line.quantity is None else f"quantity {show_fine(row.line.quantity)}"


def one_method(group: Member, currency: str) -> Finding | None:
    if not group.method:
        return finding("METHOD_MISMATCH", group.ref, f"Ramp {group.ref} mixes Term and Volume.", group.rows, method_of)
    if len({row.on_release for row in group.rows if row.kind != DISCOUNT}) < 2:
        return None
    message = f"Ramp {group.ref} mixes lines earned over time with lines earned by events or billing."
    return MixedRecognition(*finding("METHOD_MISMATCH", group.ref, message, group.rows, lambda row: row.recognition))


def one_flag(group: Member, currency: str) -> Finding | None:
    if len({row.flag for row in group.rows}) == 1:
        return None
    message = f"Ramp {group.ref} mixes eligible and ineligible lines."
    return finding("ELIGIBILITY_MISMATCH", group.ref, message, group.rows, flag_of)


def usable_quantities(group: Member, currency: str) -> Finding | None:
    at_fault = [row for row in group.rows if not row.line.quantity and row.kind != DISCOUNT]
    by_quantity = bool(at_fault) and (group.method == VOLUME or at_fault[0].on_release)
    if not by_quantity or all(row.line.quantity is None for row in group.rows if row.kind != DISCOUNT):
        return _never_below_zero(group) if group.has_reduction else None
    message = f"Ramp {group.ref} is weighed by volume, but not every line has a quantity above 0."
    return finding("QUANTITY_INVALID", group.ref, message, at_fault, quantity_of)


def _never_below_zero(group: Member) -> Finding | None:
    short = next((stretch for stretch in stretches(group.rows) if stretch.quantity < 0), None)
    if short is None:
        return None
    message = f"The reductions in ramp {group.ref} leave a quantity of {show_fine(short.quantity)} on {short.start}."
    reductions = [row for row in group.rows if row.kind == REDUCTION]
    return ExcessReduction(*finding("QUANTITY_INVALID", group.ref, message, reductions, quantity_of))


def no_usage(group: Member, currency: str) -> Finding | None:
    usage = [row for row in group.rows if row.line.charge_type == "usage" and not row.line.recognition]
    if not usage:
        return None
    message = f"Ramp {group.ref} has a usage charge, which cannot be spread over time."
    return finding("UNSUPPORTED_CHARGE", group.ref, message, usage, lambda row: "usage")


def something_to_spread_over(group: Member, currency: str) -> Finding | None:
    for row in group.rows:
        if row.kind != DISCOUNT:
            return None
    message = f"Ramp {group.ref} has only discount lines."
    return finding("NOTHING_TO_SPREAD_OVER", group.ref, message, group.rows, lambda r: show_money(r.price, currency))


def end_dates_given(sheet: Worksheet) -> Finding | None:
    endless = [row for row in sheet.rows if row.days is None and row.open_ended]
    if not endless:
        return None
    message = "A ramp line or recurring line has no end date."
    return finding("OPEN_ENDED", "", message, endless, lambda row: f"starts {row.line.start_date}, no end")


def ssps_usable(pool: Pool, currency: str) -> Finding | None:
    missing = [row for row in pool.rows if row.ssp is None]
    if missing and all(row.line.listed_ssp.endswith(NOTHING_LEFT) for row in missing):
        others = show_fine(sum(row.ssp or 0 for row in pool.rows), currency)
        message = (
            f"Nothing is left for a residual line: the other lines' SSPs come to {others}, "
            f"and the price is {show_money(sum(row.price for row in pool.rows), currency)}."
        )
        return finding("SSP_MISSING", "", message, missing, lambda row: "no residual left")
    if missing:
        return finding("SSP_MISSING", "", "An eligible line has no SSP.", missing, lambda row: "no SSP")
    if can_carry(pool):
        return None
    message = (
        f"The pool of {pool.name} has a price of {show_money(pool.price, currency)}, "
        f"and SSPs that add up to {show_fine(sum(row.ssp or 0 for row in pool.rows), currency)}."
    )
    return finding("SSP_TOTAL_ZERO", pool.name, message, pool.rows, lambda r: f"SSP {show_fine(r.ssp or 0, currency)}")


def can_carry(pool: Pool) -> bool:
    """Return whether the pool's price can be split by its SSPs."""
    weights = [(row.ssp or 0) * row.unearned_share for row in pool.rows]
    return pool.price == 0 if add_up(weights) <= 0 else can_split(pool.price, weights)


def can_split(amount: Money, weights: Sequence[Weight]) -> bool:
    """Return whether the amount can be split by these weights.

    They must add up to more than 0. Weights that nearly cancel out would multiply the amount without bound.
    """
    total = add_up(weights)
    if total <= 0 or min(weights) >= 0:
        return total > 0
    gross = total - 2 * add_up([weight for weight in weights if weight < 0])
    return gross <= total * 10**6 and gross * abs(amount) <= total * 2 * MAX_CONTRACT_TOTAL


GROUP_CHECKS = (one_method, one_flag, usable_quantities, no_usage, something_to_spread_over)


def blocking_findings(sheet: Worksheet, every_ssp: bool = False) -> list[Finding]:
    """Run every check that must pass before anything is split, and return all the failures.

    `every_ssp` asks even a line that is alone in its pool for an SSP, as some stored holds did.
    """
    currency = sheet.currency
    found = [hit for group in sheet.groups for check in GROUP_CHECKS if (hit := check(group, currency))]
    if endless := end_dates_given(sheet):
        found.append(endless)
    for pool in sheet.pools:
        if (every_ssp or not pool.needs_no_ssp) and (hit := ssps_usable(pool, currency)):
            if found and found[-1].code == hit.code == "SSP_MISSING":
                hit = hit._replace(lines=found.pop().lines + hit.lines)
            found.append(hit)
    return found


def rate_of(row: Row) -> Fraction:
    """Return the rate that the line's group is checked on, in currency units a day, or a unit and day."""
    return Fraction(row.allocated * FINE_ONE, row.weight * MONEY_ONE)


def rate_extremes(group: Member) -> tuple[Row, Row] | None:
    """Return the lines with the lowest and the highest rate, or None if no line has weight."""
    weighted = [row for row in group.rows if row.weight]
    if not weighted:
        return None
    low = high = weighted[0]
    for row in weighted[1:]:
        if _excess(row, high) > 0:
            high = row
        elif _excess(low, row) > 0:
            low = row
    return low, high


def _excess(one: Row, other: Row) -> Weight:
    """Return how far one rate is above the other, multiplied by both weights without their signs."""
    excess = one.allocated * other.weight - other.allocated * one.weight
    return excess if (one.weight > 0) == (other.weight > 0) else -excess


def rate_unit(row: Row, rules: Rules) -> str:
    if row.on_release:
        return "per unit" if row.line.quantity else "per unit of price"
    period = "day" if rules.ramp_term_unit == DAYS else "month"
    return f"per unit per {period}" if row.method == VOLUME else f"per {period}"


def describe_rates(low: Row, high: Row, sheet: Worksheet, rules: Rules) -> str:
    lowest, highest = rate_of(low), rate_of(high)
    return (
        f"{show_ratio(lowest, RATE_PLACES)} to {show_ratio(highest, RATE_PLACES)} "
        f"{rate_unit(low, rules)}, "
        f"a spread of {show_ratio(highest - lowest, RATE_PLACES)} against a tolerance of {_tolerance(sheet, rules)}"
    )


def _tolerance(sheet: Worksheet, rules: Rules) -> str:
    return show_ratio(Fraction(rules.rate_tolerance) / 10 ** DECIMALS[sheet.currency], 16)


def compare_rates(sheet: Worksheet, rules: Rules) -> list[Finding]:
    """Return a finding for each ramp whose lines earn at rates that differ by more than the tolerance."""
    return [mismatch for group in sheet.groups if (mismatch := rates_agree(group, sheet, rules))]


def rates_agree(group: Member, sheet: Worksheet, rules: Rules) -> Finding | None:
    """Compare the rates of the rounded revenue. Before rounding they are equal, and the check could never fail."""
    extremes = rate_extremes(group)
    if extremes is None:
        return None
    low, high = extremes
    weights = high.weight * low.weight
    allowed, per = rules.rate_tolerance.as_integer_ratio()
    if _excess(high, low) * FINE_ONE * per <= allowed * MINOR_UNIT[sheet.currency] * max(weights, -weights):
        return None
    return finding(
        "RATE_MISMATCH",
        group.ref,
        f"Rates in ramp {group.ref} run from {describe_rates(low, high, sheet, rules)}.",
        extremes,
        lambda row: f"rate {show_ratio(rate_of(row), RATE_PLACES)} (tolerance {_tolerance(sheet, rules)})",
    )


def segment_warnings(group: Member) -> list[Finding]:
    """Return the gaps and overlaps between each segment and the earlier one that reaches furthest."""
    found = []
    furthest, reach = "", None
    for row in group.rows:
        line = row.line
        if row.kind or line.end_date is None:
            continue
        if reach is not None and (gap := (line.start_date - reach).days - 1):
            days = gap if gap > 0 else min(-gap, row.days or 0)
            code, verb = ("SEGMENT_GAP", "leave a gap of") if gap > 0 else ("SEGMENT_OVERLAP", "overlap by")
            message = f"{furthest} and {line.line_id} {verb} {counted(days, 'day')}."
            values = ((furthest, f"ends {reach}"), (line.line_id, f"starts {line.start_date}"))
            found.append(Finding(code, group.ref, message, values))
        if reach is None or line.end_date > reach:
            furthest, reach = line.line_id, line.end_date
    return found
