"""These are the serializers' fields. Those for input check only the JSON type, because validation is the engine's."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from rest_framework import serializers

from ramp.engine.columns import plain
from ramp.engine.core.parsers import MAX_TEXT
from ramp.engine.sales.validation import MISSING, as_text

_DECIMAL = {"type": "string", "format": "decimal", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}
_FIELD = {"required": False, "allow_null": True}


class Value(serializers.Field):
    default_error_messages = {"required": MISSING, "null": MISSING}

    def __init__(self, schema: dict[str, Any], **options: Any) -> None:
        self.schema = schema
        super().__init__(**options)

    def to_internal_value(self, data: object) -> str:
        if not isinstance(data, str | Decimal | int):
            raise serializers.ValidationError("Give a single value, not a list or an object.")
        return as_text(data).lower() if isinstance(data, bool) else as_text(data)

    def to_representation(self, value: object) -> Any:
        return plain(value)


class ValueSchema(OpenApiSerializerFieldExtension):
    target_class = Value
    match_subclasses = True

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, Any]:
        schema = dict(self.target.schema)
        if "enum" in schema and self.target.allow_null:
            schema["enum"] = [*schema["enum"], None]
        return schema


def _value(schema: dict[str, Any], help_text: str | None, required: bool) -> Value:
    return Value(schema, help_text=help_text, **({} if required else _FIELD))


def text_in(help_text: str | None = None, required: bool = False) -> Value:
    return _value({"type": "string", "maxLength": MAX_TEXT}, help_text, required)


def amount_in(help_text: str | None = None, required: bool = False) -> Value:
    return _value({"oneOf": [_DECIMAL, {"type": "number"}]}, help_text, required)


def date_in(help_text: str | None = None, required: bool = False) -> Value:
    return _value({"type": "string", "format": "date"}, help_text, required)


def choice_in(choices: Any, help_text: str | None = None, required: bool = False) -> Value:
    return _value({"type": "string", "enum": choices.values}, help_text, required)


def amount(help_text: str | None = None, null: bool = False) -> Value:
    return Value(_DECIMAL, help_text=help_text, allow_null=null)


def blank_text() -> serializers.CharField:
    """Return a field for a description in a report's row. It is empty where the export's cell is."""
    return serializers.CharField(allow_blank=True)


class Text(serializers.CharField):
    """This text is null where it is empty."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_null=True, **options)

    def to_representation(self, value: Any) -> Any:
        return value or None


class Choice(serializers.ChoiceField):
    """This choice is null where it is empty."""

    def __init__(self, choices: Any, **options: Any) -> None:
        super().__init__(getattr(choices, "choices", choices), allow_null=True, **options)

    def to_representation(self, value: Any) -> Any:
        return value or None


class Input(serializers.Serializer):
    """This serializer refuses a field that it does not know.

    It passes over those in `ignored`, so an answer can be sent back.
    """

    ignored: frozenset[str] = frozenset()

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := data.keys() - self.fields.keys() - self.ignored):
            message = f"There is no such field. Use: {', '.join(self.fields) or 'none, on this route'}."
            raise serializers.ValidationError({name[:100]: [message] for name in sorted(unknown)[:20]})
        return super().to_internal_value(data)
