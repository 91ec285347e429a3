"""These serializers describe what the API answers with."""

from typing import Any

from rest_framework import serializers
from rest_framework.serializers import Serializer

from ramp.api.serializers import line_fields
from ramp.api.serializers.error_codes import ERROR_CODES
from ramp.api.serializers.fields import Choice, Text, Value, amount
from ramp.engine.allocation.checklist import RESULTS
from ramp.engine.allocation.findings import CAUSES, WARNINGS
from ramp.engine.amendments.treatments import ENDING, ESTIMATE
from ramp.engine.columns import FIGURE_COLUMNS
from ramp.engine.sales.line import FIRST_COLUMNS, LATER_COLUMNS
from revenue import choices


class FieldErrorSerializer(Serializer):
    path = serializers.CharField(help_text="Such as `lines[1].end_date`; empty for the body as a whole.")
    message = serializers.CharField()


class ErrorDetailSerializer(Serializer):
    code = serializers.ChoiceField([code for codes in ERROR_CODES.values() for code in codes])
    message = serializers.CharField()

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"fields": FieldErrorSerializer(many=True)}


class ErrorSerializer(Serializer):
    error = ErrorDetailSerializer()


class LineSerializer(Serializer):
    """The figures are null while a blocking hold is open, and where they do not apply."""

    id = serializers.IntegerField()
    contract = serializers.IntegerField(help_text="The contract's id.")
    contract_number = serializers.CharField()
    currency = serializers.CharField()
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
    undated = amount("Net revenue that no event, invoice or end date has put in a month.", null=True)

    def get_fields(self) -> dict[str, Any]:
        """Return the fields in the order of the export."""
        declared = super().get_fields()
        figures = {name: declared.pop(name) for name in FIGURE_COLUMNS}
        owner = {name: declared.pop(name) for name in ("id", "contract", "contract_number", "currency")}
        return owner | line_fields.answered(FIRST_COLUMNS) | figures | line_fields.answered(LATER_COLUMNS) | declared


class WarningSerializer(Serializer):
    code = serializers.ChoiceField(list(WARNINGS))
    message = serializers.CharField()
    fix = serializers.CharField()


class WarningCountSerializer(Serializer):
    code = serializers.ChoiceField(list(WARNINGS))
    contracts = serializers.IntegerField()
    fix = serializers.CharField()


class DecisionSerializer(Serializer):
    line_id = serializers.CharField()
    treatment = serializers.ChoiceField(choices.Treatment.choices)
    effective = serializers.DateField(allow_null=True)
    why = serializers.CharField()
    agreed = serializers.DateField(allow_null=True, help_text="The day agreed, if one counted.")
    period = Text(help_text="The first month that counts it.")
    kind = Choice([ENDING, ESTIMATE])


class AssumedSerializer(Serializer):
    """The change had two readings, and the usual one was stored. Post these values to `allocate/` for the other."""

    question = serializers.CharField()
    stored = serializers.CharField(help_text="The answer that was assumed.")
    other = serializers.CharField(help_text="The other answer.")
    period = serializers.CharField(help_text="The month in which the two differ most.")
    revenue = amount("That month's revenue as stored.")
    other_revenue = amount("That month's revenue under the other answer.")
    treatment = Choice(choices.Treatment.choices, help_text="With `effective`, this selects the other answer.")
    effective = serializers.DateField(allow_null=True)


class AmendmentSerializer(Serializer):
    id = serializers.IntegerField()
    treatment = serializers.ChoiceField(choices.Treatment.choices)
    effective = serializers.DateField(allow_null=True, help_text="The date that the change named.")
    reason = Text()
    period = serializers.CharField(help_text="The first month that counts it: the open one, unless it waits.")
    redone = serializers.BooleanField(help_text="It takes the place of the amendment before it.")
    at = serializers.DateTimeField()
    actor = Text()
    lines = DecisionSerializer(many=True, help_text="Which lines got which treatment, and why.")
    assumed = AssumedSerializer(allow_null=True, help_text="Null unless the change had two readings.")
    undoes = serializers.IntegerField(allow_null=True, help_text="The id of the amendment that this one takes back.")


class VersionSerializer(Serializer):
    effective = serializers.DateField(allow_null=True, help_text="Null for the lines as first agreed.")
    price = amount()
    changes = serializers.ListField(child=serializers.CharField())


class WrittenLineSerializer(LineSerializer):
    amendment = AmendmentSerializer(required=False, help_text="There if the write was an amendment.")
    warning_details = WarningSerializer(many=True, required=False, help_text="There if the contract has warnings.")


class MovedSerializer(Serializer):
    contract = Text(help_text="Null in a currency's total.")
    currency = serializers.CharField()
    price_before = amount()
    price_after = amount()
    revenue_before = amount("Of the open month, with its catch-up.")
    revenue_after = amount()
    catch_up_before = amount()
    catch_up_after = amount()


class EffectSerializer(Serializer):
    """This is what a change does to the contracts that it touches."""

    month = serializers.CharField(help_text="The first open month, or this month while none is closed.")
    totals = MovedSerializer(many=True)
    movers = MovedSerializer(many=True, help_text="The ten contracts that move most.")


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
    id = serializers.IntegerField()
    contract = serializers.IntegerField(allow_null=True, help_text="The contract's id; null once it is deleted.")
    contract_number = serializers.CharField()
    code = serializers.ChoiceField(choices.HOLD_CAUSES)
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
    recovery_code = Text(source="zuora_code", help_text="Zuora Revenue's code for the same fault.")
    owner = Text(help_text="The user who is working on it.")
    by_controller = serializers.BooleanField(help_text="Only a Controller can release it.")


class ContractSummarySerializer(Serializer):
    id = serializers.IntegerField()
    number = serializers.CharField()
    customer = Text()
    currency = serializers.CharField()
    status = serializers.ChoiceField(choices.ContractStatus.choices)
    hold_codes = serializers.ListField(child=serializers.ChoiceField(choices.HOLD_CAUSES), help_text="Open ones.")
    warnings = serializers.ListField(child=serializers.ChoiceField(list(WARNINGS)))
    as_sold = serializers.BooleanField(help_text="It stands on a released blocking hold, with no carves.")
    treatment = Choice(choices.Treatment, help_text="Of its latest amendment.")
    line_count = serializers.IntegerField()
    total_price = amount()
    carve_moved = amount("The sum of the positive carves.", null=True)
    start_date = serializers.DateField(allow_null=True)
    end_date = serializers.DateField(allow_null=True)
    term_days = serializers.IntegerField(allow_null=True)
    version = serializers.IntegerField(help_text="The ETag, without its quotes.")
    updated_at = serializers.DateTimeField()
    undated = amount("Net revenue that is in no month yet.")
    conceded = amount("Its concessions, which are part of its price.")
    entity = Text()


class TransferSerializer(Serializer):
    effective = serializers.DateField(allow_null=True)
    sentence = serializers.CharField()


class WaitingSerializer(Serializer):
    number = serializers.CharField()
    period = serializers.CharField(help_text="The month that it waits for.")
    what = serializers.CharField()


class ContractSerializer(ContractSummarySerializer):
    lines = LineSerializer(many=True)
    groups = GroupSerializer(many=True)
    checks = CheckSerializer(many=True)
    holds = HoldSerializer(many=True, help_text="Open and ended.")
    warning_details = WarningSerializer(many=True)
    versions = VersionSerializer(many=True)
    amendment = AmendmentSerializer(allow_null=True, help_text="The latest.")
    agreed_on = serializers.DateField(allow_null=True, help_text="Of the contract as first agreed.")
    orders = serializers.ListField(child=serializers.CharField(), help_text="The numbers that are joined to it.")
    transfers = TransferSerializer(many=True)
    waiting = WaitingSerializer(many=True, help_text="What was agreed after the first open month.")
    notes = serializers.ListField(child=serializers.CharField(), help_text="Such as booking dates that do not count.")


def _id_once_saved() -> serializers.IntegerField:
    return serializers.IntegerField(allow_null=True, help_text="Null until it is stored.")


class UnsavedLineSerializer(LineSerializer):
    id = _id_once_saved()
    contract = _id_once_saved()


class UnsavedHoldSerializer(HoldSerializer):
    id = _id_once_saved()


class UnsavedAmendmentSerializer(AmendmentSerializer):
    id = _id_once_saved()
    at = serializers.DateTimeField(allow_null=True)


class UnsavedContractSerializer(ContractSerializer):
    """This is a contract in a preview, where what is not stored yet has no id."""

    id = _id_once_saved()
    version = _id_once_saved()
    updated_at = serializers.DateTimeField(allow_null=True)
    lines = UnsavedLineSerializer(many=True)
    holds = UnsavedHoldSerializer(many=True, help_text="Open and ended.")
    amendment = UnsavedAmendmentSerializer(allow_null=True, help_text="The latest.")


class TriedContractSerializer(UnsavedContractSerializer):
    effect = EffectSerializer()


class JoinedContractSerializer(UnsavedContractSerializer):
    effect = EffectSerializer(required=False, help_text="Of a dry run.")


class PolicyEffectSerializer(Serializer):
    unposted = EffectSerializer()
    all = EffectSerializer()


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


class ImportDecisionSerializer(DecisionSerializer):
    contract = serializers.CharField()


class OpeningDifferenceSerializer(Serializer):
    contract = serializers.CharField()
    line_id = serializers.CharField()
    currency = serializers.CharField()
    recognised_to_date = amount()
    scheduled = amount()
    catch_up = amount()


class ValueTotalSerializer(Serializer):
    header = serializers.CharField()
    value = serializers.CharField()
    rows = serializers.IntegerField()
    totals = serializers.DictField(child=serializers.CharField(), help_text="By currency, which is empty if not named.")


class ImportSerializer(JobSerializer):
    control_totals = serializers.DictField(child=amount(), help_text="For each currency, the rows accepted.")
    warnings = WarningCountSerializer(many=True)
    treatments = ImportDecisionSerializer(many=True, help_text="The first 50 lines amended.")
    differences = OpeningDifferenceSerializer(many=True, help_text="The first 50 from `recognised_to_date`.")
    effect = EffectSerializer(allow_null=True, help_text="Of a dry run.")
    columns = serializers.DictField(child=Text(), help_text="Each header, with the column that it was taken for.")
    cost_periods = serializers.ListField(child=serializers.CharField(), help_text="Of the first 50 costs, with why.")
    value_totals = ValueTotalSerializer(
        many=True, help_text="For each ignored status, stage or type. `skip` drops one."
    )

    def get_fields(self) -> dict[str, Any]:
        errors = RowErrorSerializer(many=True, help_text="The first 1,000. `refused/` has them all.")
        return super().get_fields() | {"errors": errors}


class UndoneSerializer(Serializer):
    undone = serializers.CharField(help_text="The change that is taken back.")
    notes = serializers.ListField(child=serializers.CharField())
    effect = EffectSerializer()


class LeftSerializer(Serializer):
    contract = serializers.CharField()
    why = serializers.CharField()


class UndoneImportSerializer(JobSerializer):
    left = LeftSerializer(many=True, help_text="The first 1,000 things that are left as they are.")
    effect = EffectSerializer(allow_null=True, help_text="Null until the job is done.")
