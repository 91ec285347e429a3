"""These serializers describe the request bodies and queries that the API accepts."""

from collections.abc import Collection
from typing import Any

from django.db import models
from rest_framework import serializers

from ramp.api.serializers import line_fields
from ramp.api.serializers.fields import Input, Text, Value, amount, amount_in, choice_in, date_in, text_in
from ramp.api.serializers.responses import ContractSerializer, HoldSerializer, WrittenLineSerializer
from ramp.engine.contracts.book import RULE_NAMES
from ramp.engine.core.months import GRAINS, MONTH_PATTERN
from ramp.engine.core.parsers import MAX_COMMENT, Invalid, parse_currency
from ramp.engine.sales.line import DIMENSIONS
from ramp.engine.sales.validation import MAX_LINES, too_many_lines
from ramp.files.columns.kinds import KINDS
from ramp.files.detect.time_zones import parse_time_zone
from ramp.files.options import PERIODS, PRORATIONS, parse_mapping, parse_rows
from ramp.files.sources import SOURCES
from ramp.store.book import NUMBER_SETTINGS
from ramp.store.report_scope import BASES, CONSTANT
from revenue import choices
from revenue.models import Policy


def treatment(**options: Any) -> serializers.ChoiceField:
    help_text = "For an amendment. The default is the policy's."
    return serializers.ChoiceField(choices.Treatment.choices, required=False, help_text=help_text, **options)


def record_id(help_text: str) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=1, max_value=10**17, help_text=help_text)


def month(**options: Any) -> serializers.RegexField:
    return serializers.RegexField(MONTH_PATTERN, error_messages={"invalid": "Write a month like 2024-01."}, **options)


class Parsed(serializers.CharField):
    def __init__(self, parse: Any, **options: Any) -> None:
        self.parse = parse
        super().__init__(**options)

    def run_validation(self, *data: Any) -> Any:
        try:
            return self.parse(super().run_validation(*data))
        except Invalid as error:
            raise serializers.ValidationError(str(error)) from None


class IntentSerializer(Input):
    """This is what a change says about itself."""

    treatment = treatment(allow_null=True)
    effective = date_in("The day from which the deal changed. Naming it makes the change prospective.")
    amendment_effective_date = date_in("Another name for `effective`, as in files.")
    reason = Value({"type": "string", "maxLength": MAX_COMMENT}, required=False, allow_null=True)
    booked = date_in("The day on which it was agreed, for the lines that give no `booking_date` of their own.")


class JoinSerializer(IntentSerializer):
    parent_contract = text_in("The number of the contract to join.", required=True)
    dry_run = serializers.BooleanField(default=False, help_text="Give the result, and store nothing.")
    replaces_until = date_in("If the order replaces lines of that contract: their last day of service.")
    replaced_lines = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="The ids of the lines that it replaces; by default, all.",
    )
    keeps_price = serializers.BooleanField(default=False, help_text="The replaced lines' unused part is not refunded.")


class UndoSerializer(Input):
    reason = text_in("Why it is undone. It is kept in the history.", required=True)
    dry_run = serializers.BooleanField(default=False, help_text="Give the result, and store nothing.")


class NestedLineSerializer(Input):
    ignored = frozenset(
        {*WrittenLineSerializer._declared_fields, "customer", "status", "hold_codes", "warnings", "entity"}
    )

    currency = text_in("If given, it must be the contract's.")
    term_months = amount_in("Stands in for `end_date`.")
    amendment_effective_date = date_in("One for a change. A new contract may have several, as history.")
    parent_contract = text_in("As the contract's.")

    def get_fields(self) -> dict[str, Any]:
        return line_fields.accepted() | super().get_fields()


class LineChangeSerializer(NestedLineSerializer, IntentSerializer):
    pass


class NewLineSerializer(LineChangeSerializer):
    contract = record_id("The contract's id.")


class QuoteSerializer(Input):
    ignored = frozenset(ContractSerializer._declared_fields)

    number = text_in()
    customer = text_in()
    currency = text_in("ISO 4217. If absent, the policy's default.")
    lines = NestedLineSerializer(many=True, required=False)
    entity = text_in("Its code. It is fixed once a close has converted the contract or posted it under one.")

    def to_internal_value(self, data: object) -> object:
        if isinstance(data, dict) and isinstance(lines := data.get("lines"), list) and len(lines) > MAX_LINES:
            raise serializers.ValidationError({"lines": [too_many_lines(len(lines))]})
        return super().to_internal_value(data)


class ContractBodySerializer(QuoteSerializer, IntentSerializer):
    number = text_in(required=True)
    opening = serializers.BooleanField(required=False, help_text="Bring closed months' revenue in, with no catch-up.")
    parent_contract = text_in("Makes a new contract an order of that one, which is then the answer.")


class TriedLineSerializer(NestedLineSerializer):
    start_date = date_in()
    ext_sell_price = amount_in()


class TriedChangeSerializer(ContractBodySerializer):
    number = text_in()
    lines = TriedLineSerializer(many=True, required=False)


class AllocateSerializer(IntentSerializer):
    """Another treatment or date redoes the latest amendment. `correction` clears a NOT_PROSPECTIVE hold."""


class Codes(Value):
    """The codes are separated by spaces. A list is taken too."""

    def to_internal_value(self, data: object) -> str:
        return super().to_internal_value(" ".join(map(str, data)) if isinstance(data, list) else data)


def policy_fields(names: Collection[str], **options: Any) -> dict[str, object]:
    """Return a field for each of the policy's settings, described as on the policy page."""
    fields: dict[str, object] = {}
    for field in Policy._meta.concrete_fields:
        if field.name not in names:
            continue
        described = {"help_text": field.help_text, **options}
        if isinstance(field, models.BooleanField):
            fields[field.name] = serializers.BooleanField(**described)
        elif field.name == "cost_months":
            fields[field.name] = serializers.IntegerField(min_value=1, max_value=600, allow_null=True, **described)
        elif isinstance(field, models.IntegerField):
            fields[field.name] = serializers.IntegerField(min_value=1, max_value=12, **described)
        elif field.name == "hold_on_warnings":
            fields[field.name] = Codes({"type": "string"}, **described)
        elif field.name in NUMBER_SETTINGS:
            fields[field.name] = Value((amount_in() if options else amount()).schema, **described)
        else:
            enum = {"enum": [value for value, _ in field.choices]} if field.choices else {}
            fields[field.name] = Value({"type": "string", **enum}, **described)
    return fields


class PolicySerializer(serializers.Serializer):
    version = serializers.IntegerField(help_text="The ETag, without its quotes.")
    reallocation_pending = serializers.BooleanField(help_text="Contracts are still being allocated again.")
    first_month = Text(help_text="The month that the book went live.")

    def get_fields(self) -> dict[str, Any]:
        return policy_fields(Policy.setting_names()) | super().get_fields()


class PolicyChangeSerializer(Input):
    ignored = frozenset(PolicySerializer._declared_fields)

    def get_fields(self) -> dict[str, Any]:
        help_text = "Whether contracts with postings keep the settings that move figures. The default is `all`."
        apply_to = serializers.ChoiceField(choices.ApplyTo.choices, required=False, help_text=help_text)
        return policy_fields(Policy.setting_names(), required=False) | {
            "apply_to": apply_to,
            "reason": text_in("Kept in the history."),
        }


class PolicyOverridesSerializer(Input):
    ignored = frozenset({*Policy.setting_names(), *PolicySerializer._declared_fields})

    def get_fields(self) -> dict[str, Any]:
        return policy_fields(RULE_NAMES, required=False)


class PreviewSerializer(QuoteSerializer):
    policy = PolicyOverridesSerializer(required=False, help_text="Settings to use in place of the stored ones.")


class ReasonQuery(Input):
    reason = text_in("Kept in the history.")


class CommentSerializer(Input):
    ignored = frozenset(HoldSerializer._declared_fields)

    comment = Value({"type": "string", "minLength": 1, "maxLength": MAX_COMMENT})


class ManualHoldSerializer(CommentSerializer):
    contract = record_id("The contract's id.")


class ReleaseSerializer(CommentSerializer):
    reason = choice_in(choices.ReleaseReason, required=True)


class CloseBodySerializer(Input):
    period = month(help_text="Every open month through this one is closed.")


class UploadSerializer(IntentSerializer):
    file = serializers.FileField(allow_empty_file=True, help_text="CSV, TSV, xlsx, xlsb, xls or ods.")
    kind = serializers.ChoiceField(list(KINDS), required=False, help_text="What its rows are. The default is lines.")
    absent = serializers.ChoiceField(
        ["keep", "cancel"], required=False, help_text="For stored lines that it leaves out."
    )
    opening = serializers.BooleanField(default=False, help_text="Bring in what belongs to closed months.")
    price_per = serializers.ChoiceField(list(PERIODS), required=False)
    prorate = serializers.ChoiceField(PRORATIONS, required=False)
    time_zone = Parsed(parse_time_zone, required=False, help_text="Timestamps become its dates.")
    credits = serializers.BooleanField(default=False, help_text="The amounts are credits, written as positive.")
    only = serializers.ListField(child=Parsed(parse_rows), required=False, help_text="`Their header=a,b`")
    skip = serializers.ListField(child=Parsed(parse_rows), required=False, help_text="`Their header=a,b`")
    minor_units = serializers.BooleanField(default=False)
    unit_prices = serializers.BooleanField(default=False, help_text="Prices are for one unit.")
    inverse_rates = serializers.BooleanField(default=False, help_text="Rates are foreign units for a functional one.")
    dry_run = serializers.BooleanField(default=False, help_text="Report what would happen, and store nothing.")
    date_order = serializers.ChoiceField(["mdy", "dmy"], required=False)
    end_dates = serializers.ChoiceField(["inclusive", "exclusive"], required=False)
    decimal = serializers.ChoiceField(["dot", "comma"], required=False)
    currency = Parsed(parse_currency, required=False, help_text="For rows that name none.")
    contract = serializers.CharField(required=False, max_length=255, help_text="For rows that name none.")
    sheet = serializers.CharField(required=False, max_length=255)
    encoding = serializers.CharField(required=False, max_length=40)
    map = serializers.ListField(child=Parsed(parse_mapping), required=False, help_text="`Their header=column`")

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"source": serializers.ChoiceField(SOURCES, required=False)}


class TreatmentQuery(IntentSerializer):
    pass


class NoBody(Input):
    pass


class LensQuery(Input):
    entity = serializers.CharField(
        required=False, max_length=20, help_text="Its code, or `(none)` for the book's own. By default, all."
    )

    def get_fields(self) -> dict[str, Any]:
        basis = serializers.ChoiceField(BASES, required=False, help_text="The currency to show amounts in.")
        return super().get_fields() | {"in": basis}


class RevenueLensQuery(LensQuery):
    def get_fields(self) -> dict[str, Any]:
        chosen = {
            name: serializers.CharField(required=False, max_length=255, help_text="The whole name.")
            for name in DIMENSIONS
        }
        return super().get_fields() | chosen | {"in": serializers.ChoiceField([*BASES, CONSTANT], required=False)}


class PeriodQuery(Input):
    period = month(required=False)


class SeenPeriodQuery(PeriodQuery, LensQuery):
    pass


class JournalQuery(SeenPeriodQuery):
    draft = serializers.BooleanField(default=False, help_text="The journal that the first open month would have.")
    opening = serializers.BooleanField(default=False, help_text="The opening entries, in place of the revenue journal.")
    entry = serializers.CharField(required=False, max_length=60, help_text="One entry's id. By default, every entry.")


class WaterfallQuery(RevenueLensQuery):
    grain = serializers.ChoiceField(GRAINS, default="month")
    customer = serializers.CharField(required=False, help_text="The whole name.")
    product = serializers.CharField(required=False, help_text="The whole name.")
    currency = Parsed(parse_currency, required=False)
