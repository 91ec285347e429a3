"""These pages list events and invoice lines."""

from decimal import Decimal
from functools import partial
from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.ui.base import WorkbenchAdmin, link
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import contract_link
from ramp.admin.ui.pages import actor
from ramp.files.columns.kinds import EVENTS, INVOICES
from ramp.reports import filtersets
from ramp.reports.downloads import Download
from ramp.services.activity import SORTS, delete_one
from ramp.templatetags.rampledger import money
from revenue import roles
from revenue.models import Delivery, Invoice


@require_POST
def _delete(request: HttpRequest, pk: int, kind: str) -> HttpResponseBase:
    record: Any = get_object_or_404(SORTS[kind].model.objects.all(), pk=pk)
    delete_one(kind, record.contract_id, pk, by=actor(request), reason=request.POST.get("reason", ""))
    messages.success(request, f"The {record._meta.verbose_name} {record} was deleted.")
    if kind == EVENTS:
        return redirect("admin:revenue_contract_line", record.contract_id, record.line_id)
    return redirect(contract_link(record.contract_id, "", "billing").url)


def _export(request: HttpRequest, kind: str) -> HttpResponseBase:
    return offer(request, Download(kind), kind, "xlsx")


class _RecordAdmin(WorkbenchAdmin):
    bar = ("search", "currency", "date_from", "date_to")
    list_display_links = None
    list_select_related = ("contract", "line")
    sortable_by = ("dated",)
    ordering = ("-pk",)
    actions = None

    @admin.display(description="Contract")
    def of_contract(self, record: Delivery | Invoice) -> str:
        return link("revenue_contract_change", record.contract_id, record.contract.number)

    @admin.display(description="Line")
    def of_line(self, record: Delivery | Invoice) -> str:
        return record.line.line_id if record.line else "–"

    @admin.display(description="Date", ordering="date")
    def dated(self, record: Delivery | Invoice) -> str:
        return str(record.date)

    @admin.display(description="Counts in")
    def month(self, record: Delivery | Invoice) -> str:
        return record.period


@admin.register(Delivery)
class DeliveryAdmin(_RecordAdmin):
    filterset = filtersets.DeliveryFilters
    search_hint = "Contract, customer, line or event id"
    empty_text = "No event is recorded. Import a file of them, or choose Record delivery on a line's page."
    links = (("Export all", "revenue_delivery_export", roles.READ), ("Import a file", "revenue_upload", roles.IMPORT))
    list_display = ("of_contract", "of_line", "event_id", "dated", "month", "price")
    routes = (
        ("<id>/delete/", partial(_delete, kind=EVENTS), "revenue_delivery_delete", roles.EDIT),
        ("export/", partial(_export, kind=EVENTS), "revenue_delivery_export", roles.READ),
    )

    @admin.display(description="Releases")
    def price(self, event: Delivery) -> str:
        if event.amount is not None:
            return f"{money(event.amount, event.contract.currency)} {event.contract.currency}"
        size = (event.quantity if event.percent is None else event.percent) or Decimal()
        return f"{size.normalize():,f}{' units' if event.percent is None else '%'}"


@admin.register(Invoice)
class InvoiceAdmin(_RecordAdmin):
    filterset = filtersets.InvoiceFilters
    title = "Invoices and credits"
    search_hint = "Contract, customer or invoice"
    empty_text = "No invoice is recorded, so the book has no contract liabilities or assets yet. Import a file of them."
    links = (("Export all", "revenue_invoice_export", roles.READ), ("Import a file", "revenue_upload", roles.IMPORT))
    list_display = ("of_contract", "of_line", "invoice_number", "invoice_line_id", "dated", "month", "price")
    routes = (
        ("<id>/delete/", partial(_delete, kind=INVOICES), "revenue_invoice_delete", roles.EDIT),
        ("export/", partial(_export, kind=INVOICES), "revenue_invoice_export", roles.READ),
    )

    @admin.display(description="Amount")
    def price(self, invoice: Invoice) -> str:
        return f"{money(invoice.amount, invoice.contract.currency)} {invoice.contract.currency}"
