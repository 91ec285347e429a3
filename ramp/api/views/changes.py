"""This route serves the feed of changes."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource
from ramp.api.core.pagination import MAX_SIZE
from ramp.api.serializers.fields import Input, Value
from ramp.reports.changes import changes_after


class ChangesQuery(Input):
    after = serializers.RegexField(
        r"^[0-9]{1,17}$",
        required=False,
        allow_blank=True,
        help_text="The `cursor` of the last answer. Leave it out to start from the beginning.",
        error_messages={"invalid": "This is not a cursor of this feed. Send the one that the last answer gave."},
    )
    page_size = serializers.IntegerField(
        min_value=1, max_value=MAX_SIZE, required=False, help_text=f"{MAX_SIZE} by default."
    )


class ChangedSerializer(serializers.Serializer):
    type = serializers.ChoiceField(["contract", "period"])
    id = Value({"oneOf": [{"type": "integer"}, {"type": "string"}]}, help_text="A contract's id, or a month.")
    action = serializers.ChoiceField(["changed", "deleted", "closed", "reopened", "adjusted"])


class FeedSerializer(serializers.Serializer):
    results = ChangedSerializer(many=True)
    cursor = serializers.CharField(help_text="Keep it once you have fetched these, and send it as `after`.")
    more = serializers.BooleanField(help_text="Ask again at once, as the page was full.")


class Changes(Resource):
    @extend_schema(parameters=[ChangesQuery], responses=FeedSerializer)
    def feed(self, request: Request) -> Response:
        """List what to fetch again. A contract is changed when its lines, holds, events, invoices or costs are."""
        query = self.query(ChangesQuery)
        feed = changes_after(int(query.get("after") or 0), query.get("page_size", MAX_SIZE))
        return Response(FeedSerializer(feed).data)
