from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.urls import path, re_path
from drf_spectacular.renderers import OpenApiJsonRenderer2
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework.exceptions import NotAuthenticated, NotFound
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.routers import SimpleRouter
from rest_framework.views import APIView

from ramp.api.views import (
    activity,
    balances,
    changes,
    contracts,
    costs,
    currencies,
    hold_rules,
    holds,
    jobs,
    ledger,
    lines,
    month_changes,
    orders,
    revenue,
    review,
    ssp,
    tables,
    tie_out,
)


class SchemaView(SpectacularAPIView):
    def perform_content_negotiation(self, request: Any, force: bool = False) -> Any:
        """Let `?format=json` choose JSON, as Accept does."""
        if request.query_params.get("format") in ("json", "openapi-json"):
            return OpenApiJsonRenderer2(), OpenApiJsonRenderer2.media_type
        return super().perform_content_negotiation(request, force)


class Docs(SpectacularSwaggerView):
    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, NotAuthenticated):
            return redirect_to_login(self.request.path)
        return super().handle_exception(exc)


@extend_schema(exclude=True)
class NoSuchRoute(APIView):
    permission_classes = (IsAuthenticated,)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        raise NotFound("There is no such route. Every route ends with a slash; /api/v1/docs/ lists them.")


router = SimpleRouter()
router.register("contracts", contracts.Contracts, "contract")
router.register("lines", lines.Lines, "line")
router.register("holds", holds.Holds, "hold")
router.register("hold_rules", hold_rules.HoldRules, "hold-rule")
router.register("history", contracts.History, "history")
router.register("preview", contracts.Preview, "preview")
router.register("imports", jobs.Imports, "import")
router.register("jobs", jobs.Jobs, "job")
router.register("periods", ledger.Periods, "period")
router.register("journal", ledger.Journal, "journal")
router.register("events", activity.Events, "event")
router.register("invoices", activity.Invoices, "invoice")
router.register("costs", costs.Costs, "cost")
router.register("balances", balances.Balances, "balance")
router.register("entities", currencies.Entities, "entity")
router.register("rates", currencies.Rates, "rate")
router.register("ssp", ssp.SspList, "ssp")
router.register("go_live", balances.GoLive, "go-live")

urlpatterns = [
    path("periods/reopen/", month_changes.MonthChanges.as_view({"post": "reopen"})),
    path("periods/adjust/", month_changes.MonthChanges.as_view({"post": "adjust"})),
    *tables.routes(),
    *router.urls,
    path("policy/", ledger.PolicyResource.as_view({"get": "retrieve", "patch": "partial_update", "put": "update"})),
    path("policy/preview/", ledger.PolicyResource.as_view({"post": "preview"})),
    path("rollforward/", balances.Disclosures.as_view({"get": "roll_forward"})),
    path("remaining/", balances.Disclosures.as_view({"get": "remaining"})),
    path("revenue/", revenue.Revenue.as_view({"get": "report"})),
    path("bridge/", revenue.Revenue.as_view({"get": "bridge"})),
    path("waterfall/", ledger.Waterfall.as_view({"get": "retrieve"})),
    path("tie_out/", tie_out.TieOuts.as_view({"get": "latest", "post": "create"})),
    path("restate/", tie_out.Restate.as_view({"post": "create"})),
    path("review/accept/", review.Accept.as_view({"post": "create"})),
    path("orders/<path:number>/", orders.Orders.as_view({"get": "retrieve", "put": "update"})),
    path("changes/", changes.Changes.as_view({"get": "feed"})),
    path("schema/", SchemaView.as_view(), name="api-schema"),
    path("docs/", Docs.as_view(url_name="api-schema"), name="api-docs"),
    re_path("", NoSuchRoute.as_view()),
]
