"""These routes list, change and apply the SSP list."""

from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource
from ramp.api.schema import example
from ramp.api.serializers import presenters, responses
from ramp.api.serializers.fields import Input, Text, amount, amount_in, date_in, text_in
from ramp.api.views.currencies import RatesRecordedSerializer
from ramp.engine.sales.ssp_list import SSP_PARSERS
from ramp.engine.sales.validation import InvalidInput
from ramp.files.lists.base import given_rows
from ramp.reports.previews import effects
from ramp.reports.ssp import listed_rows
from ramp.services.jobs.runner import launch
from ramp.services.setup.ssp import record_ssps, start_applying
from revenue import roles
from revenue.models import Ssp


class SspSerializer(serializers.Serializer):
    product = serializers.CharField()
    from_date = serializers.DateField()
    currency = Text()
    unit_ssp = amount(null=True)
    per = Text()
    percent_of_list = amount(null=True)
    low = amount(null=True)
    high = amount(null=True)
    residual = Text(help_text="Y if the product takes what the other lines' SSPs leave.")


class GivenSspSerializer(Input):
    product = text_in(required=True)
    from_date = date_in(required=True)
    currency = text_in()
    unit_ssp = amount_in()
    per = text_in("month, year or once")
    percent_of_list = amount_in()
    low = amount_in()
    high = amount_in()
    residual = text_in("Y, in place of an amount.")


class ApplyingSerializer(Input):
    dry_run = serializers.BooleanField(default=False, help_text="Report what would happen, and store nothing.")


class SspBodySerializer(ApplyingSerializer):
    rows = GivenSspSerializer(many=True)


class AppliedSerializer(responses.JobSerializer):
    effect = responses.EffectSerializer(
        allow_null=True, help_text="Once it is done, which for a small book is at once."
    )


class SspList(Resource):
    queryset = Ssp.objects.all()
    serializer_class = SspSerializer
    needs = roles.POLICY

    def list(self, request: Request) -> Response:
        rows = dict(listed_rows())
        return self.paged(
            self.get_queryset(), SspSerializer, lambda page: [rows[own.pk] for own in page if own.pk in rows]
        )

    @extend_schema(
        request=SspBodySerializer,
        responses={200: RatesRecordedSerializer},
        examples=example(
            "A percentage", {"rows": [{"product": "Support", "from_date": "2025-01-01", "percent_of_list": "80"}]}
        ),
    )
    def create(self, request: Request) -> Response:
        """Record rows, all of them or none. One row may be sent by itself, in place of the list."""
        is_one = isinstance(request.data, dict) and "product" in request.data
        values = self.body(GivenSspSerializer if is_one else SspBodySerializer)
        with transaction.atomic():
            rows = given_rows([values] if is_one else values["rows"], SSP_PARSERS)
            result = record_ssps(rows, by=self.by, dry_run=bool(values.get("dry_run")))
            if result.problems:
                raise InvalidInput(result.problems)
        return Response(RatesRecordedSerializer(result).data)

    @extend_schema(request=ApplyingSerializer, responses={202: AppliedSerializer})
    @action(detail=False, methods=["post"])
    def apply(self, request: Request) -> Response:
        """Have every stored line with no SSP of its own look in the list, as a correction."""
        job = launch(start_applying(by=self.by, preview=self.body(ApplyingSerializer)["dry_run"]))
        effect = effects.shown(job.result.get("effect", {}), month) if (month := job.reading.get("month")) else None
        return Response(AppliedSerializer(presenters.job(job) | {"effect": effect}).data, 202)
