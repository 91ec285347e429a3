"""This module validates a cost, and works out the period over which it is amortised. Start at `new_terms`."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from ramp.engine.activity import Lines
from ramp.engine.core.amounts import MINOR_UNIT, Money, show_money
from ramp.engine.core.months import Month, month_of, months_later
from ramp.engine.core.parsers import (
    Invalid,
    parse_currency,
    parse_date,
    parse_money,
    parse_term_months,
    parse_text,
    quoted,
)
from ramp.engine.sales.joined_orders import qualified, too_long
from ramp.engine.sales.line import IMMEDIATE, SalesLine
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, end_of_term, too_fine

SHORT_MONTHS = 12
COST_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("line_id", "cost_id", "payee", "claws_back"), parse_text),
    **dict.fromkeys(("date", "start_date", "written_off"), parse_date),
    "amount": parse_money,
    "currency": parse_currency,
    "months": parse_term_months,
}


class CostPolicy(NamedTuple):
    months: int | None = None
    """A cost that gives no months lasts this many. If this is None, it lasts as long as the service."""
    expenses_short_costs: bool = False


class CostValues(NamedTuple):
    """This is a cost as it was given, and then the terms that were worked out for it.

    A clawback has no terms of its own. It takes those of the cost that it names.
    """

    line_id: str
    cost_id: str
    date: datetime.date
    amount: Money
    currency: str
    payee: str = ""
    start_date: datetime.date | None = None
    months: int | None = None
    claws_back: str = ""
    written_off: datetime.date | None = None

    first_day: datetime.date | None = None
    last_day: datetime.date | None = None
    why: str = ""
    expensed: bool = False
    later_ends: str = ""
    """These are the changes of the last day since the cost was posted, such as "2026-01=2026-06-30"."""
    write_off_in: Month = ""

    @property
    def key(self) -> tuple[str, ...]:
        return (self.cost_id,)

    @property
    def name(self) -> str:
        return f"Cost {self.cost_id}"

    @property
    def ends(self) -> list[tuple[Month, datetime.date]]:
        """Return each later last day, with the month from which it counts."""
        pairs = (own.split("=") for own in self.later_ends.split())
        return [(month, date.fromisoformat(day)) for month, day in pairs]

    @property
    def final_day(self) -> datetime.date | None:
        return self.ends[-1][1] if self.later_ends else self.last_day

    def described(self, currency: str = "") -> str:
        text = f"{show_money(self.amount, self.currency)} {self.currency} on {self.date}"
        text += f" to {self.payee}" if self.payee else ""
        text += (
            f", clawing back {self.claws_back}" if self.claws_back else f", for {self.first_day} to {self.final_day}"
        )
        text += f", on line {self.line_id}" if self.line_id else ""
        return text + (f", written off on {self.written_off}" if self.written_off else "")

    def period_in_words(self) -> str:
        if self.claws_back:
            return f"It takes the period of {self.claws_back}, which it claws back."
        if self.expensed:
            return f"Expensed, as {self.first_day} to {self.last_day} is twelve months or less. {self.why}"
        changes = "".join(f" From {month}, what is left runs to {day}." for month, day in self.ends)
        write_off = f" What is left is written off in {self.write_off_in}." if self.write_off_in else ""
        return f"Amortised from {self.first_day} to {self.last_day}. {self.why}{changes}{write_off}"


GIVEN = CostValues._fields[: CostValues._fields.index("first_day")]


class Service(NamedTuple):
    first_day: date
    last_day: date | None
    """This is None if the service has no end."""


def service_of(lines: Iterable[SalesLine]) -> Service | None:
    """Return the days on which these lines deliver something, or None if they deliver nothing."""
    live = [line for line in lines if not line.cancelled]
    delivering = [line for line in live if not line.shared] or live
    if not delivering:
        return None
    ends = [_last_day_of(line) for line in delivering]
    return Service(min(line.start_date for line in delivering), None if None in ends else max(filter(None, ends)))


def _last_day_of(line: SalesLine) -> date | None:
    is_one_off = line.recognition in ("", IMMEDIATE) and line.charge_type != "recurring" and not line.ramp_deal_ref
    return line.end_date or (line.start_date if is_one_off else None)


def wrong(field: str, message: str) -> InvalidInput:
    return InvalidInput([Problem(field, message)])


def check_cost(values: Mapping[str, Any], lines: Lines) -> CostValues:
    """Validate a cost's parsed values by themselves. It has no terms yet."""
    if missing := [Problem(name, MISSING) for name in ("cost_id", "date", "amount") if values.get(name) in (None, "")]:
        raise InvalidInput(missing)
    row, currency = lines.find(values), values.get("currency") or lines.functional or lines.currency
    cost_id, claws_back = (
        qualified(lines.order, lines.own_id(values.get(name) or "")) for name in ("cost_id", "claws_back")
    )
    if fault := too_long(cost_id, claws_back):
        raise wrong("cost_id", fault)
    amount = values["amount"]
    if amount % MINOR_UNIT[currency]:
        raise wrong("amount", too_fine(amount, currency))
    if amount < 0 and not claws_back:
        raise wrong("claws_back", f"{show_money(amount, currency)} is negative. Name the cost that it claws back.")
    if claws_back and amount >= 0:
        raise wrong("amount", f"A clawback is below 0, and {show_money(amount, currency)} is not. Make it negative.")
    if values.get("written_off") and values["written_off"] < values["date"]:
        raise wrong("written_off", f"{values['written_off']} is before the cost's date. Correct one of them.")
    return CostValues(
        line_id=row.line.line_id if row else "",
        cost_id=cost_id,
        date=values["date"],
        amount=amount,
        currency=currency,
        payee=values.get("payee") or "",
        start_date=values.get("start_date"),
        months=values.get("months"),
        claws_back=claws_back,
        written_off=values.get("written_off"),
    )


def new_terms(cost: CostValues, lines: Iterable[SalesLine], policy: CostPolicy) -> CostValues:
    """Return the cost with its period. `lines` are those of its contract or order."""
    service = service_of(line for line in lines if cost.line_id in ("", line.line_id))
    whose = f"line {cost.line_id}" if cost.line_id else "the contract"
    if cost.start_date:
        first_day, start = cost.start_date, "It starts on its start date"
    elif service and service.first_day > cost.date:
        first_day, start = service.first_day, f"It starts with the service of {whose}"
    else:
        first_day, start = cost.date, "It starts on its own date"

    if months := cost.months or policy.months:
        last_day = last_of(first_day, months)
        end = f"lasts for its {months} months" if cost.months else f"lasts for the policy's {months} months"
    elif service and service.last_day is None:
        message = f"The service of {whose} has no end, so the cost has no period. Give its months, or set cost_months."
        raise wrong("months", message)
    elif service and service.last_day and service.last_day >= first_day:
        last_day, end = service.last_day, f"ends with the service of {whose}"
    else:
        last_day, end = first_day, f"is amortised at once, as the service of {whose} has ended"
    is_short = last_day < months_later(first_day, SHORT_MONTHS)
    return cost._replace(
        first_day=first_day,
        last_day=last_day,
        why=f"{start}, and {end}.",
        expensed=policy.expenses_short_costs and is_short,
    )


def last_of(first_day: date, months: int) -> date:
    try:
        return end_of_term(first_day, months) or first_day
    except Invalid as error:
        raise wrong("months", str(error)) from None


def with_later_end(cost: CostValues, month: Month, last_day: date) -> CostValues:
    """Return a posted cost whose rest is spread to another last day, from this month on (ASC 340-40-35-2)."""
    ends = [own for own in cost.ends if own[0] < month]
    if last_day != (ends[-1][1] if ends else cost.last_day):
        ends.append((month, last_day))
    return cost._replace(later_ends=" ".join(f"{since}={day}" for since, day in ends))


def with_write_off(cost: CostValues, earliest: Month) -> CostValues:
    """Return the cost with the month of its write-off, which is not before the month given."""
    return cost._replace(write_off_in=max(month_of(cost.written_off), earliest) if cost.written_off else "")


def why_clawbacks_do_not_fit(cost_id: str, original: CostValues | None, clawbacks: list[CostValues]) -> Problem | None:
    """Return what is wrong with a cost's clawbacks together, or None if nothing is."""
    if not clawbacks:
        return None
    if original is None or original.claws_back:
        return Problem("claws_back", f"The contract has no cost {quoted(cost_id)} to claw back. Record it first.")
    for own in clawbacks:
        if own.currency != original.currency:
            message = f"{quoted(cost_id)} is in {original.currency}. Give its clawback in that currency, and say so."
            return Problem("currency", message)
        if own.date < original.date:
            return Problem("date", f"{quoted(own.cost_id)} is dated before {quoted(cost_id)}. Correct one of them.")
    if (total := -sum(own.amount for own in clawbacks)) > original.amount:
        taken, paid = (show_money(amount, original.currency) for amount in (total, original.amount))
        return Problem("amount", f"This claws back {taken} in all, and {quoted(cost_id)} is only {paid}. Lower it.")
    return None
