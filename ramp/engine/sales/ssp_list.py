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
from ramp.engine.core.parsers import parse_choice, parse_currency, parse_date, parse_fine, parse_text
from ramp.engine.sales.line import EVENTS, SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_rows import MONTH, NOT_LISTED, OF_LIST, ONCE, YEAR, Listed, as_kept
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
}


class SspRow(NamedTuple):
    product: str
    currency: str
    """The currency is empty for a percentage that holds in every currency."""
    listed: Listed

    @property
    def key(self) -> tuple[str, str, date]:
        return name_of(self.product), self.currency, self.listed.since


def name_of(product: str) -> str:
    return product.strip().casefold()


def check_row(values: Mapping[str, Any]) -> SspRow:
    """Validate the parsed values of a row of the list."""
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
    if low > high and not problems:
        problems.append(
            Problem("low", f"The low, {show_fine(low)}, is above the high, {show_fine(high)}. Correct one.")
        )
    if problems:
        raise InvalidInput(problems)
    listed = Listed(value, OF_LIST if unit is None else str(per), values["from_date"], low, high)
    return SspRow(values["product"], values.get("currency") or "", listed)


class SspList:
    def __init__(self, rows: Iterable[SspRow] = ()) -> None:
        self.rows_for = lru_cache(maxsize=8192)(self._rows_for)
        self.by_product: dict[str, list[SspRow]] = {}
        for row in sorted(rows, key=lambda row: (row.listed.since, row.currency)):
            self.by_product.setdefault(name_of(row.product), []).append(row)
        self.latest = max((own[-1].listed.since for own in self.by_product.values()), default=date.max)

    def __reduce__(self) -> tuple[type["SspList"], tuple[list[SspRow]]]:
        """Pickle the rows alone, as the list's cache cannot be sent to another process."""
        return SspList, ([row for rows in self.by_product.values() for row in rows],)

    def __bool__(self) -> bool:
        return bool(self.by_product)

    def _rows_for(self, product: str, currency: str, day: date) -> list[Listed]:
        """Return the rows that apply, a unit SSP before a percentage. The earliest of each also covers earlier days."""
        found: dict[bool, Listed] = {}
        for _, code, row in self.by_product.get(name_of(product), ()):
            if code in ("", currency) and (row.since <= day or (row.per == OF_LIST) not in found):
                found[row.per == OF_LIST] = row
        return [found[is_percent] for is_percent in sorted(found)]


NO_LIST = SspList()


def takes_a_row(line: SalesLine) -> bool:
    if line.ext_ssp_price is not None or line.cv_eligible_flag == "N" or line.shared or line.evergreen:
        return False
    price, quantity = line.price, line.quantity
    if price > 0:
        return True
    is_metered = line.recognition == EVENTS and not (price or line.ramp_deal_ref or line.cv_eligible_flag)
    return not (is_metered or line.cancelled or (price < 0 and not (quantity and quantity < 0)))


def with_listed(
    lines: Sequence[SalesLine],
    looking: Collection[str],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None = None,
) -> list[SalesLine]:
    """Return the lines, with a row for each one that is `looking`. Lines that were agreed on one day enter together."""
    entering = [line for line in lines if line.line_id in looking]
    first = booked or min(filter(None, (line.booking_date for line in entering)), default=None)
    days: dict[date | None, date] = {}
    members: dict[tuple[date | None, str, str], list[SalesLine]] = defaultdict(list)
    for line in entering:
        agreed, ref = line.booking_date or first, line.ramp_deal_ref if rules.ramp_allocation_enabled else ""
        members[agreed, ref, "" if ref else line.line_id].append(line)
        if line.start_date < days.get(agreed, date.max):
            days[agreed] = line.start_date
    kept: dict[str, str] = {}
    for (agreed, _, _), member in members.items():
        # Every day after the latest row has the same rows, and so shares their place in the cache.
        _find_rows(member, ssp_list, currency, min(agreed or days[agreed], ssp_list.latest), kept)
    return [
        line if (text := kept.get(line.line_id)) in (None, line.listed_ssp) else _keeping(line, text or "")
        for line in lines
    ]


def _keeping(line: SalesLine, text: str) -> SalesLine:
    """Return the line with its `listed_ssp` set. `_replace` would take three times as long."""
    values: list[Any] = list(line)
    values[_KEPT_AT] = text
    return SalesLine._make(values)


def _find_rows(member: Sequence[SalesLine], ssp_list: SspList, currency: str, day: date, kept: dict[str, str]) -> None:
    """Add each line's row to `kept`. The range is tested once for all lines, so timing of payment moves no revenue."""
    found: dict[Listed, list[str]] = {}
    price = listed = low = high = 0
    for line in member:
        if not takes_a_row(line):
            kept[line.line_id] = ""
            price += line.price if line.shared or (line.price < 0 and line.ext_ssp_price is None) else 0
            continue
        for row in ssp_list.rows_for(line.product, currency, day):
            if extent := row.extent(line.quantity, line.start_date, line.end_date, line.ext_list_price):
                found.setdefault(row, []).append(line.line_id)
                times, over = extent
                price, listed = price + line.price, listed + divide(row.value * times, over)
                low, high = low + divide(row.low * times, over), high + divide(row.high * times, over)
                break
        else:
            kept[line.line_id] = NOT_LISTED
    times, over = _ratio(sorted((low, price * FINE_PER_MONEY, high))[1], listed)
    for row, line_ids in found.items():
        kept |= dict.fromkeys(line_ids, as_kept(row, times, over))


def _ratio(tested: Fine, listed: Fine) -> tuple[int, int]:
    if not listed or tested * listed < 0:
        return 1, 1
    common = gcd(tested, listed)
    return abs(tested) // common, abs(listed) // common
