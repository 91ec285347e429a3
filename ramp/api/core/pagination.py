"""Lists are paged by key. That never counts and never skips rows, so the last page is as quick as the first.

DRF's own cursor falls back on offsets where the ordering has ties, and then repeats or drops rows.
"""

from typing import Any

from django.core import signing
from django.db.models import Model, Q, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

DEFAULT_SIZE, MAX_SIZE = 100, 1000


def orderings(view: object) -> list[str]:
    """Return the view's `ordering_fields`, each ascending and descending.

    The first is the default, and none is ever null.
    """
    return [sign + name for name in getattr(view, "ordering_fields", ("id",)) for sign in ("", "-")]


class KeysetPagination(BasePagination):
    def paginate_queryset(self, queryset: Any, request: Request, view: object = None) -> list[Any]:
        known, query = orderings(view), request.query_params
        self.request, self.ordering = request, query.get("ordering") or known[0]
        if self.ordering not in known:
            raise ValidationError({"ordering": [f"Use one of: {', '.join(known)}."]})
        size = query.get("page_size") or query.get("limit") or str(DEFAULT_SIZE)
        if not (size.isascii() and size.isdigit() and len(size) < 30 and int(size)):
            raise ValidationError(
                {"page_size": [f"Give a whole number from 1; more than {MAX_SIZE} gives {MAX_SIZE}."]}
            )
        count = min(int(size), MAX_SIZE)
        position, backwards = self._read_cursor(query.get("cursor"))
        rows = list(self._after(queryset, position, backwards)[: count + 1])
        more, rows = len(rows) > count, rows[:count]
        if backwards:
            rows.reverse()
        self.next = self._link(rows[-1], False) if rows and (backwards or more) else None
        self.previous = self._link(rows[0], True) if rows and (more if backwards else position) else None
        return rows

    def _after(self, queryset: QuerySet[Any], position: Any, backwards: bool) -> QuerySet[Any]:
        name = self.ordering.lstrip("-")
        sign, beyond = ("-", "lt") if self.ordering.startswith("-") != backwards else ("", "gt")
        if position:
            value, pk = position
            queryset = queryset.filter(
                Q(**{f"{name}__{beyond}": value}) | Q(**{f"pk__{beyond}": pk}), **{f"{name}__{beyond}e": value}
            )
        return queryset.order_by(sign + name, f"{sign}pk")

    def _read_cursor(self, cursor: str | None) -> tuple[Any, bool]:
        if not cursor:
            return None, False
        try:
            position, backwards = signing.Signer(salt=self.request.path + self.ordering).unsign_object(cursor)
        except signing.BadSignature:
            raise ValidationError({"cursor": ["This is not a cursor of this list. Follow next or previous."]}) from None
        return position, backwards

    def _link(self, row: Model, backwards: bool) -> str:
        position = (str(getattr(row, self.ordering.lstrip("-"))), row.pk)
        cursor = signing.Signer(salt=self.request.path + self.ordering).sign_object((position, backwards))
        return replace_query_param(self.request.build_absolute_uri(), "cursor", cursor)

    def get_paginated_response(self, data: object) -> Response:
        return Response({"next": self.next, "previous": self.previous, "results": data})

    def get_paginated_response_schema(self, schema: dict[str, object]) -> dict[str, object]:
        link = {"type": "string", "nullable": True, "example": None}
        properties = {"next": link, "previous": link, "results": schema}
        return {"type": "object", "required": list(properties), "properties": properties}

    def get_schema_operation_parameters(self, view: object) -> list[dict[str, object]]:
        parameters = {
            "cursor": ("From a `next` or `previous` link.", {"type": "string"}),
            "page_size": (f"At most {MAX_SIZE}.", {"type": "integer", "minimum": 1, "default": DEFAULT_SIZE}),
            "ordering": ("With a minus sign, descending.", {"type": "string", "enum": orderings(view)}),
        }
        return [
            {"name": n, "in": "query", "required": False, "description": d, "schema": s}
            for n, (d, s) in parameters.items()
        ]
