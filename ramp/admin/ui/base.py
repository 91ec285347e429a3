"""The workbench's lists are built on these classes. They are read-only, have a filter bar, and need a role."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import ListFilter
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, re_path, reverse
from django.utils.html import format_html
from unfold.admin import ModelAdmin

from ramp.engine.core.parsers import quoted
from revenue import roles

View = Callable[..., HttpResponseBase]
Route = tuple[str, View, str, str]
"""A route is a pattern, a view, a name and the permission that it needs. <id> in the pattern stands for a key."""


class FilterBar(ListFilter):
    """This applies the admin's `filterset`, which is the same one that the API uses."""

    title = "filters"
    template = "rampledger/parts/nothing.html"

    def __init__(self, request: HttpRequest, params: dict[str, Any], model: Any, model_admin: Any) -> None:
        super().__init__(request, params, model, model_admin)
        self.model_admin = model_admin
        for name in self.expected_parameters():
            params.pop(name, None)

    def has_output(self) -> bool:
        return True

    def expected_parameters(self) -> list[Any]:
        return list(self.model_admin.filterset.base_filters)

    def choices(self, changelist: object) -> Iterator[Any]:
        return iter(())

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        filterset = self.model_admin.filter_by(request, queryset)
        return filterset.qs if filterset.is_valid() else queryset.none()


class WorkbenchAdmin(ModelAdmin):
    filterset: Any = None
    bar: tuple[str, ...] = ()
    """The filter bar offers these filters, in order."""
    default_filters: dict[str, str] = {}
    title = ""
    search_hint = ""
    empty_text = ""
    links: tuple[tuple[str, str, str], ...] = ()
    """These buttons go above the list. Each has its text, its route and the permission that it needs."""
    export = ""
    """This route exports the list as it is filtered."""
    routes: tuple[Route, ...] = ()

    change_list_template = "rampledger/list.html"
    list_filter = (FilterBar,)
    list_per_page = 50
    list_max_show_all = 0
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER

    def has_module_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.READ)

    def has_view_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return request.user.has_perm(roles.READ)

    def has_add_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    has_change_permission = has_delete_permission = has_add_permission

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        return lookup in self.filterset.base_filters

    def filter_by(self, request: HttpRequest, queryset: QuerySet[Any]) -> Any:
        given = request.GET.dict()
        return self.filterset(
            self.default_filters | given | {"search": given.get("search") or given.get("q", "")}, queryset
        )

    def changelist_view(self, request: HttpRequest, extra_context: object = None) -> Any:
        known = {*self.filterset.base_filters, "o", "p", "q", "e"}
        if unknown := request.GET.keys() - known:
            messages.warning(request, f"There is no filter {quoted(min(unknown))}, so this is the whole list.")
            return redirect(request.path)
        form = self.filter_by(request, self.model.objects.none()).form
        form.fields["search"].widget.attrs["placeholder"] = self.search_hint
        for field in form.fields.values():
            if isinstance(field, forms.DateField):
                field.widget.input_type = "date"
        context = {
            "title": self.title or self.opts.verbose_name_plural.capitalize(),
            "filter_form": form,
            "export": self.export and reverse(f"admin:{self.export}"),
            "filter_bar": [form[name] for name in self.bar],
            "carried": [(k, v) for k, v in request.GET.items() if k not in (*self.bar, "p", "q")],
            "filtered": any(value for name, value in request.GET.items() if name not in ("o", "p")),
            "links": [(text, f"admin:{route}") for text, route, needs in self.links if request.user.has_perm(needs)],
        }
        return super().changelist_view(request, context)

    def get_urls(self) -> list[URLPattern]:
        routes = self.routes
        if self.filterset:
            routes += (
                ("", self.changelist_view, f"{self.opts.app_label}_{self.opts.model_name}_changelist", roles.READ),
            )
        return patterns(routes)


def link(route: str, pk: int | None, text: str) -> str:
    if not pk:
        return text
    return format_html('<a class="rl-link" href="{}">{}</a>', reverse(f"admin:{route}", args=[pk]), text)


def export_action(
    name: str, file_format: str, export: Callable[[HttpRequest, QuerySet[Any]], HttpResponseBase]
) -> Callable[..., HttpResponseBase]:
    def action(model_admin: object, request: HttpRequest, queryset: QuerySet[Any]) -> HttpResponseBase:
        return export(request, queryset)

    action.__name__ = f"export_{name}_{file_format}"
    return admin.action(description=f"Export {name} ({file_format})", permissions=["view"])(action)


def patterns(routes: tuple[Route, ...]) -> list[URLPattern]:
    return [
        re_path(f"^{path.replace('<id>', '([0-9]{1,17})')}$", admin.site.admin_view(_guarded(view, needs)), name=name)
        for path, view, name, needs in routes
    ]


def _guarded(view: View, permission: str) -> View:
    @wraps(view)
    def guarded(request: HttpRequest, *ids: str) -> HttpResponseBase:
        for needed in (permission, roles.READ):
            if not request.user.has_perm(needed):
                raise PermissionDenied(roles.refusal(needed))
        return view(request, *map(int, ids))

    return guarded
