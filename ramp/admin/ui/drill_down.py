"""A drill-down is the page of the contracts behind a figure, with their total, sorting, a search and an export."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from django.http import HttpRequest, HttpResponseBase

from ramp.admin.ui.grids import Grid, Link, contract_link
from ramp.admin.ui.pages import PAGE, download_table, page
from ramp.admin.ui.report_form import DrillDownForm
from ramp.engine.contracts.stored import Header
from ramp.files.writers.tables import Table

AT_FIRST = 1000
"""More contracts than this are read only on request, since each is worked out."""


class Behind(NamedTuple):
    pk: int
    header: Header
    amounts: Sequence[Decimal]

    @property
    def cells(self) -> tuple[str | Decimal, ...]:
        return self.header.number, self.header.customer, *self.amounts


def drill(
    request: HttpRequest, title: str, about: str, columns: Sequence[str], found: Iterable[Behind], tab: str
) -> HttpResponseBase:
    """Show the contracts, which `found` yields lazily.

    Each links to the `tab` of its own page that explains the figure.
    """
    asked, headers = DrillDownForm(request).query(), ("Contract", "Customer", *columns)
    words, order, after = asked.search.casefold().split(), asked.order, asked.after
    found = (own for own in found if all(word in " ".join(own.header[:2]).casefold() for word in words))
    whole = asked.everything or bool(asked.file_format)
    rows = list(found if whole else islice(found, AT_FIRST + 1))
    is_part = not whole and len(rows) > AT_FIRST
    rows = rows[:AT_FIRST] if is_part else rows
    if (column := order.removeprefix("-")) in headers:
        index = headers.index(column)
        rows.sort(key=lambda own: own.cells[index], reverse=order.startswith("-"))
    if asked.file_format:
        table = Table("Contracts", headers, [own.cells for own in rows], columns, totals_by=())
        return download_table(table, title, asked.file_format)

    def header(name: str) -> Link:
        query = request.GET.copy()
        query["order"], query["after"] = name if order == f"-{name}" else f"-{name}", "0"
        return Link(name + {name: " ▴", f"-{name}": " ▾"}.get(order, ""), f"?{query.urlencode()}")

    cells = ((contract_link(own.pk, own.header.number, tab), *own.cells[1:]) for own in rows[after : after + PAGE])
    total = ("Total", "", *map(sum, zip(*(own.amounts for own in rows), strict=True)))
    return page(
        request,
        "drill_down",
        title,
        about=about,
        grid=Grid("Contracts", list(map(header, headers)), cells, [total] if rows and not is_part else []),
        after=after + PAGE if after + PAGE < len(rows) else None,
        count=len(rows),
        is_part=is_part,
        kept=[(name, value) for name, value in request.GET.items() if name not in ("search", "after")],
    )
