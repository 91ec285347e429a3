"""On the review page, a person reads each item, goes to its cause, or accepts it."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Page, Paginator
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.shortcuts import redirect

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import contract_link, url
from ramp.admin.ui.pages import PAGE, actor, page
from ramp.admin.ui.report_form import ReportForm, one_of
from ramp.engine.allocation.findings import find_cause
from ramp.engine.core.parsers import MAX_COMMENT
from ramp.engine.core.wording import counted
from ramp.engine.ledger.review_items import REVIEW_RULES, ReviewFinding
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.downloads import Download
from ramp.reports.filtersets import NOBODY
from ramp.reports.journal.journal_entries import closed_periods
from ramp.reports.review import Listed, Review, review, review_cache, warnings_of
from ramp.services.errors import Refused
from ramp.services.review import AT_ONCE, accept, title_of
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.counts import warning_counts
from revenue import roles
from revenue.choices import WarningCode
from revenue.lookups import without_accents
from revenue.models import Acceptance, Contract

_TABS = {
    **dict.fromkeys(("AMENDED", "POSSIBLE_REPLACEMENT"), "versions"),
    **dict.fromkeys(("NEGATIVE_MONTH", "CATCH_UP", "BROUGHT_IN", "OUTSIDE_TERM", "NO_USAGE"), "revenue"),
    **dict.fromkeys(
        ("ODD_RATE", "ENDED_WITH_BALANCE", "NOT_BILLED", "DUPLICATE_INVOICE", "UNMATCHED_CREDIT"), "billing"
    ),
    "OVERBILLED": "billing",
}


class AcceptForm(forms.Form):
    comment = forms.CharField(
        max_length=MAX_COMMENT, widget=forms.Textarea({"rows": 2}), help_text="Kept for good, for whoever audits it."
    )
    billing_due = forms.CharField(
        required=False,
        widget=forms.TextInput({"type": "month"}),
        help_text="For what is not billed: it stays accepted until this month, whatever its amount.",
    )


def percent_ready() -> int:
    """Work on the review's cache for a moment, and return how much of it is ready."""
    return review_cache(next_to_close(), read_book())[0].refresh_a_few()


def progress(request: HttpRequest) -> HttpResponseBase:
    percent = percent_ready()
    return JsonResponse({"running": percent < 100, "percent": percent})


def _where_to_fix(item: ReviewFinding) -> str:
    if item.code == "REFUSED_ROWS":
        return url("revenue_job_change", int(item.subject))
    if item.code == "POLICY_CHANGED":
        return url("revenue_event_change", int(item.subject))
    if item.code == "MONTH_ADJUSTED":
        return url("revenue_journal", period=item.subject.split()[0])
    if item.code == "RATE_CORRECTED":
        return url("revenue_adjust", period=item.subject.split()[0], rates=1)
    if item.code == "CUT_OFF":
        return url("revenue_event_changelist")
    if item.code in ("ASSUMED", "REDONE_BY_SSP"):
        return url("revenue_contract_redo", item.contract_id or 0)
    if item.code in ("LONG_TERM", "ODD_PRICE", "EARNED_AT_ONCE"):
        return url("revenue_contract_edit", item.contract_id or 0)
    if item.code == "COST_WITHOUT_SERVICE":
        return url("revenue_contract_end_costs", item.contract_id or 0)
    if item.code == "ODD_USAGE":
        return url("revenue_delivery_changelist", contract=item.contract_id)
    if item.code == "NO_ENTITY":
        return url("revenue_contract_changelist", entity=NOBODY, currency=item.currency)
    if item.code == "ODD_AVERAGE":
        return url("revenue_rates")
    if item.code == "HELD":
        return url("revenue_hold_changelist", search=item.number)
    return contract_link(
        item.contract_id, item.number, _TABS.get(item.code, "" if item.code in REVIEW_RULES else "checks")
    ).url


def shown(listed: Listed, month: str) -> dict[str, object]:
    item = listed.item
    return {
        "row": listed.row(month),
        "title": title_of(item.code),
        "contract": contract_link(item.contract_id, item.number),
        "fix": REVIEW_RULES[item.code].fix if item.code in REVIEW_RULES else find_cause(item.code).fix,
        "fix_url": _where_to_fix(item),
    }


def show(request: HttpRequest) -> HttpResponseBase:
    asked, first_open = ReportForm(request).query(), next_to_close()
    month = asked.period or first_open
    is_open, title = month == first_open, f"Review of {month}"
    if asked.file_format:
        return offer(request, Download("review", period=month), f"review {month}", asked.file_format)
    form = AcceptForm(request.POST or None)
    if request.method == "POST" and _accepted(request, form):
        return redirect(request.get_full_path())
    months = [first_open, *closed_periods().reverse().values_list("month", flat=True)]
    context = {"month": month, "months": months, "is_open": is_open, "form": form}
    if is_open and (percent := percent_ready()) < 100:
        return page(request, "review", title, **context, percent=percent, waiting=True)

    found = review(month)
    tab = one_of(("open", "accepted", "warnings"), asked.show, "open")
    odd, routine = found.odd_and_routine()
    items, counts = _items_of_tab(tab, found, odd, is_open)
    some = _page_of(items, counts[tab] - len(routine) * (tab == "open"), asked.search, asked.page)
    routine = list(_matching(routine, asked.search)) if tab == "open" else []
    return page(
        request,
        "review",
        title,
        **context,
        tab=tab,
        tabs=[(name, count) for name, count in counts.items() if count or name in (tab, "open")],
        shown=some,
        items=[shown(own, month) for own in some],
        routine=[shown(own, month) for own in routine[:AT_ONCE]],
        routine_count=len(routine),
        notes=found.notes,
        chosen=request.POST.getlist("item"),
        may_accept=is_open and tab != "accepted" and request.user.has_perm(roles.RELEASE),
        asks_of_billing=any(own.item.code == "NOT_BILLED" for own in some),
    )


def _items_of_tab(tab: str, found: Review, odd: list[Listed], is_open: bool) -> tuple[Iterable[Listed], dict[str, int]]:
    """Return the items of one tab, and how many each tab has. A large book's many warnings are read lazily."""
    if is_open:
        with_acceptances = Acceptance.objects.filter(code__in=WarningCode.values).values("contract_id")
        maybe_accepted = list(warnings_of(Contract.objects.filter(pk__in=with_acceptances), found.month))
        warning_count = sum(warning_counts().values())
    else:
        maybe_accepted = list(found.warnings())
        warning_count = sum(not own.accepted for own in maybe_accepted)
    accepted = [own for own in (*found.items, *maybe_accepted) if own.accepted]
    warnings = (own for own in found.warnings() if not own.accepted) if warning_count else ()
    counts = {"open": len(found.open) + warning_count, "accepted": len(accepted), "warnings": warning_count}
    tabs: dict[str, Iterable[Listed]] = {"open": chain(odd, warnings), "accepted": accepted, "warnings": warnings}
    return tabs[tab], counts


def _page_of(items: Iterable[Listed], count: int, search: str, number: str) -> "Page[Any]":
    if search:
        return Paginator(list(_matching(items, search)), PAGE).get_page(number)
    some: Page[Any] = Paginator(range(count), PAGE).get_page(number)
    some.object_list = list(islice(items, PAGE * (some.number - 1), PAGE * some.number))
    return some


def _matching(items: Iterable[Listed], search: str) -> Iterator[Listed]:
    words = without_accents(search).split()
    for own in items:
        text = f"{own.item.number} {own.item.code} {title_of(own.item.code)} {own.item.message}"
        text = text.casefold() if text.isascii() else without_accents(text)
        if all(word in text for word in words):
            yield own


def _accepted(request: HttpRequest, form: AcceptForm) -> bool:
    by = actor(request)
    by.require(roles.RELEASE)
    try:
        if form.is_valid():
            count = accept(" ".join(request.POST.getlist("item")).split(), by=by, **form.cleaned_data)
            messages.success(request, f"Accepted {counted(count, 'item')}.")
    except InvalidInput as error:
        add_problems(form, error)
    except (Refused, PermissionDenied) as error:
        form.add_error(None, str(error))
    return not form.errors
