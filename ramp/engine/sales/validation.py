"""This module validates a line. Files, forms, the API and a bare `save()` all use it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Any, NamedTuple

from ramp.engine.core.amounts import (
    DECIMALS,
    MINOR_UNIT,
    MONEY_ONE,
    MONEY_PLACES,
    show_fine,
    show_money,
    to_decimal,
)
from ramp.engine.core.months import Month, is_month, months_later
from ramp.engine.core.parsers import (
    MAX_TERM_YEARS,
    MAX_TEXT,
    Invalid,
    not_a_month,
    parse_currency,
    parse_date,
    parse_term_months,
    parse_text,
    quoted,
)
from ramp.engine.sales.line import COLUMNS, EVERGREEN, MONEY, SalesLine, columns_held_as, outside_name

MAX_CONTRACT_TOTAL = 10**14 * MONEY_ONE
MAX_TERM_DAYS = 18_263
MAX_LINES = 10_000


class Problem(NamedTuple):
    """A problem is one thing wrong with some input. `line` is a position among the lines given, if it concerns one."""

    field: str
    message: str
    line: int | None = None


class InvalidInput(Exception):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(" ".join(f"{p.field}: {p.message}" for p in self.problems))


def end_of_term(start: date, months: int) -> date | None:
    return parse_date(str(months_later(start, months) - timedelta(1)))


PARSERS: dict[str, Callable[[str], Any]] = {name: column.storage.parse for name, column in COLUMNS.items()}
_REQUIRED = [name for name, column in COLUMNS.items() if column.required]
_IN_MINOR_UNITS = columns_held_as(MONEY)
_amounts = attrgetter(*_IN_MINOR_UNITS)
MISSING = "This is empty. Give it a value."


def as_text(value: object) -> str:
    """Return a value from a form, a request or a model in the spelling that the parsers take."""
    if value is None:
        return ""
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 40:
        return f"{value:f}"
    return str(value)


def default_line_id(line: SalesLine) -> str:
    """Return the id for a line that was given none, or an empty string if nothing names the line."""
    if line.charge_number and line.charge_segment:
        return f"{line.charge_number}.{line.charge_segment}"[:MAX_TEXT]
    name = line.charge_number or line.ramp_deal_ref or line.product
    return f"{name[: MAX_TEXT - 11]}.{line.start_date}" if name else ""


def wrong_currency(given: str, currency: str) -> str:
    return f"{given} is not the contract's currency, {currency}. A contract has one currency: use another contract."


def duplicate_id(line_id: str) -> str:
    return f"{quoted(line_id)} is used twice in this contract. Give each line its own id."


def too_many_lines(count: int) -> str:
    return f"The contract has {count:,} lines and the limit is {MAX_LINES:,}. Split it into smaller contracts."


def check_lines(lines: Sequence[SalesLine], currency: str) -> list[Problem]:
    """Return what is wrong across the fields of a line, and across the lines of a contract."""
    if len(lines) > MAX_LINES:
        return [Problem("lines", too_many_lines(len(lines)))]
    problems = []
    unit = MINOR_UNIT[currency]
    seen = set()
    total = 0
    for index, line in enumerate(lines):
        start, end = line.start_date, line.end_date
        if line.line_id in seen:
            problems.append(Problem("line_id", duplicate_id(line.line_id), index))
        seen.add(line.line_id)
        if end is not None and not 0 <= (end - start).days < MAX_TERM_DAYS:
            problems.append(Problem("end_date", _wrong_term(start, end), index))
        for amount in _amounts(line):
            if amount and amount % unit:
                problems += _too_fine_in(line, currency, index)
                break
        if line.quantity and line.quantity < 0 < line.price:
            problems.append(Problem("quantity", _wrong_sign(line.quantity), index))
        if line.recognition == EVERGREEN and line.shared:
            message = f"A {line.charge_type} line delivers nothing, so it cannot be evergreen. Change one of the two."
            problems.append(Problem("recognition", message, index))
        total += abs(line.allocatable_ext_price or line.ext_sell_price)
    if total > MAX_CONTRACT_TOTAL:
        limit = show_money(MAX_CONTRACT_TOTAL, currency)
        message = f"The prices add up to {show_money(total, currency)} and the limit is {limit}. Split the contract."
        problems.append(Problem("lines", message))
    return problems


def _too_fine_in(line: SalesLine, currency: str, index: int) -> list[Problem]:
    return [
        Problem(name, too_fine(amount, currency), index)
        for name, amount in zip(_IN_MINOR_UNITS, _amounts(line), strict=True)
        if amount and amount % MINOR_UNIT[currency]
    ]


def _wrong_term(start: date, end: date) -> str:
    if end < start:
        return f"{end} is before the start date, {start}. The end date is the last day of service: correct one of them."
    return f"{end} is more than {MAX_TERM_YEARS} years after the start date, {start}. Shorten the term."


def _wrong_sign(quantity: int) -> str:
    return (
        f"{quoted(show_fine(quantity))} is negative. A negative quantity is a reduction, and goes with a price of 0 or "
        "less: correct the sign of one of them."
    )


def too_fine(amount: int, currency: str) -> str:
    value = f"{to_decimal(amount, MONEY_PLACES):f}"
    return f"{quoted(value)} has too many decimals. Round it to {DECIMALS[currency]} for {currency}."


def parse_line(values: Mapping[str, object], currency: str, index: int) -> SalesLine:
    typed: dict[str, Any] = {}
    problems = []
    for field, parser in (*PARSERS.items(), ("currency", parse_currency)):
        try:
            typed[field] = parser(as_text(values.get(outside_name(field), values.get(field))))
        except Invalid as error:
            problems.append(Problem(outside_name(field), str(error), index))
    given = typed.pop("currency", "")
    if given and given != currency:
        problems.append(Problem("currency", wrong_currency(given, currency), index))
    problems += [Problem(f, MISSING, index) for f in _REQUIRED if typed.get(f, "") is None]
    if not problems and typed["end_date"] is None:
        try:
            if months := parse_term_months(as_text(values.get("term_months"))):
                typed["end_date"] = end_of_term(typed["start_date"], months)
        except Invalid as error:
            problems.append(Problem("term_months", str(error), index))
    if problems:
        raise InvalidInput(problems)
    line = SalesLine(**typed)
    line = line._replace(line_id=line.line_id or default_line_id(line))
    if not line.line_id:
        raise InvalidInput([Problem("line_id", MISSING, index)])
    return line


def parse_lines(rows: Sequence[Mapping[str, object]], currency: str) -> list[SalesLine]:
    """Return a contract's lines, or raise `InvalidInput` with everything that is wrong with them."""
    if len(rows) > MAX_LINES:
        raise InvalidInput([Problem("lines", too_many_lines(len(rows)))])
    lines, positions, problems = [], [], []
    for index, values in enumerate(rows):
        try:
            lines.append(parse_line(values, currency, index))
            positions.append(index)
        except InvalidInput as error:
            problems += error.problems
    problems += [p if p.line is None else p._replace(line=positions[p.line]) for p in check_lines(lines, currency)]
    if problems:
        raise InvalidInput(problems)
    return lines


def parse_values(values: Mapping[str, object], parsers: Mapping[str, Callable[[str], Any]]) -> dict[str, Any]:
    """Parse each value with its parser, or raise `InvalidInput` with everything that is wrong."""
    typed, problems = {}, []
    for field, parser in parsers.items():
        try:
            typed[field] = parser(as_text(values.get(field)))
        except Invalid as error:
            problems.append(Problem(field, str(error)))
    if problems:
        raise InvalidInput(problems)
    return typed


def required_month(text: str, field: str = "period") -> Month:
    """Return the month, or raise `InvalidInput` for this field if the text is empty or is not a month."""
    if not is_month(text):
        raise InvalidInput([Problem(field, not_a_month(text))])
    return text


def parse_header(number: object, customer: object, currency: object) -> tuple[str, str, str]:
    """Validate and return a contract's number, customer and currency."""
    given = {"number": (parse_text, number), "customer": (parse_text, customer), "currency": (parse_currency, currency)}
    typed, problems = {}, []
    for field, (parser, value) in given.items():
        try:
            typed[field] = parser(as_text(value))
            if not typed[field] and field != "customer":
                raise Invalid(MISSING)
        except Invalid as error:
            problems.append(Problem(field, str(error)))
    if problems:
        raise InvalidInput(problems)
    return typed["number"], typed["customer"], typed["currency"]
