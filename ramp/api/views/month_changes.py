"""These routes reopen and adjust closed months."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource
from ramp.api.schema import example
from ramp.api.serializers import bodies, presenters, responses
from ramp.api.serializers.fields import Input, amount, text_in
from ramp.engine.core.parsers import MAX_TEXT
from ramp.services.errors import Refused
from ramp.services.jobs.runner import launch
from ramp.services.reopening import requests
from ramp.services.reopening.preview import Outcome
from ramp.services.reopening.requests import MonthRequest
from revenue import roles
from revenue.choices import JobStatus


class ReopenBodySerializer(Input):
    period = bodies.month(help_text="The latest closed month.")
    reason = text_in("It is kept with the month.", required=True)
    dry_run = serializers.BooleanField(default=False, help_text="Give the result, and change nothing.")


class AdjustBodySerializer(ReopenBodySerializer):
    period = bodies.month(help_text="Every closed month from this one is worked out again.")
    contracts = serializers.ListField(
        child=serializers.CharField(max_length=MAX_TEXT), default=list, help_text="Their numbers."
    )
    rates = serializers.BooleanField(default=False, help_text="Take the exchange rates as they now stand.")


class ChangedMonthSerializer(Serializer):
    period = serializers.CharField()
    contract = serializers.CharField()
    currency = serializers.CharField()
    revenue_before = amount()
    revenue_after = amount()
    balance_before = amount("Billing less revenue, at the month's end.")
    balance_after = amount()
    remaining_before = amount()
    remaining_after = amount()


class MonthsChangedSerializer(responses.JobSerializer):
    changes = ChangedMonthSerializer(
        many=True, help_text="The first 50 of each month. `adjustments/` has all that are stored."
    )
    entries = serializers.ListField(child=serializers.CharField(), help_text="The adjusting entries' ids.")


_ANSWERS = dict.fromkeys((200, 202), MonthsChangedSerializer)


class MonthChanges(Resource):
    needs = roles.CLOSE

    @extend_schema(
        request=ReopenBodySerializer,
        responses=_ANSWERS,
        examples=example("Closed too early", {"period": "2024-01", "reason": "Usage was missing", "dry_run": True}),
    )
    def reopen(self, request: Request) -> Response:
        """Open the latest closed month again: 200 once that is done, or 202 with a job to follow at `jobs/{id}/`."""
        values = self.body(ReopenBodySerializer)
        return self._run(MonthRequest(values["period"], reopens=True, reason=values["reason"]), values["dry_run"])

    @extend_schema(
        request=AdjustBodySerializer,
        responses=_ANSWERS,
        examples=example("New rates", {"period": "2024-01", "rates": True, "reason": "Mistyped", "dry_run": True}),
    )
    def adjust(self, request: Request) -> Response:
        """Work closed months out again for some contracts: 200 once that is done, or 202 with a job to follow."""
        values = self.body(AdjustBodySerializer)
        ids = requests.contract_ids(values["contracts"])
        asked = MonthRequest(values["period"], contract_ids=ids, with_rates=values["rates"], reason=values["reason"])
        return self._run(asked, values["dry_run"])

    def _run(self, asked: MonthRequest, dry_run: bool) -> Response:
        job = launch(requests.start(asked, by=self.by, preview=dry_run))
        if job.status == JobStatus.FAILED:
            raise Refused("job_failed", job.failure)
        is_done, outcome = job.status == JobStatus.DONE, Outcome(job)
        data = presenters.job(job) | {"changes": outcome.rows, "entries": outcome.entries}
        if is_done:
            data["notes"] = [outcome.summary, *outcome.notes]
        return Response(MonthsChangedSerializer(data).data, 200 if is_done else 202)
