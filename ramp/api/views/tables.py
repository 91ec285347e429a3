"""A report that has no route of its own gets this one, which serves its table a page at a time."""

from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import Any, get_args, get_type_hints

from django.urls import URLPattern, path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from ramp.api.core.base import Resource
from ramp.api.core.pagination import MAX_SIZE
from ramp.api.serializers import bodies
from ramp.api.serializers.fields import Input, Text, amount
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.downloads import Download
from ramp.store.db.transactions import snapshot

_MONTHS = {"period": "period", "from": "first", "to": "last"}


def _field(hint: Any) -> Any:
    types = get_args(hint) or (hint,)
    null = type(None) in types
    if Decimal in types:
        return amount(null=null)
    if datetime in types:
        return serializers.DateTimeField(allow_null=null)
    return serializers.DateField(allow_null=null) if date in types else Text()


def _route(name: str, row: type) -> URLPattern:
    def serializer(suffix: str, fields: dict[str, Any], base: type = serializers.Serializer) -> Any:
        return type(f"{name.title()}{suffix}Serializer", (base,), fields)

    months = {option: bodies.month(required=False) for option in _MONTHS if option in CATALOGUE[name].options}
    after = serializers.IntegerField(min_value=0, max_value=10**9, default=0, help_text="From `next` or `previous`.")
    query = serializer(
        "Query", months | {"after": after}, bodies.LensQuery if "in" in CATALOGUE[name].options else Input
    )
    results = serializer("Row", {column: _field(hint) for column, hint in get_type_hints(row).items()})(many=True)
    notes = serializers.ListField(child=serializers.CharField())
    answer = serializer("Page", {"next": Text(), "previous": Text(), "results": results, "notes": notes})

    class Rows(Resource):
        @extend_schema(parameters=[query], responses=answer, description=f"The rows of `export {name}`.")
        def rows(self, request: Request) -> Response:
            given = self.query(query)
            start = given.pop("after")
            seen: dict[str, Any] = {"basis": given.pop("in", ""), "entity": given.pop("entity", "")}
            download = Download(name, **seen, **{_MONTHS[option]: month for option, month in given.items()})
            table = download.table()
            with snapshot():
                found = list(islice(table.rows, start, start + MAX_SIZE + 1))

            def link(position: int) -> str:
                return replace_query_param(request.build_absolute_uri(), "after", position)

            data = {
                "next": link(start + MAX_SIZE) if len(found) > MAX_SIZE else None,
                "previous": link(max(start - MAX_SIZE, 0)) if start else None,
                "results": found[:MAX_SIZE],
                "notes": download.notes() + table.notes,
            }
            return Response(answer(data).data)

    return path(f"{CATALOGUE[name].route_path or name}/", Rows.as_view({"get": "rows"}))


def routes() -> list[URLPattern]:
    return [_route(name, report.route) for name, report in CATALOGUE.items() if report.route]
