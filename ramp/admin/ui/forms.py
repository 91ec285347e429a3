"""These form fields take values as people type them, and leave validation to the engine."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from django import forms

from ramp.engine.core.parsers import Invalid, parse_date
from ramp.engine.sales.validation import InvalidInput

_WITH_COMMAS = re.compile(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")


def as_typed(text: str) -> str:
    """Return a number without the commas that the pages show it with."""
    return text.replace(",", "") if _WITH_COMMAS.fullmatch(text.strip()) else text


class ParsedField(forms.CharField):
    def __init__(self, parse: Callable[[str], object], **options: Any) -> None:
        self.parse = parse
        super().__init__(**options)

    def clean(self, value: object) -> object:
        try:
            return self.parse(super().clean(value))
        except Invalid as error:
            raise forms.ValidationError(str(error), code="invalid") from None


class NumberField(ParsedField):
    def __init__(self, parse: Callable[[str], object], **options: Any) -> None:
        widget = forms.TextInput({"class": "n", "inputmode": "decimal"})
        super().__init__(lambda text: parse(as_typed(text)), widget=widget, **options)


class DayField(ParsedField):
    def __init__(self, **options: Any) -> None:
        super().__init__(parse_date, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **options)


def add_problems(form: forms.Form, error: InvalidInput, renamed: Mapping[str, str] | None = None) -> None:
    for problem in error.problems:
        name = (renamed or {}).get(problem.field, problem.field)
        form.add_error(name if name in form.fields else None, problem.message)
