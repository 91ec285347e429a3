"""These pages show the book's history."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from ramp.admin.ui.base import WorkbenchAdmin, link
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.pages import page
from ramp.reports import filtersets
from ramp.reports.contracts.history import changes_in
from ramp.reports.downloads import Download
from ramp.templatetags.rampledger import moment, note_of
from revenue import roles
from revenue.models import Contract, Event


def show(request: HttpRequest, pk: int) -> HttpResponseBase:
    event = get_object_or_404(Event, pk=pk)
    exists = Contract.objects.filter(pk=event.contract_id or 0).exists()
    context = {"opts": Event._meta, "original": event, "event": event, "contract_exists": exists}
    return page(request, "event", str(event), **context, changes=changes_in(event))


def export_list(request: HttpRequest) -> HttpResponseBase:
    return offer(request, Download("history", filters=request.GET.dict()), "history", request.GET.get("format", "csv"))


@admin.register(Event)
class EventAdmin(WorkbenchAdmin):
    filterset = filtersets.EventFilters
    bar = ("search", "action", "door", "day_from", "day_to")
    search_hint = "Contract, person or note"
    empty_text = "Nothing has happened yet."
    list_display = ("when", "what", "contract_number", "by", "door", "said")
    list_display_links = None
    sortable_by = ()
    ordering = ("-pk",)
    actions = None
    routes = (
        ("<id>/change/", show, "revenue_event_change", roles.READ),
        ("export/", export_list, "revenue_event_export", roles.READ),
    )
    export = "revenue_event_export"
    title = "History"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Event]:
        return super().get_queryset(request).defer("changes", "policy")

    def when(self, event: Event) -> str:
        return moment(event.at)

    @admin.display(description="Note")
    def said(self, event: Event) -> str:
        return note_of(event)

    def by(self, event: Event) -> str:
        return event.actor

    def what(self, event: Event) -> str:
        return link("revenue_event_change", event.pk, event.get_action_display())
