"""What the API answers with."""

from typing import Any

from rest_framework import serializers
from rest_framework.serializers import Serializer

from ramp.api.fields import Choice, Text, Value, amount
from ramp.engine.findings import CAUSES, WARNINGS
from ramp.engine.review import RESULTS
from ramp.reports.blocks import STATES
from revenue import choices


class FieldErrorSerializer(Serializer):
    path = serializers.CharField(help_text="Such as `lines[1].end_date`; empty for the body as a whole.")
    message = serializers.CharField()


class ErrorDetailSerializer(Serializer):
    code = serializers.CharField(help_text="Stable: such as `invalid`, `stale`, `hold_not_open`, `has_postings`.")
    message = serializers.CharField()

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"fields": FieldErrorSerializer(many=True)}


class ErrorSerializer(Serializer):
    error = ErrorDetailSerializer()


class LineSerializer(Serializer):
    """The figures are null while a blocking hold is open, and where they do not apply."""

    id = serializers.IntegerField(allow_null=True, help_text="Null in a preview.")
    contract = serializers.IntegerField(allow_null=True, help_text="The contract's id.")
    contract_number = serializers.CharField()
    currency = serializers.CharField()
    line_id = serializers.CharField()
    charge_number = Text()
    charge_segment = Text()
    product = Text()
    start_date = serializers.DateField()
    end_date = serializers.DateField(allow_null=True)
    quantity = amount(null=True)
    ext_sell_price = amount()
    allocatable_ext_price = amount(null=True)
    ext_ssp_price = amount(null=True)
    ext_list_price = amount(null=True)
    ramp_deal_ref = Text()
    avg_pricing_method = Choice(choices.Method)
    cv_eligible_flag = Choice(choices.Flag)
    charge_type = Choice(choices.ChargeType)
    term_days = serializers.IntegerField(allow_null=True)
    effective_ssp = amount(null=True)
    relative_alloc_pct = amount("From 0 to 100, with 8 places.", null=True)
    relative_net_revenue = amount("After the split by SSP.", null=True)
    ramp_alloc_pct = amount("From 0 to 100, with 8 places.", null=True)
    net_revenue = amount(null=True)
    relative_carve = amount(null=True)
    ramp_carve = amount(null=True)
    carve = amount("Net revenue less price.", null=True)
    per_day_rate = amount(null=True)
    per_unit_per_day_rate = amount(null=True)


class GroupSerializer(Serializer):
    ramp_deal_ref = serializers.CharField()
    method = Choice(choices.Method, help_text="Null while the lines disagree.")
    cv_eligible_flag = Choice(choices.Flag, help_text="Null while the lines disagree.")
    line_ids = serializers.ListField(child=serializers.CharField())
    price = amount()
    effective_ssp = amount(null=True)
    relative_alloc_pct = amount(null=True)
    net_revenue = amount(null=True)
    carve = amount(null=True)


class CheckSerializer(Serializer):
    code = Value({"type": "string", "enum": [code for code in (*CAUSES, *WARNINGS) if code != "MANUAL"]})
    title = serializers.CharField()
    subject = Text(help_text="The ramp reference or pool; null for the whole contract.")
    result = serializers.ChoiceField(RESULTS)
    detail = serializers.CharField(help_text="The values compared.")


class LineAtFaultSerializer(Serializer):
    line_id = serializers.CharField()
    value = serializers.CharField()


class HoldSerializer(Serializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null in a preview.")
    contract = serializers.IntegerField(allow_null=True, help_text="The contract's id; null once it is deleted.")
    contract_number = serializers.CharField()
    code = serializers.ChoiceField(choices.HoldCode.choices)
    zuora_code = Text()
    blocking = serializers.BooleanField(help_text="Releasing the last blocking hold accepts the contract as sold.")
    status = serializers.ChoiceField(choices.HoldStatus.choices)
    subject = Text(help_text="The ramp reference or pool at fault.")
    message = serializers.CharField()
    fix = serializers.CharField()
    lines = LineAtFaultSerializer(many=True)
    raised_at = serializers.DateTimeField()
    raised_by = Text()
    ended_at = serializers.DateTimeField(allow_null=True)
    ended_by = Text()
    reason = Choice(choices.ReleaseReason)
    comment = Text(help_text="Given with the release.")


class ContractSummarySerializer(Serializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null in a preview.")
    number = serializers.CharField()
    customer = Text()
    currency = serializers.CharField()
    status = serializers.ChoiceField(choices.ContractStatus.choices)
    hold_codes = serializers.ListField(child=serializers.ChoiceField(choices.HoldCode.choices), help_text="Open ones.")
    warnings = serializers.ListField(child=serializers.ChoiceField(list(WARNINGS)))
    as_sold = serializers.BooleanField(help_text="It stands on a released blocking hold, with no carves.")
    treatment = Choice(choices.Treatment, help_text="Of its latest amendment.")
    line_count = serializers.IntegerField()
    total_price = amount()
    carve_moved = amount("The sum of the positive carves.", null=True)
    start_date = serializers.DateField(allow_null=True)
    end_date = serializers.DateField(allow_null=True)
    term_days = serializers.IntegerField(allow_null=True)
    version = serializers.IntegerField(allow_null=True, help_text="The ETag, without its quotes.")
    updated_at = serializers.DateTimeField(allow_null=True)


class ContractSerializer(ContractSummarySerializer):
    lines = LineSerializer(many=True)
    groups = GroupSerializer(many=True)
    checks = CheckSerializer(many=True)
    holds = HoldSerializer(many=True, help_text="Open and ended.")


class ChangeSerializer(Serializer):
    line_id = Text()
    field = serializers.CharField()
    before = Text()
    after = Text()


class EventSerializer(Serializer):
    id = serializers.IntegerField()
    contract = serializers.IntegerField(allow_null=True)
    contract_number = Text()
    at = serializers.DateTimeField()
    actor = serializers.CharField()
    door = serializers.ChoiceField(choices.Door.choices)
    action = serializers.ChoiceField(choices.Action.choices)
    note = Text()
    changes = ChangeSerializer(many=True)
    policy = serializers.DictField(help_text="The allocation policy in force.")


class LineMonthSerializer(Serializer):
    contract = serializers.CharField(help_text="The contract's number.")
    line_id = serializers.CharField()
    currency = serializers.CharField()
    period = serializers.CharField()
    contractual = amount()
    adjustment = amount(null=True)
    net_revenue = amount("Null while a blocking hold is open.", null=True)
    state = serializers.ChoiceField(STATES)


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


class OnePageSerializer(Serializer):
    next = Text(help_text="Always null: the report is one page.")
    previous = Text()


class BookWaterfallSerializer(OnePageSerializer):
    results = BookPeriodSerializer(many=True)
    remaining = RemainingSerializer(many=True, help_text="Revenue still to be earned, without what is held.")


class AccountTotalSerializer(Serializer):
    period = serializers.CharField()
    account = serializers.CharField()
    currency = serializers.CharField()
    debit = amount()
    credit = amount()


class JournalSummarySerializer(OnePageSerializer):
    results = AccountTotalSerializer(many=True)


class JournalEntrySerializer(AccountTotalSerializer):
    contract = serializers.CharField(help_text="The contract's number.")
    line_id = serializers.CharField()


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


class ClosePreviewSerializer(Serializer):
    months = serializers.ListField(child=serializers.CharField())
    totals = ToPostSerializer(many=True)
    held_count = serializers.IntegerField()
    held_contracts = serializers.ListField(child=serializers.CharField(), help_text="The first 1,000.")


class CloseSerializer(Serializer):
    months = serializers.ListField(child=serializers.CharField(), help_text="Empty if all were closed already.")
    status = serializers.ChoiceField(choices.PeriodStatus.choices)
    job = serializers.IntegerField(allow_null=True, help_text="Follow it at `jobs/{id}/` while the status is closing.")


class RowErrorSerializer(Serializer):
    contract = serializers.CharField()
    row = serializers.IntegerField()
    column = Text()
    value = Text()
    message = serializers.CharField()


class JobSerializer(Serializer):
    id = serializers.IntegerField()
    kind = serializers.ChoiceField(choices.JobKind.choices)
    title = serializers.CharField(help_text="For an import, the file's name.")
    status = serializers.ChoiceField(choices.JobStatus.choices)
    percent_done = serializers.IntegerField()
    counts = serializers.DictField(
        child=serializers.IntegerField(),
        help_text="For an import: `lines`, and contracts `new`, `changed`, `unchanged`, `refused`, `held`, `amended`.",
    )
    notes = serializers.ListField(child=serializers.CharField(), help_text="What was assumed about a file.")
    error = Text(help_text="Why the job failed, or the whole file was refused.")
    actor = serializers.CharField()
    created_at = serializers.DateTimeField()


class ImportSerializer(JobSerializer):
    columns = serializers.DictField(child=Text(), help_text="Each header, with the column that it was taken for.")

    def get_fields(self) -> dict[str, Any]:
        errors = RowErrorSerializer(many=True, help_text="The first 1,000. `refused/` has them all.")
        return super().get_fields() | {"errors": errors}
