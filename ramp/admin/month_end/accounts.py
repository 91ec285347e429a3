"""These pages show the roll-forward of the ledger's accounts, and the contracts behind each figure."""

from itertools import groupby

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.columns import label
from ramp.engine.core.amounts import DECIMALS
from ramp.engine.ledger.accounts import Ledger
from ramp.reports.disclosures import accounts, balances
from ramp.reports.downloads import Download
from ramp.reports.journal.journal_entries import closed_periods
from ramp.store.book import read_book
from ramp.store.report_scope import FUNCTIONAL, TRANSACTION


def show(request: HttpRequest) -> HttpResponseBase:
    months = list(closed_periods().values_list("month", flat=True))
    if not months:
        return page(request, "accounts", "Ledger accounts")
    book, asked = read_book(), ReportForm(request).query()
    first, last = balances.closed_range(asked.first, asked.last)
    lens = chosen_scope(request, book, FUNCTIONAL)
    if asked.file_format:
        download = Download("accounts", first=first.month, last=last.month).through(lens)
        return offer(
            request, download, f"accounts {' to '.join(dict.fromkeys((first.month, last.month)))}", asked.file_format
        )

    def figure(row: accounts.AccountRow, name: str) -> Link:
        query = {
            "from": first.month,
            "to": last.month,
            "entity": row.entity,
            "currency": row.currency,
            "account": row.account,
        }
        amount = getattr(row, name)
        return Link(amount, url("revenue_accounts_contracts", **query, figure=name, in_=lens.basis) if amount else "")

    grids = []
    for ledger, same in groupby(accounts.account_rows(first, last, lens), lambda row: Ledger(row.entity, row.currency)):
        rows = list(same)
        cells = [
            (f"{row.account} {row.account_name}", *(figure(row, name) for name in accounts.FIGURES)) for row in rows
        ]
        total = (
            [("Assets less liabilities", *(sum(getattr(row, name) for row in rows) for name in accounts.FIGURES))]
            if last.invoiced
            else []
        )
        grids.append(Grid(str(ledger), ("Account", *map(label, accounts.FIGURES)), cells, total))
    context = {
        "first": first.month,
        "last": last.month,
        "months": months[::-1],
        "grids": grids,
        **scope_tabs(lens, book, (FUNCTIONAL, TRANSACTION)),
    }
    return page(request, "accounts", "Ledger accounts", notes=accounts.account_notes(last), **context)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    entity, currency, code, figure = asked.entity, asked.currency, asked.account, asked.figure
    if figure not in accounts.FIGURES or currency not in DECIMALS:
        raise Http404
    first, last = balances.closed_range(asked.first, asked.last)
    ledger, lens = Ledger(entity, currency), chosen_scope(request, read_book(), FUNCTIONAL)
    found = accounts.contracts_behind(first, last, ledger, code, figure, 0, lens)
    rows = (Behind(row.pk, row.header, [amount]) for row, amount in found)
    about = f"From {first.month} to {last.month}, in {ledger}. Debits are positive."
    return drill(request, f"Account {code}: {label(figure).lower()}", about, [label(figure)], rows, "billing")
