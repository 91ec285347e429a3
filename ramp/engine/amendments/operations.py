"""These are the ordinary changes to a deal. Each returns the lines that it leaves, and prorates their prices."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from fractions import Fraction
from itertools import count
from typing import Any

from ramp.engine.allocation.daily_revenue import before, earned
from ramp.engine.allocation.weights import term_of
from ramp.engine.allocation.worksheet import Row
from ramp.engine.amendments.effective_dates import Now
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.core.amounts import MINOR_UNIT, Fine, Money, rounded, show_fine
from ramp.engine.core.months import Month, first_day, months_later, term_in_months
from ramp.engine.core.parsers import MAX_TEXT, quoted
from ramp.engine.sales.line import COLUMNS, DAILY, EVERGREEN, FEE, MONTHLY, PRICES, SalesLine
from ramp.engine.sales.rules import DAYS, MONTHS
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import cancelled

_DAY = timedelta(1)


def end_early(
    stage: ReplayedVersion, last_day: date, line_ids: Collection[str], refunded: bool = True, fee: Money | None = None
) -> list[SalesLine]:
    """End these lines on a day. If the rest is `refunded`, a running line's price becomes what it has earned.

    A later line is cancelled. One that has begun and is earned at once, by events or by billing is left as it is, and
    so is a shared line, whose price follows the others.
    """
    lines = []
    for row in stage.allocation.sheet.rows:
        line = row.line
        if line.line_id not in line_ids or (line.shared and line.start_date <= last_day):
            pass
        elif line.start_date > last_day:
            line = cancelled(line)
        elif line.evergreen and not row.cancelled:
            line = line._replace(end_date=min(last_day, line.end_date or last_day))
        elif runs_on(row, last_day + _DAY):
            line = _until(stage, row, last_day) if refunded else line._replace(end_date=last_day)
        lines.append(line)
    if fee is not None and fee < 0:
        raise InvalidInput([Problem("fee", "A fee cannot be negative. To give money back, record a credit.")])
    if lines == [row.line for row in stage.allocation.sheet.rows]:
        raise InvalidInput(
            [Problem("date", f"None of these lines is earned over time after {last_day}. Check the date.")]
        )
    if fee:
        lines.append(_new_line("Termination fee", last_day, fee, lines)._replace(charge_type=FEE))
    return lines


def ending_counts_from(last_day: date, agreed: date | None, open_month: Month) -> date:
    """Return the effective date that a file would give an early ending.

    An ending that is agreed ahead counts from that day, so what is left is spread over the notice period.
    """
    now = Now(agreed or first_day(open_month), is_agreed=agreed is not None)
    return last_day + _DAY if now.has_reached(last_day + _DAY) else now.day


def with_new_deal(
    lines: Sequence[SalesLine], product: str, start: date, months: int, quantity: Fine | None, price: Money
) -> list[SalesLine]:
    """Add a line that is in no ramp or pool. If it comes with an early ending, it is the replacement."""
    _refuse_impossible_terms(quantity, price)
    deal = _new_line(product, start, price, lines)._replace(
        end_date=months_later(start, months) - _DAY, quantity=quantity, charge_type="recurring"
    )
    return [*lines, deal]


def go_month_to_month(stage: ReplayedVersion, line_id: str, start: date, rate: Money | None) -> list[SalesLine]:
    """Follow a line with an evergreen one, at its own rate for a month unless another is given."""
    lines = [row.line for row in stage.allocation.sheet.rows]
    line = next(line for line in lines if line.line_id == line_id)
    if line.end_date is None or start <= line.end_date:
        message = f"Line {quoted(line_id)} has not ended by {start}. Give a later day, or end the line early first."
        raise InvalidInput([Problem("date", message)])
    _refuse_impossible_terms(None, rate)
    if rate is None:
        rate = rounded(line.price / term_in_months(line.start_date, line.end_date), _unit(stage))
    monthly = _new_line(line.product or line_id, start, rate, lines)
    return [
        *lines,
        monthly._replace(
            product=line.product, quantity=line.quantity, recognition=EVERGREEN, revenue_account=line.revenue_account
        ),
    ]


def _new_line(product: str, start: date, price: Money, others: Iterable[SalesLine]) -> SalesLine:
    blank: dict[str, Any] = {name: column.storage.parse("") for name, column in COLUMNS.items()}
    return SalesLine(**blank)._replace(
        line_id=_new_id(f"{product}.{start}", others),
        product=product,
        start_date=start,
        ext_sell_price=price,
        cv_eligible_flag="N",
    )


def change_from(
    stage: ReplayedVersion, line_id: str, day: date, quantity: Fine | None, yearly_price: Money | None, later_too: bool
) -> list[SalesLine]:
    """Split a line on a day, and give the second part a new quantity or price. By default a unit costs what it did.

    With `later_too`, the later segments of its ramp gain or lose as many units, each at its own unit price.
    """
    rows, unit = stage.allocation.sheet.rows, _unit(stage)
    row = next(row for row in rows if row.line.line_id == line_id)
    line, end = row.line, _end_of_changeable_line(row, day, quantity, yearly_price)
    term_unit = MONTHS if row.recognition == MONTHLY else DAYS
    share_left = Fraction(term_of(day, end, term_unit)) / term_of(line.start_date, end, term_unit)

    lines = [other.line for other in rows if other is not row]
    rest = line
    if day > line.start_date:
        delivered = _scaled(line, 1 - share_left, unit)._replace(end_date=day - _DAY)
        lines.append(delivered)
        rest = _remainder(line, delivered, day, _new_id(f"{line_id}.{day}", lines))
    if quantity is not None:
        exact = _scaled(line, share_left * Fraction(quantity, line.quantity or 1), unit)  # This rounds only once.
        rest = rest._replace(quantity=quantity, **{name: getattr(exact, name) for name in PRICES})
        if later_too and row.ref:
            later = {other.line.line_id for other in rows if other.ref == row.ref and other.line.start_date > end}
            more = quantity - (line.quantity or 0)
            lines = [_with_more_units(other, more, unit) if other.line_id in later else other for other in lines]
    if yearly_price is not None:
        price = rounded(yearly_price * term_in_months(day, end) / 12, unit)
        rest = rest._replace(ext_sell_price=price, allocatable_ext_price=None)
    return [*lines, rest]


def _end_of_changeable_line(row: Row, day: date, quantity: Fine | None, yearly_price: Money | None) -> date:
    """Return the line's end date, or raise `InvalidInput` if the line cannot be changed in this way on this day."""
    line = row.line
    if line.end_date is None or not line.start_date <= day <= line.end_date or row.recognition not in (DAILY, MONTHLY):
        message = f"Line {quoted(line.line_id)} is not earned over time on {day}. Check the date."
        raise InvalidInput([Problem("date", message)])
    if quantity is None and yearly_price is None:
        raise InvalidInput([Problem("quantity", "Give a new quantity, a new price, or both.")])
    if quantity is not None and (quantity <= 0 or (line.quantity or 0) <= 0):
        raise InvalidInput([Problem("quantity", "Both the line's quantity and the new one must be above 0.")])
    if line.price >= 0:
        _refuse_impossible_terms(None, yearly_price)
    return line.end_date


def _remainder(line: SalesLine, delivered: SalesLine, start: date, line_id: str) -> SalesLine:
    """Return a new line for the rest of the term, with the amounts that the delivered part does not take."""
    amounts = {name: whole - getattr(delivered, name) for name in PRICES if (whole := getattr(line, name)) is not None}
    return line._replace(
        line_id=line_id, start_date=start, recognised_to_date=None, charge_segment="", booking_date=None, **amounts
    )


def renew(
    stage: ReplayedVersion, line_id: str, start: date, months: int, quantity: Fine | None, price: Money | None
) -> list[SalesLine]:
    """Add a segment like this line. Its SSP, and its price unless one is given, go by its term and quantity.

    If the line went month to month meanwhile, that ends on the day before the renewal starts.
    """
    lines = [row.line for row in stage.allocation.sheet.rows]
    line = next(line for line in lines if line.line_id == line_id)
    if line.end_date is None or start <= line.start_date:
        raise InvalidInput([Problem("date", f"A renewal follows a line's term, and {start} does not. Check the date.")])
    if line.price >= 0:  # A discount is renewed at a negative price.
        _refuse_impossible_terms(quantity, price)
    lines = [_ended_before(start, other) if _continues(other, line) else other for other in lines]
    end = months_later(start, months) - _DAY
    scale = months / term_in_months(line.start_date, line.end_date)
    if quantity and line.quantity:
        scale *= Fraction(quantity, line.quantity)
    renewal = _scaled(line, scale, _unit(stage))._replace(
        line_id=_new_id(f"{line.charge_number or line.ramp_deal_ref or line.product or line_id}.{start}", lines),
        charge_segment="",
        start_date=start,
        end_date=end,
        quantity=quantity or line.quantity,
        recognised_to_date=None,
        booking_date=None,
    )
    return [*lines, renewal if price is None else renewal._replace(ext_sell_price=price, allocatable_ext_price=None)]


def _continues(monthly: SalesLine, line: SalesLine) -> bool:
    """Return whether an evergreen line is this line's product going on month to month."""
    if not monthly.evergreen or monthly.cancelled:
        return False
    if line.product:
        return monthly.product.casefold() == line.product.casefold()
    return monthly.line_id.startswith(f"{line.line_id}.")


def _ended_before(day: date, line: SalesLine) -> SalesLine:
    if line.start_date >= day:
        return cancelled(line)
    return line._replace(end_date=min(line.end_date or date.max, day - _DAY))


def _refuse_impossible_terms(quantity: Fine | None, price: Money | None) -> None:
    problems = []
    if quantity is not None and quantity <= 0:
        problems.append(Problem("quantity", f"A quantity of {show_fine(quantity)} sells nothing. Give one above 0."))
    if price is not None and price < 0:
        problems.append(Problem("price", "The price cannot be negative. For a free period, give 0."))
    if problems:
        raise InvalidInput(problems)


def as_ramp(lines: Sequence[SalesLine], line_ids: Collection[str]) -> list[SalesLine]:
    """Give these lines a ramp reference of their own, named for their product."""
    first = next(line for line in lines if line.line_id in line_ids)
    ref = _unused(first.product or first.charge_number, {line.ramp_deal_ref for line in lines})
    return [line._replace(ramp_deal_ref=ref) if line.line_id in line_ids else line for line in lines]


def runs_on(row: Row, day: date) -> bool:
    """Return whether the line began before a day, and is still being earned over time on it."""
    line = row.line
    over_time = row.recognition in (DAILY, MONTHLY) and not (row.cancelled or line.shared)
    return over_time and line.end_date is not None and line.start_date < day <= line.end_date


def _unit(stage: ReplayedVersion) -> Money:
    return MINOR_UNIT[stage.allocation.sheet.currency]


def _until(stage: ReplayedVersion, row: Row, last_day: date) -> SalesLine:
    line, unit, term_unit = row.line, _unit(stage), stage.allocation.rules.ramp_term_unit
    share = Fraction(term_of(line.start_date, last_day, term_unit)) / term_of(
        line.start_date, line.end_date or last_day, term_unit
    )
    contractual, _ = earned(before(stage.runs[line.line_id], last_day + _DAY, unit))
    price: dict[str, Any] = {
        "ext_sell_price" if line.allocatable_ext_price is None else "allocatable_ext_price": contractual
    }
    return _scaled(line, share, unit)._replace(end_date=last_day, **price)


def _with_more_units(line: SalesLine, more: Fine, unit: Money) -> SalesLine:
    if not line.quantity or line.quantity < 0 or line.price < 0:
        return line
    quantity = max(line.quantity + more, 0)
    return _scaled(line, Fraction(quantity, line.quantity), unit)._replace(quantity=quantity)


def _scaled(line: SalesLine, factor: Fraction, unit: Money) -> SalesLine:
    given = {name: getattr(line, name) for name in PRICES}
    amounts: dict[str, Any] = {name: rounded(n * factor, unit * PRICES[name]) for name, n in given.items() if n}
    return line._replace(**amounts)


def _new_id(wanted: str, lines: Iterable[SalesLine]) -> str:
    return _unused(wanted[-(MAX_TEXT - 6) :], {line.line_id for line in lines})


def _unused(wanted: str, taken: Collection[str]) -> str:
    return next(name for n in count(1) if (name := wanted if n == 1 else f"{wanted[: MAX_TEXT - 6]}-{n}") not in taken)
