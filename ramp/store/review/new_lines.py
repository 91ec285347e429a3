"""This module finds the slips in lines that are new since the last close: in a term, a price or a recognition.

A line is compared with the latest lines of its product, so no one contract shows these items by itself.
"""

from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from django.db.models import Max, QuerySet

from ramp.engine.core.amounts import FINE_ONE, MINOR_UNIT, Money, rounded, show_money
from ramp.engine.core.months import Month, add_months, term_in_months
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.engine.sales.line import DAILY, EVERGREEN, IMMEDIATE, MONTHLY
from ramp.store.contracts import BATCH_CONTRACTS, lines_by_key, load_headers
from ramp.store.db.bulk import among, select_values
from ramp.store.review.since_the_close import edits_after, review_began_at
from revenue.models import Contract, Line

LONG_TERM_MONTHS = 120
AT_ONCE_MONTHS = 3
ODD_PRICE_TIMES = 5
FEWEST_COMPARED, MOST_COMPARED = 10, 1000
_DAYS_OF_A_MONTHLY_RATE = 30
_LINES_READ_AT_A_TIME = 20_000
_MAKE_A_LINE_NEW = {"ext_sell_price", "allocatable_ext_price", "quantity", "start_date", "end_date", "recognition"}
_HAVE_NO_UNITS = ("fee", "discount", "variable")

Product = tuple[str, str]
"""This is a product's name and a currency."""


class Sold(NamedTuple):
    """This is the little that the comparison needs of a line."""

    pk: int
    contract_pk: int
    product: Product
    price: Money
    unit_days: int
    """This is the quantity times the days. It is 0 for a line whose price says nothing of its product."""
    days: int
    recognition: str

    @property
    def is_earned_over_time(self) -> bool:
        return self.recognition in (DAILY, MONTHLY, EVERGREEN) or (not self.recognition and self.days > 1)


def new_line_items(month: Month) -> Iterator[ReviewFinding]:
    new = _new_lines(month)
    products = {own for lines in new for own in lines.values_list("product", "contract__currency").distinct()}
    latest = _latest_lines({product for product in products if product[0]})
    medians = {product: _median(lines) for product, lines in latest.items() if len(lines) >= FEWEST_COMPARED}
    for lines in new:
        suspects = [sold for sold in _read(lines) if _is_long(sold) or _is_odd(sold, medians.get(sold.product))]
        yield from _items_of(suspects, latest, medians)


def _new_lines(month: Month) -> list[QuerySet[Line]]:
    """Return, in batches, the lines that were entered since the last close or whose terms have changed since."""
    since, last_closed = review_began_at(month), add_months(month, -1)
    entered = Contract.objects.filter(entered_after__gte=last_closed) if since else Contract.objects.all()
    found: list[QuerySet[Line]] = [Line.objects.filter(contract_id__in=among(ids)) for ids in _in_batches(entered)]
    touched = Contract.objects.filter(entered_after__lt=last_closed, updated_at__gt=since) if since else entered.none()
    for ids in _in_batches(touched):
        changed = {
            (pk, line_id)
            for pk, changes in edits_after(since, ids)
            for line_id, values in changes.get("lines", {}).items()
            if not _MAKE_A_LINE_NEW.isdisjoint(values)
        }
        if changed:
            lines = Line.objects.filter(contract_id__in=among({pk for pk, _ in changed}))
            keys = lines.values_list("pk", "contract_id", "line_id")
            found.append(Line.objects.filter(pk__in=among(pk for pk, *key in keys if tuple(key) in changed)))
    return found


def _in_batches(contracts: QuerySet[Contract]) -> Iterator[list[int]]:
    ids = list(contracts.values_list("pk", flat=True))
    return (ids[start : start + BATCH_CONTRACTS] for start in range(0, len(ids), BATCH_CONTRACTS))


def _read(lines: QuerySet[Line]) -> Iterator[Sold]:
    """Yield the lines. One that is held for want of an end date has no price for a day, and is left out."""
    for pk, contract_pk, name, currency, sell_price, allocatable, quantity, days, recognition, charge in select_values(
        lines.filter(open_ended=False),
        *("pk", "contract_id", "product", "contract__currency", "ext_sell_price", "allocatable_ext_price"),
        *("quantity", "term_days", "recognition", "charge_type"),
    ):
        price, units = sell_price if allocatable is None else allocatable, int(quantity or 0) or FINE_ONE
        days = _DAYS_OF_A_MONTHLY_RATE if recognition == EVERGREEN else days or 1
        unit_days = units * days if price > 0 and charge not in _HAVE_NO_UNITS else 0
        yield Sold(pk, contract_pk, (name, currency), price, unit_days, days, recognition)


def _latest_lines(products: Collection[Product]) -> dict[Product, list[Sold]]:
    """Return each product's latest priced lines. The book is read backwards, until each product has enough."""
    latest: dict[Product, list[Sold]] = {product: [] for product in products}
    last_pk = (Line.objects.aggregate(last=Max("pk"))["last"] or 0) if products else 0
    for highest in range(last_pk, 0, -_LINES_READ_AT_A_TIME):
        names = {name for (name, _), lines in latest.items() if len(lines) < MOST_COMPARED}
        if not names:
            break
        some = Line.objects.filter(pk__lte=highest, pk__gt=highest - _LINES_READ_AT_A_TIME).order_by("-pk")
        for sold in _read(some.filter(product__in=names) if len(names) < BATCH_CONTRACTS else some):
            if sold.unit_days and len(lines := latest.setdefault(sold.product, [])) < MOST_COMPARED:
                lines.append(sold)
        latest = {product: latest[product] for product in products}
    return latest


def _median(lines: Sequence[Sold]) -> Fraction:
    """Return the median price for a unit and a day. Whole numbers are much quicker to sort than fractions."""
    in_order = sorted(lines, key=lambda sold: sold.price * FINE_ONE**2 // sold.unit_days)
    lower, upper = in_order[(len(lines) - 1) // 2], in_order[len(lines) // 2]
    return (Fraction(lower.price, lower.unit_days) + Fraction(upper.price, upper.unit_days)) / 2


def _is_long(sold: Sold) -> bool:
    """Return whether the line may be too long for its recognition. Its months decide that afterwards."""
    return sold.days > 28 * (AT_ONCE_MONTHS if sold.recognition == IMMEDIATE else LONG_TERM_MONTHS)


def _is_odd(sold: Sold, median: Fraction | None) -> bool:
    if median is None or not sold.unit_days:
        return False
    price, usual = sold.price * median.denominator, sold.unit_days * median.numerator
    return price > ODD_PRICE_TIMES * usual or ODD_PRICE_TIMES * price < usual


def _items_of(
    suspects: Sequence[Sold], latest: dict[Product, list[Sold]], medians: dict[Product, Fraction]
) -> Iterator[ReviewFinding]:
    if not suspects:
        return
    stored, headers = lines_by_key([own.pk for own in suspects]), load_headers({own.contract_pk for own in suspects})
    for sold in suspects:
        line, (number, _, currency) = stored[sold.pk].line, headers[sold.contract_pk].header
        months = term_in_months(line.start_date, line.end_date) if line.end_date and not line.cancelled else 0
        found = []
        if months > LONG_TERM_MONTHS:
            found.append(("LONG_TERM", line.price, f"runs from {line.start_date} to {line.end_date}"))
        if _is_odd(sold, medians.get(sold.product)):
            usual = rounded(medians[sold.product] * sold.unit_days, MINOR_UNIT[currency])
            prices = show_money(line.price, currency), line.product, show_money(usual, currency)
            found.append(
                (
                    "ODD_PRICE",
                    line.price - usual,
                    "is priced at {}. At the usual price of {} it would be {}".format(*prices),
                )
            )
        if line.recognition == IMMEDIATE and months > AT_ONCE_MONTHS:
            others = [other for other in latest.get(sold.product, ()) if other.pk != sold.pk]
            over_time = sum(other.is_earned_over_time for other in others)
            if 2 * over_time > len(others) if others else line.charge_type == "recurring":
                found.append(("EARNED_AT_ONCE", line.price, f"runs to {line.end_date}, and earns all on its first day"))
        for code, amount, what in found:
            message = f"{line.line_id} {what}."
            yield ReviewFinding(code, sold.contract_pk, number, currency, amount, message, line.line_id)
