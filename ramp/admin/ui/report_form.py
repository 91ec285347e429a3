"""This form reads the address of a report's page. Every report page, drill-down and download link uses it."""

from collections.abc import Collection
from dataclasses import dataclass

from django import forms
from django.http import HttpRequest

from ramp.admin.ui.forms import ParsedField
from ramp.admin.ui.pages import whole_number
from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import parse_month
from ramp.engine.sales.validation import InvalidInput, Problem

MAX_SEARCH = 500
_PLAIN_PARAMETERS = (
    *("entity", "order", "by", "view", "grain", "show", "page", "all", "format", "as"),
    *("report", "figure", "account", "cause", "only", "entry"),
)


@dataclass(frozen=True)
class PageQuery:
    """This is what a report's page was asked for. What the address leaves out is empty, or has its default."""

    period: str
    first: Month
    last: Month
    currency: str
    entity: str
    search: str
    order: str
    by: str
    view: str
    grain: str
    page: str
    after: int
    """A drill-down or a table starts after this many rows."""
    everything: bool
    """A drill-down reads all of its contracts, however many there are."""
    file_format: str
    """The page's own table is to be downloaded in this format."""
    download: str
    download_format: str
    """A page with several downloads names one in the parameter `as`, such as `as=summary.csv`."""
    report: str
    figure: str
    account: str
    cause: str
    only: str
    """A drill-down names what it explains: a figure of a report or an account, a cause, or only one column."""
    show: str
    """This names the tab to show."""
    entry: str
    """This is the id of the journal's entry to download."""


class ReportForm(forms.Form):
    """Any parameter may be left out. The report's scope is read by `scope_from`, as the API reads it too."""

    period = ParsedField(parse_month, required=False)
    to = ParsedField(parse_month, required=False)
    currency = ParsedField(str.upper, required=False)
    search = ParsedField(lambda text: text[:MAX_SEARCH], required=False)
    after = ParsedField(lambda text: whole_number(text, 0), required=False)

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.GET)
        self.fields["from"] = ParsedField(parse_month, required=False)  # Python keeps this word for itself.
        self.fields.update({name: forms.CharField(required=False) for name in _PLAIN_PARAMETERS})

    def query(self) -> PageQuery:
        """Return the parameters, or raise `InvalidInput` for a month that is not one."""
        if not self.is_valid():
            raise InvalidInput(Problem(name, str(errors[0])) for name, errors in self.errors.items())
        given = dict(self.cleaned_data)
        download, _, download_format = given.pop("as").partition(".")
        return PageQuery(
            first=given.pop("from"),
            last=given.pop("to"),
            everything=bool(given.pop("all")),
            file_format=given.pop("format"),
            download=download,
            download_format=download_format,
            **given,
        )


class DrillDownForm(ReportForm):
    """A drill-down's period may also be a quarter, a year or a range of months."""

    period = ParsedField(str, required=False)


def one_of(choices: Collection[str], chosen: str, default: str) -> str:
    """Return the choice, or the default if the address has none or one that this page does not offer."""
    return chosen if chosen in choices else default


def currency_to_show(asked: PageQuery, among: Collection[str], book: Book) -> tuple[str, list[str]]:
    """Return the currency to show, and all the currencies that there are, with the book's default first."""
    currencies = sorted(among, key=lambda code: (code != book.default_currency, code))
    return one_of(currencies, asked.currency, next(iter(currencies), book.default_currency)), currencies
