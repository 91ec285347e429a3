"""These routes tie out to the ledger, and restate opening positions."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource, one_page
from ramp.api.schema import example
from ramp.api.serializers import bodies, responses
from ramp.api.serializers.fields import Input, Text, Value, amount, amount_in, blank_text, text_in
from ramp.api.serializers.ledger_responses import OnePageSerializer
from ramp.engine.core.parsers import MAX_COMMENT
from ramp.files.lists.base import given_rows
from ramp.reports.journal.tie_out import latest_tie_outs, tie_out_rows, ties
from ramp.services.opening.restating import OPENING_PARSERS, restate
from ramp.services.opening.tie_out import BALANCE_PARSERS, tie_out
from ramp.store.book import read_book
from revenue import roles


class LedgerBalanceSerializer(Input):
    account = text_in("Its code, with or without its name. Other accounts than the five are ignored.", required=True)
    balance = amount_in("Debits are positive.")
    debit = amount_in()
    credit = amount_in()
    entity = text_in()
    currency = text_in()


class TieOutBodySerializer(Input):
    balances = LedgerBalanceSerializer(many=True)
    post = serializers.BooleanField(default=False, help_text="Make the entry that brings the ledger to our figures.")
    difference_account = text_in("Takes what is left in contract liability.")
    dry_run = serializers.BooleanField(default=False, help_text="Compare, and keep nothing.")
    confirm = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Codes that are ours, whatever the ledger calls them."
    )


class TiedAccountSerializer(Serializer):
    entity = Text()
    currency = serializers.CharField()
    account = serializers.CharField()
    account_name = serializers.CharField()
    ledger = amount()
    ours = amount(null=True)
    difference = amount("The ledger's less ours.", null=True)
    message = blank_text()
    as_at = serializers.CharField()
    by = serializers.CharField()
    ledger_name = Text(help_text="What the ledger calls the account.")


class TieOutSerializer(OnePageSerializer):
    results = TiedAccountSerializer(many=True)
    ties = serializers.BooleanField(help_text="With its entry, if that is posted. False if there is no tie-out.")
    notes = serializers.ListField(child=serializers.CharField())


class OpeningSerializer(Input):
    contract = text_in("Its number.", required=True)
    line_id = text_in(required=True)
    recognised_to_date = amount_in(required=True)


class ReasonSerializer(Input):
    reason = Value({"type": "string", "minLength": 1, "maxLength": MAX_COMMENT})


class RestateBodySerializer(ReasonSerializer):
    lines = OpeningSerializer(many=True)
    dry_run = serializers.BooleanField(default=False, help_text="Give the result, and store nothing.")


class RestatedLineSerializer(Serializer):
    contract = serializers.CharField()
    line_id = serializers.CharField()
    currency = serializers.CharField()
    before = amount()
    after = amount()
    brought_in = amount("The change in its opening revenue.")


class RestatedSerializer(Serializer):
    lines = RestatedLineSerializer(many=True)
    effect = responses.EffectSerializer()


class TieOuts(Resource):
    needs = roles.CLOSE
    nests_lines = "balances"

    @extend_schema(parameters=[bodies.PeriodQuery], responses=TieOutSerializer)
    def latest(self, request: Request) -> Response:
        """List the tie-outs that were made while `period` was open. The default is the open month."""
        month = self.query(bodies.PeriodQuery).get("period") or read_book().first_open
        made = [own for _, own in sorted(latest_tie_outs(month).items())]
        return Response(
            TieOutSerializer(one_page(tie_out_rows(made), ties=bool(made) and all(map(ties, made)), notes=[])).data
        )

    @extend_schema(
        request=TieOutBodySerializer,
        responses={200: TieOutSerializer},
        examples=example("All in contract liability", {"balances": [{"account": "2400", "balance": "-4100.00"}]}),
    )
    def create(self, request: Request) -> Response:
        """Set the ledger's balances beside ours, at the last close or at going live. An account not given is 0."""
        values = self.body(TieOutBodySerializer)
        rows, account = given_rows(values["balances"], BALANCE_PARSERS), values.get("difference_account") or ""
        tied = tie_out(
            rows,
            by=self.by,
            post=values["post"],
            difference_account=account,
            dry_run=values["dry_run"],
            confirmed=values.get("confirm", ()),
        )
        return Response(TieOutSerializer(one_page(tie_out_rows(tied.tie_outs), ties=tied.ties, notes=tied.notes)).data)


class Restate(Resource):
    needs = roles.CLOSE
    nests_lines = True

    @extend_schema(request=RestateBodySerializer, responses={200: RestatedSerializer})
    def create(self, request: Request) -> Response:
        """Say that the ledger has held other opening positions all along. All of the lines go in, or none."""
        values = self.body(RestateBodySerializer)
        rows = given_rows(values["lines"], OPENING_PARSERS)
        return Response(
            RestatedSerializer(restate(rows, by=self.by, reason=values["reason"], dry_run=values["dry_run"])).data
        )
