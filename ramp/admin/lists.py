"""The lists, and the address and role of every page."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.contrib.auth.context_processors import PermWrapper
from django.db.models import QuerySet, Value
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponseBase
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from ramp.admin import close, contract, editing, holds, imports, jobs, policy, reconcile, waterfall
from ramp.admin.listing import WorkbenchAdmin, patterns
from ramp.admin.pages import download_table
from ramp.files.tables import Table
from ramp.reports import exports, filtersets
from ramp.templatetags.rampledger import age, badge, hold_title, job_outcome, moment, money
from revenue import roles
from revenue.fields import ScaledField
from revenue.models import Contract, Event, Hold, Job, Period, Policy

READ = roles.READ


def _export(name: str, table: Callable[[Any], Table], file_format: str) -> Any:
    def action(model_admin: Any, request: HttpRequest, queryset: QuerySet[Any]) -> HttpResponseBase:
        return download_table(table(queryset), name, file_format)

    action.__name__ = f"export_{name}_{file_format}"
    return admin.action(description=f"Export {name} ({file_format})", permissions=["view"])(action)


def _link(route: str, pk: int | None, text: str) -> str:
    return (
        format_html('<a class="rl-link" href="{}">{}</a>', reverse(f"admin:{route}", args=[pk]), text) if pk else text
    )


@admin.register(Contract)
class ContractAdmin(WorkbenchAdmin):
    filterset = filtersets.ContractFilters
    bar = ("search", "status", "hold_code", "method", "currency", "start_from", "start_to", "end_from", "end_to")
    search_hint = "Contract, customer, line or ramp reference"
    empty_text = "There are no contracts yet. Import a file, or add one by hand."
    links = (("Add contract", "revenue_contract_add", roles.EDIT), ("Import a file", "revenue_upload", roles.IMPORT))
    list_display = ("contract", "customer", "standing", "currency", "price", "moved", "starts", "term")
    list_display_links = None
    ordering = ("number",)
    actions = (
        "allocate",
        "hold",
        *(_export("allocations", exports.allocations_table, file_format) for file_format in ("xlsx", "csv")),
        *(_export("waterfall", exports.waterfall_table, file_format) for file_format in ("xlsx", "csv")),
    )
    routes = (
        ("add/", editing.add, "revenue_contract_add", roles.EDIT),
        ("hold/", holds.apply, "revenue_contract_hold", roles.HOLD),
        ("<id>/change/", contract.show, "revenue_contract_change", READ),
        ("<id>/edit/", editing.edit, "revenue_contract_edit", roles.EDIT),
        ("<id>/allocate/", contract.allocate, "revenue_contract_allocate", roles.EDIT),
        ("<id>/delete/", contract.delete, "revenue_contract_delete", roles.EDIT),
        ("<id>/export/", contract.export, "revenue_contract_export", READ),
        ("<id>/line/<id>/", contract.show_line, "revenue_contract_line", READ),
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
        return _link("revenue_contract_change", obj.pk, obj.number)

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


@admin.register(Hold)
class HoldAdmin(WorkbenchAdmin):
    filterset = filtersets.HoldFilters
    bar = ("search", "status", "code", "age", "currency")
    title = "Hold queue"
    default_filters = {"status": "open"}
    search_hint = "Contract, customer, line or message"
    empty_text = "The queue is empty: no contract is on hold."
    list_display = ("held_contract", "cause", "raised", "price")
    list_display_links = None
    list_select_related = ("contract",)
    ordering = ("raised_at", "pk")
    actions = ("release", *(_export("holds", exports.holds_table, file_format) for file_format in ("xlsx", "csv")))
    routes = (
        ("release/", holds.release, "revenue_hold_release", roles.RELEASE),
        ("<id>/change/", holds.show, "revenue_hold_change", READ),
        ("<id>/fix/", holds.fix, "revenue_hold_fix", roles.EDIT),
    )

    def has_release_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.RELEASE)

    def get_list_display(self, request: HttpRequest) -> tuple[Any, ...]:
        def next_step(hold: Hold) -> str:
            return render_to_string("rampledger/parts/hold_actions.html", {"hold": hold, "perms": permissions})

        permissions = PermWrapper(request.user)
        return (*self.list_display, next_step)

    @admin.action(description="Release", permissions=["release"])
    def release(self, request: HttpRequest, queryset: QuerySet[Hold]) -> HttpResponseBase:
        return holds.redirect_with_ids("revenue_hold_release", queryset)

    @admin.display(description="Contract", ordering="contract_number")
    def held_contract(self, hold: Hold) -> str:
        link = _link("revenue_contract_change", hold.contract_id, hold.contract_number)
        return format_html(
            '{}<div class="rl-small">{}</div>', link, hold.contract.customer if hold.contract else "deleted"
        )

    @admin.display(ordering="code")
    def cause(self, hold: Hold) -> str:
        return render_to_string("rampledger/parts/hold_cause.html", {"hold": hold})

    @admin.display(ordering="raised_at")
    def raised(self, hold: Hold) -> str:
        return format_html('<span title="{}">{}</span>', moment(hold.raised_at), age(hold.raised_at))

    @admin.display(description="Contract price")
    def price(self, hold: Hold) -> str:
        held = hold.contract
        return f"{money(held.total_price, held.currency)} {held.currency}" if held else ""


@admin.register(Event)
class EventAdmin(WorkbenchAdmin):
    filterset = filtersets.EventFilters
    bar = ("search", "action", "door")
    search_hint = "Contract, person or note"
    empty_text = "Nothing has happened yet."
    list_display = ("when", "what", "contract_number", "actor", "door", "note")
    list_display_links = None
    sortable_by = ()
    ordering = ("-pk",)
    actions = None
    routes = (("<id>/change/", contract.show_event, "revenue_event_change", READ),)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Event]:
        return super().get_queryset(request).defer("changes", "policy")

    def when(self, event: Event) -> str:
        return moment(event.at)

    def what(self, event: Event) -> str:
        return _link("revenue_event_change", event.pk, event.get_action_display())


@admin.register(Job)
class JobAdmin(WorkbenchAdmin):
    filterset = filtersets.JobFilters
    bar = ("search", "kind", "status")
    search_hint = "File name or person"
    empty_text = "Nothing has been imported yet."
    links = (("Import a file", "revenue_upload", roles.IMPORT),)
    list_display = ("job", "standing", "outcome", "actor", "when")
    list_display_links = None
    sortable_by = ()
    ordering = ("-pk",)
    actions = None
    routes = (
        ("upload/", imports.upload, "revenue_upload", roles.IMPORT),
        ("template/", imports.template, "revenue_template", READ),
        ("<id>/change/", jobs.show, "revenue_job_change", READ),
        ("<id>/progress/", jobs.progress, "revenue_job_progress", READ),
        ("<id>/resume/", jobs.resume, "revenue_job_resume", roles.EDIT),
        ("<id>/preview/", imports.preview_again, "revenue_job_preview", roles.IMPORT),
        ("<id>/confirm/", imports.confirm, "revenue_job_confirm", roles.IMPORT),
        ("<id>/refused/", imports.refused, "revenue_job_refused", READ),
    )

    def job(self, job: Job) -> str:
        return _link("revenue_job_change", job.pk, str(job))

    @admin.display(description="Status")
    def standing(self, job: Job) -> str:
        return badge(job.state)

    def outcome(self, job: Job) -> str:
        return job_outcome(job)

    def when(self, job: Job) -> str:
        return moment(job.created_at)


@admin.register(Period)
class PeriodAdmin(WorkbenchAdmin):
    routes = (
        ("", close.periods, "revenue_period_changelist", READ),
        ("close/", close.close, "revenue_close", roles.CLOSE),
        ("journal/", close.journal, "revenue_journal", READ),
    )


@admin.register(Policy)
class PolicyAdmin(WorkbenchAdmin):
    routes = (
        ("", policy.settings, "revenue_policy_changelist", READ),
        ("confirm/<id>/", policy.confirm, "revenue_policy_confirm", roles.POLICY),
    )


REPORTS = (
    ("reconcile/", reconcile.reconcile, "revenue_reconcile", READ),
    ("waterfall/", waterfall.book, "revenue_waterfall", READ),
    ("waterfall/contracts/", waterfall.drill_down, "revenue_waterfall_contracts", READ),
)
admin.site.extra_urls = lambda: patterns(REPORTS)  # type: ignore[attr-defined]
