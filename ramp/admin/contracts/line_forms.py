"""These forms hold a contract's lines while they are edited. The services validate them, so no form repeats that."""

from functools import cached_property
from typing import Any

from django import forms
from django.core.paginator import Page, Paginator
from django.forms import formset_factory
from django.http import HttpRequest

from ramp.admin.ui.forms import as_typed
from ramp.admin.ui.pages import whole_number
from ramp.engine.columns import SCALES, label, plain
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.sales.line import COLUMNS
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.services.contracts import line_rows
from ramp.services.errors import Refused
from revenue.models import Line

LINES_PER_PAGE = 100
MAX_NEW_LINES = 1000
BLANK_LINES_OF_A_NEW_CONTRACT = 3

INPUT_KINDS = {"number": "number", "day": "date"}

FOLDED_FIELDS = [name for name, column in COLUMNS.items() if not column.common and name != "listed_ssp"]

FIELDS = (*(name for name, column in COLUMNS.items() if column.common), *FOLDED_FIELDS)
_FORMSET_MESSAGES = {
    "missing_management_form": "The page did not say how many lines were added. Load it again.",
    "too_many_forms": f"Add at most {MAX_NEW_LINES:,} lines at once. For more, import a file.",
}


def place_on_page(values: dict[str, object]) -> tuple[object, ...]:
    return (not values["ramp_deal_ref"], values["ramp_deal_ref"] or "", values["start_date"], values["line_id"])


class SalesLineForm(forms.Form):
    """This is one line, stored or new. A stored line's values are its `initial`."""

    delete = forms.BooleanField(required=False)

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for name in FIELDS:
            self.fields[name] = forms.Field(label=label(name), required=False, help_text=COLUMNS[name].help)

    @cached_property
    def values(self) -> dict[str, object]:
        """Return what was typed. A field that the request leaves out keeps its stored value."""
        values = dict(self.initial)
        for name in FIELDS:
            if (text := self.data.get(self.add_prefix(name))) is not None:
                values[name] = as_typed(text) if name in SCALES else text
        return values

    @property
    def is_stored(self) -> bool:
        return bool(self.initial)

    @property
    def is_kept(self) -> bool:
        """Return whether the contract will have this line. A new line that was left blank is dropped."""
        is_deleted = self.is_bound and self["delete"].data
        return not is_deleted and (self.is_stored or any(self.values.values()))

    @property
    def unfolded(self) -> bool:
        return bool(self.errors.keys() & FOLDED_FIELDS)

    @property
    def folded_values(self) -> str:
        """Describe what is set among the fields that are folded away."""
        filled = [name for name in FOLDED_FIELDS if self.values.get(name)]
        return ", ".join(f"{label(name).lower()} {plain(self.values[name])}" for name in filled)

    def inputs(self) -> list[dict[str, object]]:
        """Describe each field for the template. Django's widgets take too long to render a hundred lines."""
        return [
            {
                "name": self.add_prefix(name),
                "label": self.fields[name].label,
                "value": plain(self.values.get(name)) or "",
                "choices": Line.choices_of(name),
                "kind": INPUT_KINDS.get(COLUMNS[name].storage.form, "text"),
                "invalid": name in self.errors,
                "required": COLUMNS[name].required,
                "rare": name in FOLDED_FIELDS,
                "help": self.fields[name].help_text,
            }
            for name in FIELDS
        ]


class ContractEditor:
    """This holds the whole page: the contract's header, one page of its stored lines, and a formset of new lines."""

    def __init__(self, request: HttpRequest, stored: StoredContract | None, book: Book) -> None:
        data = request.POST or None
        self.errors: list[str] = []
        self.entities = book.entities
        self.header = self._header(request, stored, book)
        self.intent = {name: request.POST.get(name, "") for name in ("effective", "booked", "reason")}
        self.version = whole_number(data.get("version")) if data else stored.version if stored else 0

        self._stored_lines = (
            dict(sorted(line_rows(stored).items(), key=lambda row: place_on_page(row[1]))) if stored else {}
        )
        self.page = self._page(request)
        self.stored_forms = {
            pk: SalesLineForm(data, prefix=f"line-{pk}", initial=self._stored_lines[pk]) for pk in self.page
        }
        blank_lines = 0 if stored else BLANK_LINES_OF_A_NEW_CONTRACT
        new_lines = formset_factory(SalesLineForm, extra=blank_lines, max_num=MAX_NEW_LINES, validate_max=True)
        self.new_forms = new_lines(data, prefix="new", error_messages=_FORMSET_MESSAGES)

    def _header(self, request: HttpRequest, stored: StoredContract | None, book: Book) -> dict[str, str]:
        header = (stored.header if stored else Header("", "", book.default_currency))._asdict()
        if self.entities:
            header["entity"] = stored.kept.entity if stored else ""
        return {name: request.POST.get(name, str(value)) for name, value in header.items()}

    def _page(self, request: HttpRequest) -> "Page[int]":
        """Return the page of stored lines that the address names, or that has the line which it names."""
        pks, wanted = list(self._stored_lines), whole_number(request.GET.get("line"))
        number = pks.index(wanted) // LINES_PER_PAGE + 1 if wanted in self._stored_lines else request.GET.get("page")
        return Paginator(pks, LINES_PER_PAGE).get_page(number)

    @property
    def line_forms(self) -> list[SalesLineForm]:
        return [*self.stored_forms.values(), *self.new_forms]

    def _kept_lines(self) -> list[tuple[dict[str, object], SalesLineForm | None]]:
        """Return the values of each line that the contract will have, with its form if it is on this page."""
        kept: list[tuple[dict[str, object], SalesLineForm | None]] = []
        for pk, values in self._stored_lines.items():
            if (form := self.stored_forms.get(pk)) is None:
                kept.append((values, None))
            elif form.is_kept:
                kept.append((form.values, form))
        return kept + [(form.values, form) for form in self.new_forms if form.is_kept]

    @property
    def values(self) -> dict[str, object]:
        """Return the contract as the services take it."""
        if problems := self.new_forms.non_form_errors():
            raise InvalidInput(Problem("lines", str(message)) for message in problems)
        return self.header | self.intent | {"lines": [values for values, _ in self._kept_lines()]}

    def add_errors(self, error: InvalidInput | Refused) -> None:
        """List each problem at the top of the page, and mark it on its line."""
        if isinstance(error, Refused):
            self.errors.append(str(error))
            return
        lines = self._kept_lines()
        for name, message, index in error.problems:
            text = f"{label(name)}: {message}"
            if index is not None:
                values, form = lines[index]
                if form:
                    form.add_error(name if name in form.fields else None, text)
                text = f"Line {values.get('line_id') or '(new)'}, {text}"
            self.errors.append(text)
