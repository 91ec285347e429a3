"""This module validates events and invoice lines. Files, forms and the API all use it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from ramp.engine.allocation.daily_revenue import shares_of_the_rest
from ramp.engine.allocation.worksheet import METERED, Row
from ramp.engine.core.amounts import (
    FINE_ONE,
    MINOR_UNIT,
    MONEY_PLACES,
    Fine,
    Money,
    show_fine,
    show_money,
    show_ratio,
    to_decimal,
)
from ramp.engine.core.parsers import (
    AMOUNT_DIGITS,
    MAX_TEXT,
    parse_currency,
    parse_date,
    parse_fine,
    parse_flag,
    parse_money,
    parse_text,
    quoted,
)
from ramp.engine.recognition.patterns import shares_to_date
from ramp.engine.sales.joined_orders import qualified, too_long
from ramp.engine.sales.line import EVENTS, SalesLine
from ramp.engine.sales.rules import Activity, Release
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, too_fine

HIGHEST_USUAL_RATE = 200
"""A lower rate may equal its invoice's amount by chance, as 150 yen to the dollar does on an invoice of 150."""
MEASURES = ("percent", "quantity", "amount")
_SHARED: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("line_id", "charge_number", "charge_segment"), parse_text),
    "date": parse_date,
    "amount": parse_money,
    "currency": parse_currency,
}
EVENT_PARSERS = _SHARED | {"event_id": parse_text, "percent": parse_fine, "quantity": parse_fine}
INVOICE_PARSERS: dict[str, Callable[[str], Any]] = _SHARED | {
    "invoice_line_id": parse_text,
    "invoice_number": parse_text,
    "concession": parse_flag,
    "exchange_rate": parse_fine,
    "functional_amount": parse_money,
}


class EventValues(NamedTuple):
    line_id: str
    event_id: str
    date: date
    percent: Fine | None
    quantity: Fine | None
    amount: Money | None

    @property
    def key(self) -> tuple[str, ...]:
        return self.line_id, self.event_id

    @property
    def name(self) -> str:
        return f"Event {self.event_id}"

    @property
    def release(self) -> Release:
        return Release(self.date, self.percent, self.quantity, self.amount)

    def described(self, currency: str) -> str:
        if self.amount is not None:
            return f"{show_money(self.amount, currency)} on {self.date}"
        measure = f"quantity {show_fine(self.quantity or 0)}" if self.percent is None else f"{show_fine(self.percent)}%"
        return f"{measure} on {self.date}"


class InvoiceValues(NamedTuple):
    line_id: str
    invoice_line_id: str
    invoice_number: str
    date: date
    amount: Money
    concession: bool = False
    exchange_rate: Fine | None = None
    functional_amount: Money | None = None

    @property
    def key(self) -> tuple[str, ...]:
        return (self.invoice_line_id,)

    @property
    def name(self) -> str:
        return f"Invoice line {self.invoice_line_id}"

    @property
    def release(self) -> Release:
        return Release(self.date, amount=self.amount, concession=self.concession)

    def described(self, currency: str) -> str:
        described = f"{show_money(self.amount, currency)} on {self.date}"
        if self.concession:
            described += " as a concession"
        if self.functional_amount is not None:
            described += f", worth {to_decimal(self.functional_amount, MONEY_PLACES):,f}"
        elif self.exchange_rate:
            described += f" at {show_fine(self.exchange_rate)}"
        return f"{described}, {self.invoice_number}" if self.invoice_number else described


class Lines:
    """This finds a contract's line from the way an event or invoice names it.

    With `order`, only that order's lines count.
    """

    def __init__(self, rows: Iterable[Row], currency: str, order: str = "", functional: str = "") -> None:
        self.currency, self.order, self.functional = currency, order, functional
        self.by_id = {self.own_id(row.line.line_id): row for row in rows}
        self.by_charge: dict[tuple[str, str], list[Row]] = {}
        for row in self.by_id.values():
            for segment in {"", row.line.charge_segment}:
                self.by_charge.setdefault((row.line.charge_number, segment), []).append(row)

    def own_id(self, line_id: str) -> str:
        return line_id.removeprefix(f"{self.order}/") if self.order else line_id

    def find(self, values: Mapping[str, Any]) -> Row | None:
        """Return the line that the values name, or None if they name no line, or only a charge of several segments."""
        line_id, charge, segment = (values.get(name) or "" for name in ("line_id", "charge_number", "charge_segment"))
        charged = self.by_charge.get((charge, segment), []) if charge else []
        if (
            found := self.by_id.get(line_id)
            or self.by_id.get(self.own_id(line_id))
            or (charged[0] if len(charged) == 1 else None)
        ):
            return found
        if line_id or (charge and not charged):
            named = quoted(line_id or f"{charge}.{segment}".rstrip("."))
            known = ", ".join(map(quoted, list(self.by_id)[:5])) + (" and more" if len(self.by_id) > 5 else "")
            message = f"The contract has no line {named}. Import the line first, or name one of: {known}."
            raise _wrong("line_id" if line_id else "charge_number", message)
        return None


def _wrong(field: str, message: str) -> InvalidInput:
    return InvalidInput([Problem(field, message)])


def _check_shared(values: Mapping[str, Any], required: Sequence[str], currency: str) -> None:
    problems = [Problem(name, MISSING) for name in required if values.get(name) in (None, "")]
    if (given := values.get("currency")) and given != currency:
        message = f"{given} is not the contract's currency, {currency}. Give the amount in {currency}."
        problems.append(Problem("currency", message))
    elif (amount := values.get("amount")) and amount % MINOR_UNIT[currency]:
        problems.append(Problem("amount", too_fine(amount, currency)))
    if problems:
        raise InvalidInput(problems)


def check_invoice(values: Mapping[str, Any], lines: Lines) -> InvoiceValues:
    """Validate an invoice line's parsed values. If it has no id, it goes by its invoice's number and its line."""
    number = values.get("invoice_number") or ""
    _check_shared(values, ("date", "amount") if number else ("invoice_line_id", "date", "amount"), lines.currency)
    row = lines.find(values)
    line_id = row.line.line_id if row else ""
    own_id = values.get("invoice_line_id") or f"{number}.{lines.own_id(line_id)}".rstrip(".")[:MAX_TEXT]
    if fault := too_long(own_id := qualified(lines.order, own_id)):
        raise _wrong("invoice_line_id", fault)
    concession = values.get("concession") == "Y"
    if concession and values["amount"] > 0:
        amount = show_money(values["amount"], lines.currency)
        message = f"A concession is a credit, and {amount} is above 0. Make it negative, or set concession to N."
        raise _wrong("concession", message)
    if concession and not lines.by_id:
        raise _wrong("concession", "The contract has no line for a concession to lower. Import its lines first.")
    return InvoiceValues(line_id, own_id, number, values["date"], values["amount"], concession, *_worth(values, lines))


def _worth(values: Mapping[str, Any], lines: Lines) -> tuple[Fine | None, Money | None]:
    """Return the exchange rate and functional amount. They mean nothing on a contract in its functional currency."""
    rate, functional = values.get("exchange_rate"), values.get("functional_amount")
    if lines.functional == lines.currency:
        return None, None
    if rate is not None and rate <= 0:
        raise _wrong("exchange_rate", f"{show_fine(rate)} is not a rate. Give one above 0, or leave it empty.")
    if rate is not None and functional is None:
        _refuse_an_amount_as_a_rate(rate, abs(values["amount"]), lines.currency)
    if functional and lines.functional and functional % MINOR_UNIT[lines.functional]:
        raise _wrong("functional_amount", too_fine(functional, lines.functional))
    return rate, functional


def _refuse_an_amount_as_a_rate(rate: Fine, amount: Money, currency: str) -> None:
    fix = "Give the rate there, or put an amount in functional_amount."
    as_money = Fraction(rate * 10**MONEY_PLACES, FINE_ONE)
    if as_money == amount and rate > HIGHEST_USUAL_RATE * FINE_ONE:
        raise _wrong("exchange_rate", f"{show_fine(rate)} is the invoice's amount, and not a rate. {fix}")
    if amount * rate >= 10 ** (AMOUNT_DIGITS + MONEY_PLACES) * FINE_ONE:
        worth = f"{show_money(amount, currency)} at {show_fine(rate)}"
        raise _wrong("exchange_rate", f"{worth} is past the limit of {AMOUNT_DIGITS} digits. {fix}")


def check_event(values: Mapping[str, Any], lines: Lines) -> EventValues:
    """Validate an event's parsed values against the line that it names."""
    _check_shared(values, ("event_id", "date"), lines.currency)
    row = lines.find(values)
    if row is None:
        raise _wrong("line_id", MISSING)
    given = [name for name in MEASURES if values.get(name) is not None]
    if len(given) != 1:
        has = f"has both {given[0]} and {given[1]}" if given else "has no percent, quantity or amount"
        raise _wrong(given[1] if given else "percent", f"The event {has}. Give exactly one of the three.")
    if problem := _unfit(row, given[0]):
        raise InvalidInput([problem])
    return EventValues(row.line.line_id, values["event_id"], values["date"], *(values.get(name) for name in MEASURES))


def _unfit(row: Row, measure: str) -> Problem | None:
    name = f"Line {quoted(row.line.line_id)}"
    if row.recognition != EVENTS:
        return Problem("line_id", f"{name} is not earned by events. Set its recognition to events, or drop the event.")
    if row.cancelled:
        return Problem("line_id", f"{name} is cancelled. If it is metered, give it a quantity of 1 or none.")
    if row.kind == METERED:
        return (
            None if measure == "amount" else Problem(measure, f"{name} is metered, so give the amount that it earns.")
        )
    if measure == "amount" and not row.price:
        return Problem(measure, f"{name} has no price for an amount to be part of. Give a percent or a quantity.")
    if measure == "quantity" and not row.line.quantity:
        return Problem(measure, f"{name} has no quantity for this to be part of. Give a percent or an amount.")
    return None


def out_of_bounds(row: Row, events: Iterable[EventValues]) -> str:
    """Return a message if these events take the line past 100% or below 0 on some day, or else an empty string."""
    releases, line = [event.release for event in events], row.line
    if row.remainder and row.remainder.released != 1:
        shares = shares_of_the_rest(row, Activity({line.line_id: releases}))
        if day := next((day for day, share in shares if share > 1), None):
            return f"By {day} this releases more of line {quoted(line.line_id)} than was left on {row.since}. Lower it."
    if row.kind == METERED:  # It has no limit, so only the sign of a share of any price counts.
        line = line._replace(allocatable_ext_price=1)
    for day, share in _beyond(line, releases, None if row.kind == METERED else 1):
        name, shown = quoted(line.line_id), f"{show_ratio(100 * share, 4)}%"
        if share < 0:
            return f"This takes back more than line {name} had released by {day}. Correct its size or its date."
        return f"This takes line {name} to {shown} by {day}, past 100%. Correct it, or put overage on a metered line."
    return ""


def _beyond(line: SalesLine, releases: Sequence[Release], most: int | None) -> Iterator[tuple[date, Fraction]]:
    return ((day, share) for day, share in shares_to_date(line, releases) if share < 0 or (most and share > most))
