"""These are the workbench's functions and classes that earlier releases offered and that the product no longer uses."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

from django.core.paginator import Paginator
from django.http import HttpRequest, QueryDict

from ramp.admin.contracts.line_forms import FIELDS, FOLDED_FIELDS, INPUT_KINDS, LINES_PER_PAGE, place_on_page
from ramp.admin.ui.forms import as_typed
from ramp.admin.ui.pages import PAGE, whole_number
from ramp.engine.columns import SCALES, label, plain
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import GRAINS, Month
from ramp.engine.sales.line import COLUMNS
from ramp.engine.sales.validation import InvalidInput, required_month
from ramp.services.contracts import line_rows
from ramp.services.errors import Refused
from revenue.models import Line

Found = TypeVar("Found")


def chosen_grain(request: HttpRequest, default: str) -> str:
    grain = request.GET.get("grain")
    return grain if grain in GRAINS else default


def chosen_month(request: HttpRequest, name: str, default: Month = "") -> Month:
    month = request.GET.get(name, "").strip()
    return required_month(month, name) if month else default


def chosen_currency(request: HttpRequest, among: Collection[str], book: Book) -> tuple[str, list[str]]:
    """Return the currency to show, and all that there are, with the default first."""
    currencies = sorted(among, key=lambda code: (code != book.default_currency, code))
    asked = request.GET.get("currency", "").strip().upper()
    return asked if asked in currencies else next(iter(currencies), book.default_currency), currencies


def one_page_of(found: Iterator[Found], key: Callable[[Found], int]) -> tuple[list[Found], int | None]:
    """Return a page of a lazy drill-down, and the key to go on after if there is more."""
    rows = list(islice(found, PAGE + 1))
    return rows[:PAGE], key(rows[PAGE - 1]) if len(rows) > PAGE else None


@dataclass
class LineForm:
    prefix: str
    values: dict[str, object]
    stored: bool = False
    delete: bool = False
    errors: dict[str, str] = field(default_factory=dict)

    def bind(self, data: QueryDict) -> None:
        self.delete = f"{self.prefix}-delete" in data
        for name in FIELDS:
            if (text := data.get(f"{self.prefix}-{name}")) is not None:
                self.values[name] = as_typed(text) if name in SCALES else text

    @property
    def counts(self) -> bool:
        return not self.delete and (self.stored or any(self.values.values()))

    @property
    def unfolded(self) -> bool:
        return bool(self.errors.keys() & FOLDED_FIELDS)

    @property
    def rare_values(self) -> str:
        """Describe what is set among the folded fields."""
        return ", ".join(
            f"{label(name).lower()} {plain(self.values[name])}" for name in FOLDED_FIELDS if self.values.get(name)
        )

    def inputs(self) -> list[dict[str, object]]:
        return [
            {
                "name": f"{self.prefix}-{name}",
                "label": label(name),
                "value": plain(self.values.get(name)) or "",
                "choices": Line.choices_of(name),
                "kind": INPUT_KINDS.get(COLUMNS[name].storage.form, "text"),
                "invalid": name in self.errors,
                "required": COLUMNS[name].required,
                "rare": name in FOLDED_FIELDS,
                "help": COLUMNS[name].help,
            }
            for name in FIELDS
        ]


class ContractForm:
    def __init__(self, request: HttpRequest, stored: StoredContract | None, book: Book) -> None:
        self.request, self.stored = request, stored
        self.header = (
            stored.header._asdict() if stored else {"number": "", "customer": "", "currency": book.default_currency}
        )
        self.version = whole_number(request.POST.get("version")) if request.POST else stored.version if stored else 0
        self.errors: list[str] = []
        self.entities = book.entities
        if self.entities:
            self.header["entity"] = stored.kept.entity if stored else ""
        self.intent = {name: request.POST.get(name, "") for name in ("effective", "booked", "reason")}
        rows = sorted(line_rows(stored).items(), key=lambda item: place_on_page(item[1])) if stored else []
        self.existing = [LineForm(f"line-{pk}", values, stored=True) for pk, values in rows]
        wanted = f"line-{request.GET.get('line')}"
        number = next((n // LINES_PER_PAGE + 1 for n, form in enumerate(self.existing) if form.prefix == wanted), None)
        self.page = Paginator(self.existing, LINES_PER_PAGE).get_page(number or request.GET.get("page"))
        added = min(whole_number(request.POST.get("added"), 0 if stored else 3), 1000)
        self.added = [LineForm(f"new-{n}", {}) for n in range(added)]
        self.blank = LineForm("new-__n__", {})
        if request.POST:
            self.header |= {name: request.POST[name] for name in self.header if name in request.POST}
            for form in self.existing + self.added:
                form.bind(request.POST)

    @property
    def kept(self) -> list[LineForm]:
        return [form for form in self.existing + self.added if form.counts]

    @property
    def values(self) -> dict[str, object]:
        return self.header | self.intent | {"lines": [form.values for form in self.kept]}

    def add_errors(self, error: InvalidInput | Refused) -> None:
        if isinstance(error, Refused):
            self.errors.append(str(error))
            return
        kept = self.kept
        for name, message, index in error.problems:
            place = label(name)
            if index is not None:
                kept[index].errors[name] = f"{place}: {message}"
                place = f"Line {kept[index].values.get('line_id') or '(new)'}, {place}"
            self.errors.append(f"{place}: {message}")
