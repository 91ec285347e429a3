"""These are the pages of exchange rates and of entities."""

from decimal import Decimal

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, Max, Min, Q
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.file_forms import ListForm
from ramp.admin.ui.forms import NumberField, ParsedField, add_problems
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import actor, page
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.core.months import add_months, first_day, last_day, month_range
from ramp.engine.core.parsers import parse_fine
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, Wanted, as_decimal
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import RATES
from ramp.files.lists.base import ListRow
from ramp.files.lists.currency_pairs import parse_pair
from ramp.reports.currencies import STARTING_HEADERS, starting_or_why_not
from ramp.reports.downloads import Download
from ramp.services.close import missing_rates
from ramp.services.setup.entities import SETTINGS, save_entity
from ramp.services.setup.rates import record_rates
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.close.rates import pairs_in_use, pairs_to_report
from ramp.store.fx.rates import Rates
from ramp.templatetags.rampledger import for_page
from revenue import roles
from revenue.choices import RateKind
from revenue.models import Contract, Entity, Rate

MONTHS_SHOWN = 24
PAIRS_SHOWN = 12
RATES_SHOWN = 25
PROBLEMS_SHOWN = 50


class RatesForm(ListForm):
    reason = forms.CharField(
        required=False, max_length=255, help_text="Needed only to correct a rate that a close has used."
    )
    pair = ParsedField(parse_pair, required=False, help_text="If the file does not say. EUR/USD is dollars for a euro.")
    rate_kind = forms.ChoiceField(label="Kind", choices=[("", "As the file says"), *RateKind.choices], required=False)

    def option_fields(self) -> list[forms.BoundField]:
        return [self["pair"], self["rate_kind"], *super().option_fields()]


class CorrectionForm(forms.Form):
    rate = NumberField(parse_fine, label="The right rate")
    reason = forms.CharField(max_length=255, help_text="Kept in the history.")


def rates(request: HttpRequest) -> HttpResponseBase:
    if file_format := ReportForm(request).query().file_format:
        return offer(request, Download("rates"), "rates", file_format)
    by, form, result = actor(request), RatesForm(), None
    if request.method == "POST":
        by.require(roles.IMPORT)
        form = RatesForm(request.POST, request.FILES)
    try:
        if form.is_valid():
            rows, notes = form.read(RATES)
            origin, reason = form.cleaned_data["file"].name, form.cleaned_data["reason"]
            result = record_rates(rows, by=by, origin=origin, dry_run="preview" in request.POST, reason=reason)
            result.notes[:0] = map(for_page, notes)
    except InvalidInput as error:
        add_problems(form, error)
    book, month, found = read_book(), next_to_close(), Rates()
    pairs = sorted({*pairs_in_use(book), *pairs_to_report(book)}) or sorted(found.table.pairs)[:PAIRS_SHOWN]
    months = list(month_range(add_months(book.open_month, 1 - MONTHS_SHOWN), book.open_month))

    def series(pair: tuple[str, str], kind: str) -> dict[str, Decimal]:
        wanted = {own: Wanted.of_month(*pair, kind, own) for own in months}
        known = {own: found.given(own, rate) or found.table.rate(rate) for own, rate in wanted.items()}
        return {own: as_decimal(rate).normalize() for own, rate in known.items() if rate}

    origins = (
        Rate.objects.values_list("origin")
        .annotate(count=Count("pk"), first=Min("date"), last=Max("date"))
        .order_by("-last")[:PAIRS_SHOWN]
    )
    return page(
        request,
        "rates",
        "Exchange rates",
        form=form,
        result=result,
        problems=result and result.problems[:PROBLEMS_SHOWN],
        month=month,
        converts=bool(book.functional),
        missing=missing_rates([month], book),
        pairs=[
            (f"{pair[0]} to {pair[1]}", charts.rates(series(pair, AVERAGE), series(pair, CLOSING))) for pair in pairs
        ],
        **_table(request),
        origins=Grid("Where they came from", ("From", "Rates", "First", "Last"), origins),
    )


def _table(request: HttpRequest) -> dict[str, object]:
    """Return the context for the table of stored rates, the latest first. It can be narrowed to a currency or month."""
    asked, stored = ReportForm(request).query(), Rate.objects.order_by("-date", "source", "target", "kind")
    if asked.currency:
        stored = stored.filter(Q(source=asked.currency) | Q(target=asked.currency))
    if asked.period:
        stored = stored.filter(date__range=(first_day(asked.period), last_day(asked.period)))
    shown, may_correct = Paginator(stored, RATES_SHOWN).get_page(asked.page), request.user.has_perm(roles.IMPORT)
    rows = [
        (
            Wanted(own.source, own.target, own.kind, own.date).when,
            f"{own.source} to {own.target}",
            f"{own.rate.normalize():f}",
            "Used, and corrected since" if own.corrections else "Used" if own.used else "",
            own.origin,
            Link("Correct", url("revenue_rate_correct", own.pk)) if may_correct else "",
        )
        for own in shown
    ]
    grid = Grid("Stored rates", ("Day or month", "Currencies", "Rate", "In a close", "From", ""), rows)
    return {"table": grid, "shown": shown, "asked": asked}


def correct_rate(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored = get_object_or_404(Rate, pk=pk)
    wanted = Wanted(stored.source, stored.target, stored.kind, stored.date)
    form = CorrectionForm(request.POST or None, initial={"rate": f"{stored.rate.normalize():f}"})
    if form.is_valid():
        values = {"date": stored.date, "from": stored.source, "to": stored.target, "kind": stored.kind}
        row = ListRow(1, values | {"rate": form.cleaned_data["rate"]})
        result = record_rates([row], by=actor(request), reason=form.cleaned_data["reason"])
        for problem in result.problems:
            form.add_error("rate", problem.message.partition(": ")[2] or problem.message)
        if not result.problems:
            messages.success(request, " ".join([result.summary, *map(for_page, result.notes)]))
            return redirect("admin:revenue_rates")
    title = f"Correct {wanted.source} to {wanted.target}, {wanted.when}"
    return page(request, "rate", title, form=form, rate=stored)


class EntityForm(forms.Form):
    code = forms.CharField(max_length=20, help_text="Short, as it is part of each journal's id.")
    name = forms.CharField(max_length=255)
    functional_currency = forms.CharField(max_length=3, help_text="It is fixed once a close has used it.")
    ledger_id = forms.CharField(max_length=255, required=False, help_text="Such as its NetSuite subsidiary.")


def entities(request: HttpRequest) -> HttpResponseBase:
    by, book = actor(request), read_book()
    if request.method == "POST":
        by.require(roles.POLICY)
    chosen = Entity.objects.filter(code=request.GET.get("code", "")).values().first()
    form = EntityForm(request.POST or None, initial=dict(chosen or {}))
    form.fields["code"].disabled = chosen is not None
    try:
        if form.is_valid():
            entity, is_new = save_entity(form.cleaned_data, by=by, must_be_new=chosen is None)
            messages.success(request, f"{entity} was {'added' if is_new else 'saved'}.")
            return redirect(request.path)
    except InvalidInput as error:
        add_problems(form, error)
    counts = dict(Contract.objects.order_by().values_list("entity").annotate(Count("pk")))
    rows = [
        (
            Link(code, url("revenue_entities", code=code)),
            *values,
            Link(counts.get(code, 0), url("revenue_contract_changelist", entity=code)),
        )
        for code, *values in Entity.objects.order_by("code").values_list("code", *SETTINGS)
    ]
    starting, note = starting_or_why_not(book)
    return page(
        request,
        "entities",
        "Entities",
        form=form,
        grid=Grid("Entities", ("Code", "Name", "Functional currency", "Ledger id", "Contracts"), rows),
        chosen=chosen,
        of_the_book=counts.get("", 0),
        functional=book.functional_of(""),
        starting=Grid("Entering a ledger", STARTING_HEADERS, starting),
        note=note,
    )
