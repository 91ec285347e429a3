"""This module makes a serializer field for each of a line's columns, from the column's declaration."""

from collections.abc import Iterable
from typing import Any

from rest_framework import serializers

from ramp.api.serializers.fields import Choice, Text, Value, amount, amount_in, date_in, text_in
from ramp.engine.sales.line import COLUMNS, outside_name
from revenue.models import Line


def answered(names: Iterable[str]) -> dict[str, Any]:
    return {outside_name(name): _answered(name) for name in names}


def _answered(name: str) -> "serializers.Field[Any, Any, Any, Any]":
    column = COLUMNS[name]
    match column.storage.form:
        case "number":
            return amount(null=not column.required)
        case "day":
            return serializers.DateField(allow_null=not column.required)
        case "choice":
            return Choice(Line.choices_of(name))
    return serializers.CharField() if name == "line_id" else Text(**_source(name))


def _source(name: str) -> dict[str, str]:
    return {} if outside_name(name) == name else {"source": name}


def accepted() -> dict[str, Any]:
    return {outside_name(name): _accepted(name) for name in COLUMNS}


def _accepted(name: str) -> Value:
    column = COLUMNS[name]
    if column.storage.form == "choice":
        schema = {"type": "string", "enum": [value for value, _ in Line.choices_of(name)]}
        return Value(schema, help_text=column.help, required=False, allow_null=True)
    field = {"number": amount_in, "day": date_in}.get(column.storage.form, text_in)
    return field(column.help, column.required)
