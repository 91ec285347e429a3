from typing import Any

from django.db.models import QuerySet
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request

PAGING = {"cursor", "page_size", "limit", "ordering"}


class StrictFilterBackend(DjangoFilterBackend):
    """A misspelt filter is an error. If it were ignored, the answer would be the whole book."""

    def filter_queryset(self, request: Request, queryset: QuerySet[Any], view: object) -> QuerySet[Any]:
        filterset = self.get_filterset_class(view, queryset)
        known = sorted(filterset.base_filters if filterset else ())
        if unknown := request.query_params.keys() - PAGING - set(known):
            raise ValidationError({name: [f"There is no such filter. Use: {', '.join(known)}."] for name in unknown})
        if repeated := [name for name, values in request.query_params.lists() if len(values) > 1]:
            raise ValidationError({name: ["Give each filter once."] for name in repeated})
        return super().filter_queryset(request, queryset, view)
