"""The contract page, and what is reached from it."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin import charts
from ramp.admin.pages import actor, chosen_grain, download, download_table, page, read_contract, whole_number
from ramp.engine.months import GRAINS
from ramp.engine.review import FAILED, WARNING
from ramp.reports import exports, previews
from ramp.reports.contract import ContractReport, write_audit
from ramp.reports.explanation import Explainer
from ramp.reports.history import changes_in
from ramp.reports.waterfall import by_period, stored_months
from ramp.services.contracts import delete_contract, refuse_if_posted, update_contract
from ramp.store.contracts import StoredContract
from ramp.store.transactions import snapshot
from revenue.models import Amendment, Contract, Event, Hold

STEPS_INLINE_UP_TO = 40
EVENTS_SHOWN = 10


def crumbs(stored: StoredContract) -> dict[str, Any]:
    """Lets the page header lead back to the contract."""
    return {"opts": Contract._meta, "original": Contract(pk=stored.pk, number=stored.header.number), "stored": stored}


def show(request: HttpRequest, pk: int) -> HttpResponseBase:
    with snapshot():
        stored, book = read_contract(pk)
        months = [month for _, line_months in stored_months([pk]) for month in line_months]
        holds = list(Hold.objects.filter(contract_id=pk).order_by("-pk"))
        amendments = list(Amendment.objects.filter(contract_id=pk).order_by("pk"))
        events = list(Event.objects.filter(contract_id=pk).order_by("-pk")[: EVENTS_SHOWN + 1])
    report, currency, grain = ContractReport.of(stored, book), stored.header.currency, chosen_grain(request, "year")
    checks = sorted(report.checks(), key=lambda check: (check.result != FAILED, check.result != WARNING))
    explainer = Explainer(report.allocation, stored.summary.as_sold)
    inline = len(report.lines) <= STEPS_INLINE_UP_TO
    return page(
        request,
        "contract",
        stored.header.number,
        **crumbs(stored),
        report=report,
        totals=report.totals(),
        sections=report.sections(),
        steps=[(line, explainer.steps(row)) for row, line in report.lines.items()] if inline else None,
        checks=checks,
        open_holds=[hold for hold in reversed(holds) if hold.status == "open"],
        past_holds=[hold for hold in holds if hold.status != "open"],
        amendments=amendments,
        grain=grain,
        grains=GRAINS,
        periods=by_period(months, currency, grain),
        period_totals=by_period(months, currency, "all"),
        chart=charts.sold_against_allocated(by_period(months, currency, "month"), currency),
        what_if=previews.side_by_side(stored, previews.what_if(stored, book)) if "what_if" in request.GET else None,
        events=[(event, changes_in(event)) for event in events[:EVENTS_SHOWN]],
        more_events=len(events) > EVENTS_SHOWN,
    )


def show_line(request: HttpRequest, pk: int, line_pk: int) -> HttpResponseBase:
    with snapshot():
        stored, book = read_contract(pk)
        months = next((months for due, months in stored_months([pk]) if due.line_pk == line_pk), None)
    if months is None:
        raise Http404
    report, currency = ContractReport.of(stored, book), stored.header.currency
    row, line = next((row, line) for row, line in report.lines.items() if line["id"] == line_pk)
    return page(
        request,
        "line",
        f"Line {line['line_id']}",
        **crumbs(stored),
        report=report,
        line=line,
        steps=Explainer(report.allocation, stored.summary.as_sold).steps(row),
        periods=by_period(months, currency, "month"),
        period_totals=by_period(months, currency, "all"),
    )


def show_event(request: HttpRequest, pk: int) -> HttpResponseBase:
    event = get_object_or_404(Event, pk=pk)
    exists = Contract.objects.filter(pk=event.contract_id or 0).exists()
    context = {"opts": Event._meta, "original": event, "event": event, "contract_exists": exists}
    return page(request, "event", str(event), **context, changes=changes_in(event))


@require_POST
def allocate(request: HttpRequest, pk: int) -> HttpResponseBase:
    changed = update_contract(pk, {}, by=actor(request))
    messages.success(request, "Allocated again: " + ("the figures changed." if changed else "nothing changed."))
    return redirect("admin:revenue_contract_change", pk)


def delete(request: HttpRequest, pk: int) -> HttpResponseBase:
    if request.method == "POST":
        delete_contract(pk, by=actor(request), version=whole_number(request.POST.get("version")))
        messages.success(request, "The contract was deleted. Its history and holds are kept.")
        return redirect("admin:revenue_contract_changelist")
    stored, _ = read_contract(pk)
    refuse_if_posted(stored)
    return page(request, "delete", f"Delete {stored.header.number}?", **crumbs(stored))


def export(request: HttpRequest, pk: int) -> HttpResponseBase:
    what, _, file_format = request.GET.get("as", "").partition(".")
    name = f"{get_object_or_404(Contract, pk=pk).number} {what}"
    if (what, file_format) == ("audit", "xlsx"):
        return download(lambda out: write_audit(*read_contract(pk), out), name, file_format)
    table = {"allocations": exports.allocations_table, "waterfall": exports.waterfall_table}.get(what)
    if table is None:
        raise Http404
    return download_table(table(Contract.objects.filter(pk=pk)), name, file_format)
