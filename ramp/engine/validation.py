"""The one validation of a line, behind files, forms, the API and bare saves.

Each parser takes a value in the product's own spelling and returns it typed, or raises `Invalid`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from ramp.engine.amounts import (
    DECIMALS,
    FINE_ONE,
    FINE_PLACES,
    MINOR_UNIT,
    MONEY_ONE,
    MONEY_PLACES,
    show_fine,
    show_money,
    to_decimal,
)
from ramp.engine.inputs import RECOGNITIONS, TERM, VOLUME, SalesLine
from ramp.engine.months import months_later

AMOUNT_DIGITS = 13
MAX_CONTRACT_TOTAL = 10**14 * MONEY_ONE
MAX_TERM_YEARS = 50
MAX_TERM_DAYS = 18_263
FIRST_YEAR, LAST_YEAR = 1900, 2199
MAX_LINES = 10_000
MAX_TEXT = 255
MAX_COMMENT = 2000

_NUMBER = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]{1,3}))?")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_BREAKS = re.compile(r"\s*[\t\n\r\v\f\u2028\u2029]\s*")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Invalid(ValueError):
    """A value that cannot be used. The message names the value and the fix."""


class Problem(NamedTuple):
    """One thing wrong with some input. `line` is the position among the lines given, if it concerns one."""

    field: str
    message: str
    line: int | None = None


class InvalidInput(Exception):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(" ".join(f"{p.field}: {p.message}" for p in self.problems))


def quoted(text: str) -> str:
    """Users' text, short and with nothing in it that a terminal would act on."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parse_text(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        if len(text) <= 4 * MAX_TEXT:
            text = _BREAKS.sub(" ", unicodedata.normalize("NFC", text).translate(_INVISIBLE))
        if _CONTROL.search(text):
            raise Invalid(f"{quoted(text)} has a control character in it. Remove it.")
    text = text.strip()
    if len(text) > MAX_TEXT:
        raise Invalid(f"{quoted(text)} has {len(text):,} characters. Shorten it to {MAX_TEXT}.")
    return text


def parse_comment(text: str) -> str:
    text = text.strip()
    if not text:
        raise Invalid("This is empty. Say why, for whoever audits it.")
    if len(text) > MAX_COMMENT:
        raise Invalid(f"The comment has {len(text):,} characters. Shorten it to {MAX_COMMENT:,}.")
    if _CONTROL.search(re.sub(r"[\t\r\n]", "", text)):
        raise Invalid(f"{quoted(text)} has a control character in it. Remove it.")
    return text


def parse_scaled(text: str, places: int) -> int | None:
    whole, _, decimals = text.partition(".")
    digits = whole + decimals
    if digits.isdigit() and digits.isascii() and len(whole) <= AMOUNT_DIGITS and len(decimals) <= places:
        return int(digits + "0" * (places - len(decimals)))
    text = text.strip()
    if not text:
        return None
    match = _NUMBER.fullmatch(text) if len(text) <= 100 else None
    if not match or not (match[2] or match[3]):
        raise Invalid(f"{quoted(text)} is not a number. Write it like 1234.50.")
    numerator, denominator = Decimal(text).as_integer_ratio()
    if abs(numerator) >= denominator * 10**AMOUNT_DIGITS:
        raise Invalid(f"{quoted(text)} is too large. The limit is {AMOUNT_DIGITS} digits before the decimal point.")
    scaled, rest = divmod(numerator * 10**places, denominator)
    if rest:
        target = "the currency's decimals" if places == MONEY_PLACES else f"{places} decimals"
        raise Invalid(f"{quoted(text)} has too many decimals. Round it to {target}.")
    return scaled


def parse_uniform(joined: str, separator: str, places: int) -> list[int] | None:
    """`parse_scaled` of many amounts at once, if all are plain and have as many decimals as the first."""
    decimals = len(joined.partition(separator)[0].partition(".")[2])
    amount = rf"-?[0-9]{{1,{AMOUNT_DIGITS}}}+" + (rf"\.[0-9]{{{decimals}}}" if decimals else "")
    if decimals > MONEY_PLACES or not re.fullmatch(rf"(?:{amount}{separator})*+", joined + separator):
        return None
    scale = 10 ** (places - decimals)
    return [int(digits) * scale for digits in joined.replace(".", "").split(separator)]


def parse_money(text: str) -> int | None:
    return parse_scaled(text, MONEY_PLACES)


def parse_fine(text: str) -> int | None:
    return parse_scaled(text, FINE_PLACES)


def parse_quantity(text: str) -> int | None:
    return parse_scaled(text, FINE_PLACES)


def parse_date(text: str) -> date | None:
    text = text.strip()
    if not text:
        return None
    try:
        day = date.fromisoformat(text if _ISO_DATE.fullmatch(text) else "")
    except ValueError:
        raise Invalid(f"{quoted(text)} is not a date. Write a real date, like 2024-12-31.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Invalid(
            f"{day} is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it; a line with no end has no end date."
        )
    return day


def parse_term_months(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0*)?(?: ?months?)?", text.strip().lower())
    if text.strip() and not (match and 1 <= int(match[1]) <= 12 * MAX_TERM_YEARS):
        raise Invalid(f"{quoted(text.strip())} is not a term. Give whole months from 1 to 600, or give an end date.")
    return int(match[1]) if match else None


def end_of_term(start: date, months: int) -> date | None:
    return parse_date(str(months_later(start, months) - timedelta(1)))


def parse_reason(text: str) -> str:
    return parse_comment(text) if text.strip() else ""


def parse_currency(text: str) -> str:
    code = text.strip().upper()
    if code and code not in DECIMALS:
        raise Invalid(f"{quoted(text.strip())} is not a known currency. Use an ISO 4217 code, like USD or EUR.")
    return code


def parse_tolerance(text: str) -> Decimal:
    """A tolerance in minor units."""
    scaled = parse_fine(text)
    if scaled is None or not 0 <= scaled <= 10**9 * FINE_ONE:
        raise Invalid(f"{quoted(text)} is not a tolerance. Give minor units from 0 to 1,000,000,000, like 1 or 0.5.")
    return to_decimal(scaled, FINE_PLACES)


def parse_choice(spellings: Mapping[str, str], advice: str, text: str) -> str:
    if not text.strip():
        return ""
    try:
        return spellings[re.sub(r"[\s_-]", "", text.lower())]
    except KeyError:
        raise Invalid(f"{quoted(text.strip())} is not known here. Use {advice}, or leave it empty.") from None


_FLAGS = dict.fromkeys(["y", "yes", "true", "1", "1.0"], "Y") | dict.fromkeys(["n", "no", "false", "0", "0.0"], "N")
_CHARGE_TYPES = {"recurring": "recurring", "onetime": "one_time", "product": "one_time", "usage": "usage"}
parse_flag = partial(parse_choice, _FLAGS, "Y or N")

PARSERS: dict[str, Callable[[str], Any]] = {
    "line_id": parse_text,
    "charge_number": parse_text,
    "charge_segment": parse_text,
    "product": parse_text,
    "start_date": parse_date,
    "end_date": parse_date,
    "quantity": parse_quantity,
    "ext_sell_price": parse_money,
    "allocatable_ext_price": parse_money,
    "ext_ssp_price": parse_fine,
    "ext_list_price": parse_fine,
    "ramp_deal_ref": parse_text,
    "avg_pricing_method": partial(parse_choice, {TERM: TERM, VOLUME: VOLUME}, "term or volume"),
    "cv_eligible_flag": parse_flag,
    "charge_type": partial(parse_choice, _CHARGE_TYPES, "recurring, one_time or usage"),
    "recognition": partial(parse_choice, {name: name for name in RECOGNITIONS}, ", ".join(RECOGNITIONS)),
    "revenue_account": parse_text,
    "recognised_to_date": parse_money,
}
MISSING = "This is empty. Give it a value."


def as_text(value: object) -> str:
    """A value from a form, a request or a model in the spelling that the parsers take."""
    if value is None:
        return ""
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 40:
        return f"{value:f}"
    return str(value)


def default_line_id(line: SalesLine) -> str:
    """The id of a line that was given none; empty if nothing names the line."""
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
    """What is wrong across the fields of a line, and across the lines of a contract."""
    if len(lines) > MAX_LINES:
        return [Problem("lines", too_many_lines(len(lines)))]
    problems = []
    unit = MINOR_UNIT[currency]
    seen = set()
    total = 0
    for index, line in enumerate(lines):
        start, end, sell, allocatable = line.start_date, line.end_date, line.ext_sell_price, line.allocatable_ext_price
        if line.line_id in seen:
            problems.append(Problem("line_id", duplicate_id(line.line_id), index))
        seen.add(line.line_id)
        if end is not None and not 0 <= (end - start).days < MAX_TERM_DAYS:
            problems.append(Problem("end_date", _wrong_term(start, end), index))
        if sell % unit:
            problems.append(Problem("ext_sell_price", too_fine(sell, currency), index))
        if allocatable and allocatable % unit:
            problems.append(Problem("allocatable_ext_price", too_fine(allocatable, currency), index))
        if line.recognised_to_date and line.recognised_to_date % unit:
            problems.append(Problem("recognised_to_date", too_fine(line.recognised_to_date, currency), index))
        if line.quantity and line.quantity < 0 < line.price:
            problems.append(Problem("quantity", _wrong_sign(line.quantity), index))
        total += abs(allocatable or sell)
    if total > MAX_CONTRACT_TOTAL:
        limit = show_money(MAX_CONTRACT_TOTAL, currency)
        message = f"The prices add up to {show_money(total, currency)} and the limit is {limit}. Split the contract."
        problems.append(Problem("lines", message))
    return problems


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
            typed[field] = parser(as_text(values.get(field)))
        except Invalid as error:
            problems.append(Problem(field, str(error), index))
    given = typed.pop("currency", "")
    if given and given != currency:
        problems.append(Problem("currency", wrong_currency(given, currency), index))
    problems += [Problem(f, MISSING, index) for f in ("start_date", "ext_sell_price") if typed.get(f, "") is None]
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
    """A contract's lines, or `InvalidInput` with everything that is wrong with them."""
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
    """Each value by its parser, or `InvalidInput` with everything that is wrong."""
    typed, problems = {}, []
    for field, parser in parsers.items():
        try:
            typed[field] = parser(as_text(values.get(field)))
        except Invalid as error:
            problems.append(Problem(field, str(error)))
    if problems:
        raise InvalidInput(problems)
    return typed


def parse_header(number: object, customer: object, currency: object) -> tuple[str, str, str]:
    """A contract's number, customer and currency."""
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
