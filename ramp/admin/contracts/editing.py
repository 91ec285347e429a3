"""The form that adds a contract or edits its lines. Validation is the services' own, so no form class repeats it."""

from dataclasses import dataclass, field

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from ramp.admin.ui.forms import as_typed
from ramp.admin.ui.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine.allocation.findings import digest
from ramp.engine.columns import SCALES, label, plain
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import is_earning
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.line import COLUMNS
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of
from ramp.services.contracts import create_contract, line_rows, make_draft, update_contract
from ramp.services.errors import Refused, Stale
from ramp.store.book import read_book
from revenue.choices import Treatment
from revenue.models import Contract, Line

LINES_PER_PAGE = 100
_INPUT_KINDS = {"number": "number", "day": "date"}
_RARE = [name for name, column in COLUMNS.items() if not column.common and name != "listed_ssp"]
FIELDS = (*(name for name, column in COLUMNS.items() if column.common), *_RARE)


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
        return bool(self.errors.keys() & _RARE)

    @property
    def rare_values(self) -> str:
        """What is set among the folded fields."""
        return ", ".join(f"{label(name).lower()} {plain(self.values[name])}" for name in _RARE if self.values.get(name))

    def inputs(self) -> list[dict[str, object]]:
        return [
            {
                "name": f"{self.prefix}-{name}",
                "label": label(name),
                "value": plain(self.values.get(name)) or "",
                "choices": Line.choices_of(name),
                "kind": _INPUT_KINDS.get(COLUMNS[name].storage.form, "text"),
                "invalid": name in self.errors,
                "required": COLUMNS[name].required,
                "rare": name in _RARE,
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
        rows = sorted(line_rows(stored).items(), key=lambda item: _place(item[1])) if stored else []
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


def _place(values: dict[str, object]) -> tuple[object, ...]:
    return (not values["ramp_deal_ref"], values["ramp_deal_ref"] or "", values["start_date"], values["line_id"])


def add(request: HttpRequest) -> HttpResponseBase:
    book = read_book()
    form, effect = ContractForm(request, None, book), None
    if request.method == "POST":
        try:
            if "preview" not in request.POST:
                pk, _ = create_contract(form.values, by=actor(request))
                return _saved(request, pk, True)
            effect = effect_of([revise(None, make_draft(form.values, book), book)], book)
        except (InvalidInput, Refused) as error:
            form.add_errors(error)
    return page(request, "edit", "Add a contract", opts=Contract._meta, form=form, effect=effect)


def edit(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    form = ContractForm(request, stored, book)
    context: dict[str, object] = {}
    if request.method == "POST":
        try:
            if form.version != stored.version:
                raise Stale(f"Contract {stored.header.number}")
            draft = make_draft(form.values, book, stored)
            options = compare.treatments(stored, draft, book)
            shown = digest([str(draft._replace(reason="")), book.closed_through])
            treatment = request.POST.get("treatment", "") if options else ""
            if not options and "preview" in request.POST:
                context = {"effect": effect_of([revise(stored, draft, book)], book)}
            elif not options or (treatment in Treatment.values and request.POST.get("shown") == shown):
                values = form.values | {"treatment": treatment}
                return _saved(request, pk, update_contract(pk, values, by=actor(request), version=form.version))
            else:
                comparison = compare.side_by_side(stored, options, book)
                context = {"comparison": comparison, "shown": shown, "usual": book.treatment}
        except (InvalidInput, Refused) as error:
            form.add_errors(error)
    context |= crumbs(stored) | {"earning": is_earning(stored)}
    return page(request, "edit", f"Edit {stored.header.number}", form=form, **context)


def _saved(request: HttpRequest, pk: int, changed: bool) -> HttpResponseBase:
    if Contract.objects.filter(pk=pk, status="on_hold").exists():
        messages.warning(request, f"{'Saved' if changed else 'Nothing was changed'}. The contract is on hold.")
    else:
        messages.success(request, "Saved and allocated." if changed else "Nothing was changed.")
    return redirect("admin:revenue_contract_change", pk)
