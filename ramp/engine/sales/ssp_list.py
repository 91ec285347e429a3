"""A line takes its SSP from the list once, as it enters the book.

So a change to the list never moves a stored contract.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from math import gcd
from typing import Any, NamedTuple

from ramp.engine.core.amounts import FINE_PER_MONEY, Fine, divide, show_fine
from ramp.engine.core.parsers import parse_choice, parse_currency, parse_date, parse_fine, parse_flag, parse_text
from ramp.engine.sales.line import EVENTS, SalesLine
from ramp.engine.sales.rules import MIDPOINT, Rules
from ramp.engine.sales.ssp_rows import (
    AT_MIDPOINT,
    MAY_BE_FREE,
    MONTH,
    NOT_LISTED,
    OF_LIST,
    ONCE,
    RESIDUAL,
    YEAR,
    Listed,
    as_kept,
)
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem

_KEPT_AT = SalesLine._fields.index("listed_ssp")
_PERIODS = {MONTH: MONTH, "monthly": MONTH, YEAR: YEAR, "yearly": YEAR, "annual": YEAR, ONCE: ONCE, "onetime": ONCE}


def parse_per(text: str) -> str:
    return parse_choice(_PERIODS, "month, year or once", text)


SSP_PARSERS: dict[str, Any] = {
    "product": parse_text,
    "from_date": parse_date,
    "currency": parse_currency,
    "per": parse_per,
    **dict.fromkeys(("unit_ssp", "percent_of_list", "low", "high"), parse_fine),
    "residual": parse_flag,
}


class SspRow(NamedTuple):
    product: str
    currency: str
    """The currency is empty for a percentage or a residual that holds in every currency."""
    listed: Listed

    @property
    def key(self) -> tuple[str, str, date]:
        return name_of(self.product), self.currency, self.listed.since


def name_of(product: str) -> str:
    return product.strip().casefold()


def check_row(values: Mapping[str, Any]) -> SspRow:
    """Validate the parsed values of a row of the list."""
    if values.get("residual") == "Y":
        return _residual_row(values)
    unit, percent, per, low, high = map(values.get, ("unit_ssp", "percent_of_list", "per", "low", "high"))
    needed = ("product", "from_date", *(("currency", "per") if unit is not None and percent is None else ()))
    problems = [Problem(name, MISSING) for name in needed if not values.get(name)]
    problems += [
        Problem(name, f"{show_fine(amount)} is negative. Give 0 or more.")
        for name in ("unit_ssp", "percent_of_list", "low", "high")
        if (amount := values.get(name) or 0) < 0
    ]
    if (unit is None) == (percent is None):
        has = "neither a unit SSP nor" if unit is None else "both a unit SSP and"
        problems.append(Problem("unit_ssp", f"The row has {has} a percentage of list. Give one of them."))
    value = (percent if unit is None else unit) or 0
    low, high = (value if bound is None else bound for bound in (low, high))
    if values.get("low") is not None and values.get("high") is not None and low > high and not problems:
        problems.append(
            Problem("low", f"The low, {show_fine(low)}, is above the high, {show_fine(high)}. Correct one.")
        )
    if not (problems or low <= value <= high):
        side, bound = ("low", low) if value < low else ("high", high)
        message = f"The SSP, {show_fine(value)}, is outside its own range, whose {side} is {show_fine(bound)}."
        problems.append(Problem(side, f"{message} Correct one of them."))
    if problems:
        raise InvalidInput(problems)
    listed = Listed(value, OF_LIST if unit is None else str(per), values["from_date"], low, high)
    return SspRow(values["product"], values.get("currency") or "", listed)


def _residual_row(values: Mapping[str, Any]) -> SspRow:
    problems = [Problem(name, MISSING) for name in ("product", "from_date") if not values.get(name)]
    problems += [
        Problem(name, f"A residual row has no amount, and this one has {show_fine(values[name])}. Remove one of them.")
        for name in ("unit_ssp", "percent_of_list", "low", "high")
        if values.get(name) is not None
    ]
    if problems:
        raise InvalidInput(problems)
    return SspRow(values["product"], values.get("currency") or "", Listed(0, RESIDUAL, values["from_date"], 0, 0))


class SspList:
    def __init__(self, rows: Iterable[SspRow] = ()) -> None:
        self.rows_for = lru_cache(maxsize=8192)(self._rows_for)
        self.by_product: dict[str, list[SspRow]] = {}
        for row in sorted(rows, key=lambda row: (row.listed.since, row.currency)):
            self.by_product.setdefault(name_of(row.product), []).append(row)
        self.has_residuals = any(row.listed.per == RESIDUAL for own in self.by_product.values() for row in own)
        self.latest = max((own[-1].listed.since for own in self.by_product.values()), default=date.max)

    def __reduce__(self) -> tuple[type["SspList"], tuple[list[SspRow]]]:
        """Pickle the rows alone, as the list's cache cannot be sent to another process."""
        return SspList, ([row for rows in self.by_product.values() for row in rows],)

    def __bool__(self) -> bool:
        return bool(self.by_product)

    def _rows_for(self, product: str, currency: str, day: date) -> list[Listed]:
        """Return the rows that apply, one in the currency before a percentage or one in no currency.

        The earliest of each also covers earlier days.
        """
        found: dict[bool, Listed] = {}
        for _, code, row in self.by_product.get(name_of(product), ()):
            comes_second = row.per == OF_LIST or not code
            if code in ("", currency) and (row.since <= day or comes_second not in found):
                found[comes_second] = row
        return [found[comes_second] for comes_second in sorted(found)]


NO_LIST = SspList()


def takes_a_row(line: SalesLine) -> bool:
    if line.ext_ssp_price is not None or line.cv_eligible_flag == "N" or line.shared or line.evergreen:
        return False
    price, quantity = line.price, line.quantity
    if price > 0:
        return True
    is_metered = has_no_price_to_release(line) and line.charge_type != "one_time"
    return not (is_metered or line.cancelled or (price < 0 and not (quantity and quantity < 0)))


def has_no_price_to_release(line: SalesLine) -> bool:
    """Return whether the line is earned by events and has no price. It is then either usage or a free service."""
    return line.recognition == EVENTS and not (line.price or line.ramp_deal_ref or line.cv_eligible_flag)


def with_listed(
    lines: Sequence[SalesLine],
    looking: Collection[str],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None = None,
) -> list[SalesLine]:
    """Return the lines, with a row for each one that is `looking`. Lines that were agreed on one day enter together."""
    kept: dict[str, str] = {}
    for agreed, together in by_day_entered([line for line in lines if line.line_id in looking], booked).items():
        # Every day after the latest row has the same rows, and so shares their place in the cache.
        day = min(agreed or min([line.start_date for line in together]), ssp_list.latest)
        for member in members_among(together, rules):
            rows = {}
            for line in member:
                row, kept[line.line_id] = _look_up(line, ssp_list, currency, day)
                if row:
                    rows[line.line_id] = row
            kept |= range_tested(member, rows, rules)
    return keeping(lines, kept)


def by_day_entered(lines: Sequence[SalesLine], booked: date | None = None) -> dict[date | None, list[SalesLine]]:
    """Group lines that enter the book at once by the day agreed. Those with no day go with the earliest."""
    first = booked or min(filter(None, (line.booking_date for line in lines)), default=None)
    groups: dict[date | None, list[SalesLine]] = defaultdict(list)
    for line in lines:
        groups[line.booking_date or first].append(line)
    return groups


def members_among(lines: Sequence[SalesLine], rules: Rules) -> Iterable[list[SalesLine]]:
    """Return each ramp's lines together, and each other line by itself."""
    members: dict[tuple[str, str], list[SalesLine]] = defaultdict(list)
    for line in lines:
        ref = line.ramp_deal_ref if rules.ramp_allocation_enabled else ""
        members[ref, "" if ref else line.line_id].append(line)
    return members.values()


def keeping(lines: Sequence[SalesLine], kept: Mapping[str, str]) -> list[SalesLine]:
    """Return the lines with these texts as their `listed_ssp`. The texts go by line id."""
    return [
        line if (text := kept.get(line.line_id)) in (None, line.listed_ssp) else _keeping(line, text or "")
        for line in lines
    ]


def _keeping(line: SalesLine, text: str) -> SalesLine:
    """Return the line with its `listed_ssp` set. `_replace` would take three times as long."""
    values: list[Any] = list(line)
    values[_KEPT_AT] = text
    return SalesLine._make(values)


def _look_up(line: SalesLine, ssp_list: SspList, currency: str, day: date) -> tuple[Listed | None, str]:
    """Return the line's row or, if it has none, the text that says why."""
    if takes_a_row(line):
        for row in ssp_list.rows_for(line.product, currency, day):
            if row.extent(line.quantity, line.start_date, line.end_date, line.ext_list_price):
                return row, ""
        return None, NOT_LISTED
    is_unsure = has_no_price_to_release(line) and not (line.charge_type or line.cancelled or line.ext_ssp_price)
    return None, MAY_BE_FREE if is_unsure and ssp_list.rows_for(line.product, currency, day) else ""


def range_tested(member: Sequence[SalesLine], rows: Mapping[str, Listed], rules: Rules) -> dict[str, str]:
    """Return what each line with a row keeps. The range is tested once, so the timing of payment moves no revenue."""
    price = listed = low = high = 0
    for line in member:
        row = rows.get(line.line_id)
        if row is None:
            is_discount = line.price < 0 and line.ext_ssp_price is None and not takes_a_row(line)
            price += line.price if line.shared or is_discount else 0
        elif row.per != RESIDUAL:
            times, over = row.extent(line.quantity, line.start_date, line.end_date, line.ext_list_price) or (0, 1)
            price, listed = price + line.price, listed + divide(row.value * times, over)
            low, high = low + divide(row.low * times, over), high + divide(row.high * times, over)
    tested = sorted((low, price * FINE_PER_MONEY, high))[1]
    if rules.ssp_out_of_range == MIDPOINT and tested != price * FINE_PER_MONEY and low != high:
        return {line_id: as_kept(row) + AT_MIDPOINT * (row.per != RESIDUAL) for line_id, row in rows.items()}
    times, over = _ratio(tested, listed)
    return {
        line_id: as_kept(row) if row.per == RESIDUAL else as_kept(row, times, over) for line_id, row in rows.items()
    }


def _ratio(tested: Fine, listed: Fine) -> tuple[int, int]:
    if not listed or tested * listed < 0:
        return 1, 1
    common = gcd(tested, listed)
    return abs(tested) // common, abs(listed) // common
