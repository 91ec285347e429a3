"""These serializers describe the API's answers about months: the waterfall, the journal and the close."""

from typing import Any

from rest_framework import serializers
from rest_framework.serializers import Serializer

from ramp.api.serializers.fields import Text, amount, blank_text
from ramp.api.serializers.responses import WaitingSerializer, WarningCountSerializer
from ramp.engine.sales.line import DIMENSIONS
from ramp.reports.monthly.totals import ALL_STATES
from revenue import choices


class LineMonthSerializer(Serializer):
    contract = serializers.CharField(help_text="The contract's number.")
    line_id = serializers.CharField()
    currency = serializers.CharField()
    period = Text(help_text="Null for undated revenue.")
    contractual = amount()
    adjustment = amount(null=True)
    net_revenue = amount("Null while a blocking hold is open.", null=True)
    state = serializers.ChoiceField(ALL_STATES)
    customer = blank_text()
    product = blank_text()
    start_date = serializers.DateField()
    end_date = serializers.DateField(allow_null=True)


class BookPeriodSerializer(Serializer):
    period = serializers.CharField()
    currency = serializers.CharField()
    posted = amount()
    scheduled = amount()
    total = amount("Posted and scheduled.")
    held = amount("In no total.")


class RemainingSerializer(Serializer):
    currency = serializers.CharField()
    within_twelve_months = amount()
    beyond_twelve_months = amount()
    twelfth_month = serializers.CharField()
    undated = amount()
    held = amount("Dated or not.")
    opening = amount("Earned before the book took it over.")


class OnePageSerializer(Serializer):
    next = Text(help_text="Always null: the report is one page.")
    previous = Text()


class BookWaterfallSerializer(OnePageSerializer):
    results = BookPeriodSerializer(many=True)
    remaining = RemainingSerializer(many=True, help_text="Revenue still to be earned, without what is held.")
    notes = serializers.ListField(child=serializers.CharField())


class AccountTotalSerializer(Serializer):
    id = serializers.CharField(help_text="The row has the same id each time that it is read.")
    period = serializers.CharField()
    account = serializers.CharField()
    currency = serializers.CharField()
    debit = amount()
    credit = amount()
    date = serializers.DateField()
    entry_id = serializers.CharField(help_text="One for a month and currency, the same on every export.")
    memo = serializers.CharField()
    account_name = serializers.CharField()
    entity = blank_text()

    def get_fields(self) -> dict[str, Any]:
        dimensions = {name: serializers.CharField(allow_blank=True) for name in DIMENSIONS}
        return (
            super().get_fields() | dimensions | {"class": serializers.CharField(allow_blank=True, source="line_class")}
        )


class OfAMonthSerializer(OnePageSerializer):
    closed = serializers.BooleanField(allow_null=True, help_text="Whether the month has closed; null if none is named.")
    notes = serializers.ListField(child=serializers.CharField())


class JournalSummarySerializer(OfAMonthSerializer):
    results = AccountTotalSerializer(many=True)


class JournalEntrySerializer(AccountTotalSerializer):
    contract = serializers.CharField(help_text="The contract's number.")
    line_id = blank_text()
    customer = blank_text()
    product = blank_text()
    start_date = serializers.DateField(allow_null=True)
    end_date = serializers.DateField(allow_null=True)
    transaction_currency = blank_text()
    transaction_amount = amount(
        "In the contract's currency, where the month is converted. Debits are positive.", null=True
    )


class JournalEntriesSerializer(OfAMonthSerializer):
    results = JournalEntrySerializer(many=True)


class PostedSerializer(Serializer):
    currency = serializers.CharField()
    contractual = amount()
    adjustment = amount()
    net_revenue = amount()
    catch_up = amount("The part of net revenue that belongs to earlier months.")


class PeriodSerializer(Serializer):
    period = serializers.CharField()
    status = serializers.ChoiceField(choices.PeriodStatus.choices)
    closed_by = serializers.CharField()
    closed_at = serializers.DateTimeField(allow_null=True)
    totals = PostedSerializer(many=True)


class ToPostSerializer(PostedSerializer):
    held = amount("Left out, for being on hold.")


class StartingSerializer(Serializer):
    """These balances enter a ledger, because converting starts or contracts move to an entity."""

    ledger = serializers.CharField()
    currency = serializers.CharField()
    contracts = serializers.IntegerField()
    balance = amount()
    functional_balance = amount()
    gain_in_no_journal = amount()


class ClosePreviewSerializer(Serializer):
    months = serializers.ListField(child=serializers.CharField())
    totals = ToPostSerializer(many=True)
    held_count = serializers.IntegerField()
    held_contracts = serializers.ListField(child=serializers.CharField(), help_text="The first 1,000.")
    notes = serializers.ListField(child=serializers.CharField(), help_text="What to know before closing.")
    warnings = WarningCountSerializer(many=True)
    waiting_count = serializers.IntegerField(help_text="Contracts with something that was agreed after these months.")
    waiting = WaitingSerializer(many=True, help_text="Of the first 50.")
    missing_rates = Text(help_text="They stop the close.")
    starting = StartingSerializer(many=True)


class CloseSerializer(Serializer):
    months = serializers.ListField(child=serializers.CharField(), help_text="Empty if all were closed already.")
    status = serializers.ChoiceField(choices.PeriodStatus.choices)
    job = serializers.IntegerField(allow_null=True, help_text="Follow it at `jobs/{id}/` while the status is closing.")
    notes = serializers.ListField(child=serializers.CharField())
    warnings = WarningCountSerializer(many=True)
