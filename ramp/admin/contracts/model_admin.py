"""This module has the list of contracts, and gives each of a contract's pages its address and role."""

from collections.abc import Callable

from django.contrib import admin
from django.db.models import QuerySet, Value
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponseBase
from django.utils.html import format_html, format_html_join

from ramp.admin import holds, jobs
from ramp.admin.contracts import amendments, builder, costs, detail, editing, joining, lines, openings, undoing
from ramp.admin.ui.base import WorkbenchAdmin, export_action, link
from ramp.admin.ui.downloads import offer
from ramp.reports import filtersets
from ramp.reports.downloads import Download
from ramp.templatetags.rampledger import badge, hold_title, money
from revenue import roles
from revenue.fields import ScaledField
from revenue.models import Contract


def _export(what: str, file_format: str) -> Callable[..., HttpResponseBase]:
    def export(request: HttpRequest, chosen: QuerySet[Contract]) -> HttpResponseBase:
        if request.POST.get("select_across") == "1":
            filters = request.GET.dict() | {"search": request.GET.get("search") or request.GET.get("q", "")}
            return offer(request, Download(what, filters=filters, undated=True), what, file_format)
        return offer(
            request, Download(what, list(chosen.values_list("pk", flat=True)), undated=True), what, file_format
        )

    return export_action(what, file_format, export)


@admin.register(Contract)
class ContractAdmin(WorkbenchAdmin):
    filterset = filtersets.ContractFilters
    bar = (
        "search",
        "status",
        "hold_code",
        "warning",
        "method",
        "currency",
        "start_from",
        "start_to",
        "end_from",
        "end_to",
    )
    search_hint = "Contract, customer, product or line"
    empty_text = "There are no contracts yet. Import a file, or add one by hand."
    links = (
        ("Add contract", "revenue_contract_add", roles.EDIT),
        ("Build a ramp", "revenue_contract_build", roles.EDIT),
        ("Import a file", "revenue_upload", roles.IMPORT),
    )
    list_display = ("contract", "customer", "standing", "currency", "price", "moved", "starts", "term")
    list_display_links = None
    ordering = ("number",)
    actions = (
        "allocate",
        "hold",
        *(_export(what, file_format) for what in ("allocations", "waterfall") for file_format in ("xlsx", "csv")),
    )
    routes = (
        ("add/", editing.add, "revenue_contract_add", roles.EDIT),
        ("hold/", holds.apply, "revenue_contract_hold", roles.HOLD),
        ("<id>/change/", detail.show, "revenue_contract_change", roles.READ),
        ("<id>/edit/", editing.edit, "revenue_contract_edit", roles.EDIT),
        ("<id>/allocate/", detail.allocate, "revenue_contract_allocate", roles.EDIT),
        ("<id>/delete/", detail.delete, "revenue_contract_delete", roles.EDIT),
        ("<id>/export/", detail.export, "revenue_contract_export", roles.READ),
        ("<id>/line/<id>/", lines.show, "revenue_contract_line", roles.READ),
        ("<id>/line/<id>/deliver/", lines.deliver, "revenue_contract_deliver", roles.EDIT),
        ("build/", builder.build, "revenue_contract_build", roles.EDIT),
        ("<id>/end/", amendments.end_early, "revenue_contract_end", roles.EDIT),
        ("<id>/end-costs/", costs.end, "revenue_contract_end_costs", roles.EDIT),
        ("cost/<id>/delete/", costs.delete, "revenue_cost_delete", roles.EDIT),
        ("<id>/change-from/", amendments.change_from, "revenue_contract_change_from", roles.EDIT),
        ("<id>/renew/", amendments.renew, "revenue_contract_renew", roles.EDIT),
        ("<id>/replace/", amendments.replace_deal, "revenue_contract_replace", roles.EDIT),
        ("<id>/month-to-month/", amendments.go_month_to_month, "revenue_contract_month_to_month", roles.EDIT),
        ("<id>/join/", joining.join, "revenue_contract_join", roles.EDIT),
        ("<id>/restate/", openings.restating, "revenue_contract_restate", roles.CLOSE),
        ("<id>/duplicate/", openings.removing, "revenue_contract_duplicate", roles.CLOSE),
        ("<id>/make-ramp/", amendments.make_ramp, "revenue_contract_make_ramp", roles.EDIT),
        ("<id>/redo/", undoing.redo, "revenue_contract_redo", roles.EDIT),
        ("<id>/undo/", undoing.undo, "revenue_contract_undo", roles.EDIT),
    )

    def has_edit_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.EDIT)

    def has_hold_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.HOLD)

    @admin.action(description="Allocate again", permissions=["edit"])
    def allocate(self, request: HttpRequest, queryset: QuerySet[Contract]) -> HttpResponseBase:
        return jobs.allocate_many(request, list(queryset.values_list("pk", flat=True)))

    @admin.action(description="Apply a manual hold", permissions=["hold"])
    def hold(self, request: HttpRequest, queryset: QuerySet[Contract]) -> HttpResponseBase:
        return holds.redirect_with_ids("revenue_contract_hold", queryset)

    @admin.display(ordering="number")
    def contract(self, obj: Contract) -> str:
        return link("revenue_contract_change", obj.pk, obj.number)

    @admin.display(description="Status", ordering="status")
    def standing(self, obj: Contract) -> str:
        causes = format_html_join(
            "", '<div class="rl-small">{}</div>', ((hold_title(c),) for c in obj.hold_codes.split())
        )
        return format_html("{}{}", badge(obj.status), causes)

    @admin.display(ordering="total_price")
    def price(self, obj: Contract) -> str:
        return money(obj.total_price, obj.currency)

    @admin.display(description="Carve moved", ordering=Coalesce("carve_moved", Value(0, ScaledField())))
    def moved(self, obj: Contract) -> str:
        return money(obj.carve_moved, obj.currency)

    @admin.display(ordering="start_date")
    def starts(self, obj: Contract) -> str:
        return str(obj.start_date or "")

    @admin.display(description="Term, days", ordering="term_days")
    def term(self, obj: Contract) -> str:
        return f"{obj.term_days:,}" if obj.term_days else "no end" if obj.line_count else ""
