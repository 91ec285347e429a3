"""The API's views share this base class."""

import re
from collections.abc import Callable, Iterable
from copy import copy
from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.viewsets import GenericViewSet

from ramp.api.core.access import actor_of
from ramp.services.actors import Actor
from ramp.store.db.transactions import snapshot
from revenue import roles


class Resource(GenericViewSet):
    needs = roles.EDIT
    """Writing needs this permission."""
    filterset_class: object = None
    ordering_fields: tuple[str, ...] = ("id",)
    lookup_value_regex = "[0-9]{1,17}"

    def perform_content_negotiation(self, request: Any, force: bool = False) -> Any:
        """Answer in the route's one format, whatever Accept asks for."""
        return super().perform_content_negotiation(request, force=True)

    @property
    def by(self) -> Actor:
        return actor_of(self.request)

    @property
    def version(self) -> int | None:
        """Return the version in If-Match. A tag that we never gave out matches nothing."""
        header = self.request.headers.get("If-Match")
        if header is None or header.strip() == "*":
            return None
        tags = (re.fullmatch(r'\s*(?:W/)?"?([0-9]{1,17})"?\s*', tag) for tag in header.split(","))
        return max((int(tag[1]) for tag in tags if tag), default=-1)

    def body(self, serializer: type[Serializer], data: object = None) -> dict[str, Any]:
        """Call it in every write, so that nothing that the request says is passed over."""
        data = self._with_query() if data is None else data
        given = serializer(data=data, partial=self.request.method == "PATCH")
        given.is_valid(raise_exception=True)
        return dict(given.validated_data)

    def _with_query(self) -> object:
        """Return a write's values. They may come in its body or its query string, as long as the two agree."""
        data, query = self.request.data, self.request.query_params
        if self.request.method == "DELETE" and isinstance(data, dict):  # The rest of such a body means nothing.
            data = {
                name: value
                for name, value in data.items()
                if re.search("treat|effective|reason|booked", name) and value
            }
        if not query or not isinstance(data, dict):
            return data
        data = copy(data)
        for name, values in query.lists():
            if len({*values, str(data.get(name) or values[0])}) > 1:
                raise ValidationError({name[:100]: ["This is given twice, with different values. Give it once."]})
            data[name] = values[0]
        return data

    def query(self, serializer: type[Serializer]) -> dict[str, Any]:
        return self.body(serializer, self.request.query_params)

    def found(self, pk: int | str) -> Any:
        record = self.get_queryset().filter(pk=pk).first()
        if record is None:
            raise Http404
        return record

    def paged(
        self, queryset: QuerySet[Any], serializer: type[Serializer], present: Callable[[Any], Iterable[Any]]
    ) -> Response:
        """Answer with one page. `present` turns a page of records into the serializer's values."""
        with snapshot():
            page = self.paginate_queryset(self.filter_queryset(queryset))
            return self.get_paginated_response(serializer(present(page), many=True).data)


def versioned(data: object, version: int, status: int = 200) -> Response:
    return Response(data, status, headers={"ETag": f'"{version}"'})


def one_page(results: Iterable[object], **more: object) -> dict[str, object]:
    return {"next": None, "previous": None, "results": list(results), **more}
