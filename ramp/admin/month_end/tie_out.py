"""This page compares the ledger's balances with ours, and posts the entry that brings the ledger to our figures."""

from itertools import groupby

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from ramp.admin.ui.file_forms import ListForm
from ramp.admin.ui.forms import NumberField, add_problems
from ramp.admin.ui.grids import Grid
from ramp.admin.ui.pages import actor, page
from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import parse_money
from ramp.engine.ledger.accounts import Ledger
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import TRIAL_BALANCE
from ramp.files.lists.base import ListRow
from ramp.reports.journal.gl_layouts import LAYOUTS
from ramp.reports.journal.journal_entries import SummaryRow
from ramp.reports.journal.opening_entries import opening_rows
from ramp.reports.journal.tie_out import (
    TieOutRow,
    accounts_at_the_start,
    compared_roles,
    latest_tie_outs,
    names_in_doubt,
    our_figures,
    rows_by_ledger,
    ties,
    unexplained,
)
from ramp.services.errors import Stale
from ramp.services.opening.tie_out import tie_out
from ramp.store.book import read_book
from ramp.templatetags.rampledger import for_page
from revenue import roles
from revenue.models import Policy, TieOut


def opening_grids(month: Month) -> list[tuple[SummaryRow, Grid]]:
    """Return each of a month's opening entries as a grid, with its first row."""
    grids = []
    for entry_id, same in groupby(opening_rows(month), lambda row: row.entry_id):
        rows = list(same)
        cells = [(row.account, row.account_name, row.debit, row.credit) for row in rows]
        grids.append((rows[0], Grid(entry_id, ("Account", "Name", "Debit", "Credit"), cells)))
    return grids


class TypedForm(forms.Form):
    """This form takes the balances of one ledger."""

    def __init__(self, data: QueryDict | None, book: Book) -> None:
        super().__init__(data)
        self.accounts, ours = accounts_at_the_start(book), our_figures(book)
        self.ledgers = {
            str(ledger): ledger for ledger in sorted(ours, key=lambda own: own.currency != book.default_currency)
        }
        self.fields["ledger"] = forms.ChoiceField(label="Balances in", choices=[(name, name) for name in self.ledgers])
        compared = compared_roles(ours.values())
        self.roles = list({self.accounts[role]: role for role in reversed(compared)}.values())
        for role in filter(self.roles.__contains__, compared):
            self.fields[role] = NumberField(
                parse_money, label=f"{self.accounts[role]} {self.accounts[f'{role}_name']}", required=False
            )

    def rows(self) -> list[ListRow]:
        ledger, given = self.ledgers[self.cleaned_data["ledger"]], self.cleaned_data
        return [
            ListRow(n, ledger._asdict() | {"account": self.accounts[role], "balance": given[role]})
            for n, role in enumerate(self.roles, 1)
        ]


def _as_given(made: TieOut, book: Book) -> list[ListRow]:
    codes, ledger = accounts_at_the_start(book), {"entity": made.entity, "currency": made.currency}
    return [ListRow(1, ledger | {"account": codes[role], "balance": amount}) for role, amount in made.ledger.items()]


def _grid_of(made: TieOut, compared: list[TieOutRow]) -> Grid:
    """Return a tie-out as a grid. It has a column for the ledger's names only if the ledger gave any."""
    their_name = ["Its name in your ledger"] if made.names else []
    rows = [
        (
            f"{row.account} {row.account_name}",
            *([row.ledger_name] if made.names else []),
            row.ledger,
            row.ours,
            row.difference,
            for_page(row.message),
        )
        for row in compared
    ]
    headers = ("Account", *their_name, "Your ledger", "Ours", "Difference", "Why")
    return Grid(str(Ledger(made.entity, made.currency)), headers, rows)


def tying_out(request: HttpRequest) -> HttpResponseBase:
    """Show the tie-out to anyone. Only a Controller may make or post one."""
    book, by = read_book(), actor(request)
    if request.method == "POST":
        by.require(roles.CLOSE)
    if not book.first_open:
        return page(request, "tie_out", "Tie out")
    typed = TypedForm(request.POST if "ledger" in request.POST else None, book)
    upload = ListForm(request.POST, request.FILES) if "upload" in request.POST else ListForm()
    form, made = typed if typed.is_bound else upload, latest_tie_outs(book.first_open)
    chosen = next((own for own in made.values() if str(own.pk) == request.POST.get("post")), None)
    if chosen:
        if chosen.out_of_date:
            raise Stale("The book")
        account = request.POST.get("difference_account", "")
        if tie_out(_as_given(chosen, book), by=by, post=True, difference_account=account).has_an_entry:
            messages.success(request, "The opening entry is below. Import it into your ledger.")
        else:
            messages.info(request, "There is nothing for an entry to move. Name an account for what is not explained.")
        return redirect(request.path)
    if again := next((own for own in made.values() if str(own.pk) == request.POST.get("again")), None):
        tie_out(_as_given(again, book), by=by, confirmed=request.POST.getlist("confirm"))
        return redirect(request.path)
    if "post" in request.POST or "again" in request.POST:
        raise Stale("The tie-out")
    try:
        if form.is_valid():
            rows, notes = (typed.rows(), []) if typed.is_bound else upload.read(TRIAL_BALANCE)
            for row in rows:
                row.values["entity"] = row.values.get("entity") or request.POST.get("entity", "")
            for note in notes + tie_out(rows, by=by).notes:
                messages.info(request, for_page(note))
            return redirect(request.path)
    except InvalidInput as error:
        add_problems(form, error)
    accounts, compared = Policy.current().accounts, rows_by_ledger(made.values())
    shown = [
        (
            own,
            ties(own),
            unexplained(own),
            _grid_of(own, compared[Ledger(own.entity, own.currency)]),
            names_in_doubt(own, accounts).values(),
        )
        for _, own in sorted(made.items())
    ]
    context = {"book": book, "typed": typed, "form": upload, "tie_outs": shown, "layouts": LAYOUTS}
    return page(request, "tie_out", "Tie out", openings=opening_grids(book.first_open), **context)
