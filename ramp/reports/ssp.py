"""This module shows the SSP list, and explains how a line's SSP follows from it."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.contracts.listed_ssps import kept_through_renaming
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import (
    FINE_ONE,
    FINE_PLACES,
    show_fine,
    show_ratio,
    to_decimal,
)
from ramp.engine.core.months import term_in_months
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.ssp_list import SspRow
from ramp.engine.sales.ssp_rows import AT_MIDPOINT, MEASURES, MONTH, OF_LIST, ONCE, RESIDUAL, kept_in
from ramp.files.writers.tables import Table
from ramp.store.ssp_list import stored_rows
from revenue.models import Event


class ListedRow(NamedTuple):
    product: str
    from_date: date
    currency: str
    unit_ssp: Decimal | None
    per: str
    percent_of_list: Decimal | None
    low: Decimal | None
    high: Decimal | None
    residual: str = ""


def listed_rows() -> list[tuple[int, ListedRow]]:
    """Return each row of the list with its id."""
    return [(pk, _shown(row)) for pk, row in sorted(stored_rows().items(), key=lambda own: own[1].key)]


def _shown(row: SspRow) -> ListedRow:
    product, currency, (value, per, since, low, high) = row
    if per == RESIDUAL:
        return ListedRow(product, since, currency, None, "", None, None, None, "Y")
    shown, *bounds = (to_decimal(amount, FINE_PLACES) for amount in (value, low, high))
    measure = (None, "", shown) if per == OF_LIST else (shown, per, None)
    return ListedRow._make(
        (product, since, currency, *measure, *([None, None] if low == value == high else bounds), "")
    )


def ssp_table() -> Table:
    """Return the list as a table that can be imported again."""
    return Table("SSP list", ListedRow._fields, [row for _, row in listed_rows()])


def how_listed(line: SalesLine, currency: str) -> str:
    """Describe the row that gave a line its SSP, with the arithmetic and the range.

    Return an empty string if none did.
    """
    if line.ext_ssp_price is not None or (ssp := own_ssp(line)) is None:
        return ""
    row, times, over = kept_in(line.listed_ssp)
    if row.per == RESIDUAL:
        return (
            f"The list makes {line.product} a residual from {row.since}. The price of the lines that it entered with, "
            f"less the others' SSPs, leaves it {show_fine(ssp, currency)}."
        )
    working = f"{show_fine(row.value)} {MEASURES[row.per]} × "
    working += (
        show_fine(line.ext_list_price or 0, currency)
        if row.per == OF_LIST
        else f"quantity {show_fine(line.quantity or FINE_ONE)}"
    )
    if row.per not in (OF_LIST, ONCE) and line.end_date:
        working += f" × {show_ratio(term_in_months(line.start_date, line.end_date), 6)} months" + " ÷ 12" * (
            row.per != MONTH
        )
    said = f"The list's row for {line.product} from {row.since}: {working}"
    if line.listed_ssp.endswith(AT_MIDPOINT):
        return (
            f"{said} = {show_fine(ssp, currency)}. Its price was outside the range of {show_fine(row.low)} to "
            f"{show_fine(row.high)}, so the policy takes the row's own SSP."
        )
    if row.low == row.high and times == over:
        return f"{said} = {show_fine(ssp, currency)}."
    tested = Fraction(row.value * times, over)
    where = (
        "at or below" if tested <= row.low < row.high else "at or above" if tested >= row.high > row.low else "within"
    )
    takes = "the price" if where == "within" else "the nearer bound"
    return (
        f"{said} × {show_ratio(Fraction(times, over), 6)} = {show_fine(ssp, currency)}. As it entered, its price"
        f"{' with the rest of its ramp' * bool(line.ramp_deal_ref)} was {where} the range of {show_fine(row.low)} to "
        f"{show_fine(row.high)}, so the SSP is {takes}."
    )


def remarks_on_the_latest_renaming(contract: StoredContract) -> list[str]:
    """Return a sentence for each line that the contract's latest change renamed, and that kept its row of the list."""
    if not any(line.listed_ssp for line in contract.inputs):
        return []
    changes = Event.objects.filter(contract_id=contract.pk).order_by("-pk").values_list("changes", flat=True).first()
    lines = (changes or {}).get("lines", {})
    renamed = {line_id for line_id, own in lines.items() if "product" in own and "listed_ssp" not in own}
    return kept_through_renaming(
        (line for line in contract.inputs if line.line_id in renamed), contract.header.currency
    )
