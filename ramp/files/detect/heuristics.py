"""Columns that nothing took can show that a file's total would be wrong.

This module acts on such signs, or names them.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import quoted
from ramp.files.columns.headers import exact_key, is_in_cents, map_option, words_of
from ramp.files.columns.kinds import AMOUNT_COLUMNS, INVOICES, LINES
from ramp.files.detect.column_plan import Cell, Reading, Row, as_cell, number, plain
from ramp.files.detect.suggestions import has_several_units, is_a_unit_price, start_that_goes_with
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import FileRefused
from ramp.files.values.cells import Memo

_OF_THE_ROW = (
    r"((invoice|document|doc|line|row|transaction|trans?|txn|record|detail|item|order|quote|entry|subscription) )*"
)
_STATUS = re.compile(rf"{_OF_THE_ROW}(status|state|type|kind)")
_FLAG = re.compile(r"(fivetran |is )?(deleted|void|voided|draft)")
_NEVER_COUNTS = "void voided draft deleted subtotal subtotallinedetail"
_LEFT_OUT = {
    LINES: f"{_NEVER_COUNTS} accpay",
    INVOICES: f"{_NEVER_COUNTS} canceled cancelled accpay accpaycredit bill vendorbill supplierbill supplierinvoice "
    "purchaseinvoice vendorcredit billcredit cbaadj payment tax total estimate quote writeoff baddebt",
}
ON_TRIAL = ("trialing", "trialling", "trial", "intrial", "ontrial")
"""A sales line with one of these statuses has not been sold yet."""
_CREDIT_NOTES = ("cm", "creditmemo", "creditnote", "salescreditnote", "accreccredit")
_CREDITS = (*_CREDIT_NOTES, "credit", "refund", "refundreceipt", "discount", "discountlinedetail")
_NET = re.compile(
    r"(net|sub ?total)( amount| total)?|(amount|total) (net|(without|excluding|excl|ex|before) (tax|vat))"
)
_TAX = re.compile(r"(total |sales )?(tax|vat|gst)( amount| total)?")
_OTHER_CURRENCY = re.compile("home|base|functional|reporting|company|local|ledger|settlement|bank")
_PERIODS = {"month": "month", "monthly": "month", "quarter": "quarter", "quarterly": "quarter"}
_STRIPE_HUNDREDTHS = {"ISK", "UGX", "MGA"}
_TRUE = ("true", "t", "y", "yes", "1")


def _named(reading: Reading, pattern: re.Pattern[str]) -> Iterator[tuple[int, str]]:
    chosen = set(map(exact_key, reading.options.only))
    free = reading.free().items()
    return ((at, name) for at, name in free if pattern.fullmatch(words_of(name)) and exact_key(name) not in chosen)


def heed_flags(reading: Reading) -> None:
    """Leave out the rows that a column flags, such as one that says a row is deleted."""

    def flagged(index: int, name: str) -> Cell:
        return lambda row: f"marked {quoted(name)}" if plain(row[index]) in _TRUE else ""

    reading.filters += [flagged(*own) for own in _named(reading, _FLAG)]


def heed_signs(reading: Reading) -> None:
    _find_currency(reading)
    if reading.price not in reading.columns:
        return
    _take_net(reading)
    for index, name in list(_named(reading, _STATUS)):
        _heed_status(reading, index, name)
    _note_units(reading)
    _note_unit_prices(reading)
    _note_the_start_of_the_period(reading)


def negate(cell: str) -> str:
    """Change the sign of a number cell, whatever its decimal mark or currency sign."""
    amount, text = number(cell), cell.strip()
    if not amount:
        return cell
    if cell.startswith(NUMBER_CELL):
        return as_cell(-amount)
    return f"-{text.removeprefix('+')}" if amount > 0 else re.sub("[-()\u2212\u2013\u2014]", "", text)


def _heed_status(reading: Reading, index: int, name: str) -> None:
    kind, price, signs = reading.options.kind, reading.cell(reading.price), dict[bool, int]()
    left_out, value = _LEFT_OUT.get(kind, _NEVER_COUNTS).split(), Memo(exact_key)
    undo = f"--map {map_option(name, 'ignore')}"
    if kind == LINES and words_of(name).endswith(("status", "state")):
        left_out += ON_TRIAL

    def why(row: Row) -> str:
        own = value[row[index]]
        if own in left_out or (kind == LINES and own in _CREDIT_NOTES and (number(price(row)) or 0) > 0):
            credit = ", a credit" * (own in _CREDIT_NOTES)
            return f"their {quoted(name)} is {quoted(row[index].strip())}{credit} (to keep them, use {undo})"
        if kind == LINES and own in _CREDIT_NOTES and number(price(row)):
            credit = row[index].strip()
            reading.done[
                f"Taken as discounts, though their {quoted(name)} is {quoted(credit)}, a credit: {{rows}}. If they "
                f"only correct billing, use --skip {map_option(name, credit)} and import them as invoices."
            ] += 1
        return ""

    def signed(row: Row) -> str:
        if value[row[index]] not in _CREDITS or not (amount := number(price(row))):
            return price(row)
        signs.setdefault(amount > 0, reading.row_number)
        if len(signs) > 1:
            raise FileRefused(
                f"{quoted(name)} marks credits, and the one in row {signs[True]} is positive while the one in row "
                f"{signs[False]} is negative. Make them all negative or, if their signs are right, use {undo}.",
                "map",
            )
        if amount > 0:
            reading.done[
                f"Made negative, since {quoted(name)} marks a credit: {{rows}}. To keep them, use {undo}."
            ] += 1
        return negate(price(row)) if amount > 0 else price(row)

    reading.filters.append(why)
    if kind == INVOICES and not reading.options.credits:
        reading.derived[reading.price] = signed


def _take_net(reading: Reading) -> None:
    taken, price = reading.header[reading.columns[reading.price]].strip(), reading.cell(reading.price)
    if _NET.fullmatch(words_of(taken)) or "billing_price" in reading.columns or "booking_price" in reading.columns:
        return
    (net, net_name), (tax, tax_name) = (next(_named(reading, own), (-1, "")) for own in (_NET, _TAX))

    def before_tax(row: Row) -> str:
        gross, own, added = (number(cell) for cell in (price(row), row[net], row[tax]))
        if added and gross is not None and (own is None or gross not in (own, own + added)):
            reading.done[
                f"{quoted(taken)} was taken as it is in {{rows}} where it does not follow from {quoted(net_name)} and "
                f"{quoted(tax_name)}. If it has tax in it, correct them or use {instead}."
            ] += 1
        if own is None or not added or own + added != gross:
            return price(row)
        both = f"{quoted(taken)} is {quoted(net_name)} plus {quoted(tax_name)} in {{rows}}"
        if reading.price in reading.mapped:
            reading.done[f"{both}, so it includes tax. To leave that out, use {instead}."] += 1
            return price(row)
        reading.done[f"{both}, so the amount before tax was taken."] += 1
        return row[net]

    instead = f"--map {map_option(net_name or 'Their net amount', reading.price)}"
    if net_name and tax_name:
        reading.derived[reading.price] = before_tax
    elif net_name and any(number(row[net]) not in (None, number(price(row))) for row in reading.sample):
        reading.said.append(
            f"{quoted(net_name)} differs from {quoted(taken)}. If it is the one before tax, use {instead}."
        )
    elif tax_name and any(number(row[tax]) for row in reading.sample):
        reading.said.append(
            f"{quoted(taken)} was taken to be without {quoted(tax_name)}. "
            f"If it has tax in it, add a net amount and use {instead}."
        )


def _find_currency(reading: Reading) -> None:
    found = {
        index: name
        for index, name in ({} if "currency" in reading.columns else reading.free()).items()
        if re.search(r"currency|\b(ccy|cur)\b", words_of(name)) and not _OTHER_CURRENCY.search(words_of(name))
        if (codes := reading.values_at(index)) and all(code.upper() in DECIMALS for code in codes)
    }
    for index, name in found.items():
        if len(found) == 1 and not reading.options.currency:
            reading.columns["currency"] = index
            reading.said.append(f"Took {quoted(name)} for the currency.")
        elif {code.upper() for code in reading.values_at(index)} != {reading.options.currency}:
            reading.said.append(
                f"{quoted(name)} names currencies. To use it, give --map {map_option(name, 'currency')}."
            )


def _note_units(reading: Reading) -> None:
    amounts = [reading.header[index].strip() for name, index in reading.columns.items() if name in AMOUNT_COLUMNS]
    in_cents = [name for name in amounts if is_in_cents(name)]
    if in_cents and not reading.options.minor_units:
        if len(in_cents) < len(amounts):
            message = f"{quoted(in_cents[0])} is in cents. If all amounts are, use --minor-units. If not, convert it."
            raise FileRefused(message, "minor_units")
        reading.options = replace(reading.options, minor_units=True)
        reading.said.append(f"Read amounts in cents, as {quoted(in_cents[0])} shows.")
    if reading.options.minor_units:
        reading.filters.append(lambda row: _note_hundredths(reading, row))
    for index, name in (
        reading.free().items() if reading.options.kind == LINES and not reading.options.price_per else ()
    ):
        periods = {_PERIODS.get(value.casefold()) for value in reading.values_at(index)}
        if (
            re.search("billing (period|frequency)|interval", words_of(name))
            and len(periods) == 1
            and (period := periods.pop())
        ):
            reading.said.append(
                f"Prices were taken to be for the whole term. If they are for each {period}, as {quoted(name)} "
                f"may mean, use --price-per {period}."
            )


def _note_hundredths(reading: Reading, row: Row) -> str:
    if (code := reading.currency_of(row)) in _STRIPE_HUNDREDTHS:
        reading.done[
            f"{code} was read as ISO 4217 has it, in {{rows}}. Stripe writes ISK and UGX in hundredths, and MGA in "
            "whole units: for that, use --source stripe."
        ] += 1
    return ""


def _note_unit_prices(reading: Reading) -> None:
    taken = reading.header[reading.columns[reading.price]].strip()
    may_be_for_one = reading.options.kind == LINES and not reading.options.unit_prices and is_a_unit_price(taken)
    if may_be_for_one and has_several_units(reading, reading.columns.get("quantity")):
        reading.said.append(f"{quoted(taken)} was taken for the whole line. If it is for one unit, use --unit-prices.")


def _note_the_start_of_the_period(reading: Reading) -> None:
    if "end_date" not in reading.columns or "start_date" in reading.mapped:
        return
    end = reading.header[reading.columns["end_date"]].strip()
    if start := start_that_goes_with(end, reading):
        option = map_option(start, "start_date")
        reading.said.append(f"{quoted(start)} seems to go with {quoted(end)}. To start there, use --map {option}.")
