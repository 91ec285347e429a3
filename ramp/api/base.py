"""What the API's views share."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.viewsets import GenericViewSet

from ramp.services.actors import Actor
from ramp.store.transactions import snapshot
from revenue import roles
from revenue.choices import Door


class Resource(GenericViewSet):
    needs = roles.EDIT
    """The permission for writing."""
    filterset_class: Any = None
    ordering_fields: tuple[str, ...] = ("id",)
    lookup_value_regex = "[0-9]{1,17}"

    def perform_content_negotiation(self, request: Any, force: bool = False) -> Any:
        """Each route has one format, whatever Accept asks for."""
        return super().perform_content_negotiation(request, force=True)

    @property
    def by(self) -> Actor:
        return Actor.of(self.request.user, Door.API)

    @property
    def version(self) -> int | None:
        """The version in If-Match. A tag that we never gave out matches nothing."""
        header = self.request.headers.get("If-Match")
        if header is None or header.strip() == "*":
            return None
        tags = (re.fullmatch(r'\s*(?:W/)?"?([0-9]{1,17})"?\s*', tag) for tag in header.split(","))
        return max((int(tag[1]) for tag in tags if tag), default=-1)

    def body(self, serializer: type[Serializer], data: Any = None) -> dict[str, Any]:
        given = serializer(data=self.request.data if data is None else data, partial=self.request.method == "PATCH")
        given.is_valid(raise_exception=True)
        return dict(given.validated_data)

    def query(self, serializer: type[Serializer]) -> dict[str, Any]:
        return self.body(serializer, self.request.query_params)

    def found(self, pk: str) -> Any:
        record = self.get_queryset().filter(pk=pk).first()
        if record is None:
            raise Http404
        return record

    def paged(
        self, queryset: QuerySet[Any], serializer: type[Serializer], present: Callable[[Any], Iterable[Any]]
    ) -> Response:
        """`present` turns a page of records into the serializer's values."""
        with snapshot():
            page = self.paginate_queryset(self.filter_queryset(queryset))
            return self.get_paginated_response(serializer(present(page), many=True).data)


def versioned(data: Any, version: int, status: int = 200) -> Response:
    return Response(data, status, headers={"ETag": f'"{version}"'})
