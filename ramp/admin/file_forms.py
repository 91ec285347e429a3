"""The options of the file reader, as forms."""

from typing import Any

from django import forms

from ramp.engine.validation import Invalid, parse_tolerance
from ramp.files.headers import IGNORE, INPUT_COLUMNS
from ramp.files.options import ReadOptions, parse_mapping
from ramp.reports.filtersets import CurrencyField
from revenue.choices import Treatment


def _choice(label: str, *choices: tuple[str, str], blank: str = "Work it out from the file") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[("", blank), *choices], required=False)


def _file() -> forms.FileField:
    widget = forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx,.xlsm,.xls"})
    return forms.FileField(allow_empty_file=True, widget=widget, help_text="CSV, TSV, xlsx or xls, up to 1 GB.")


class ReadingForm(forms.Form):
    date_order = _choice("Date order", ("mdy", "Month first: 12/31/2024"), ("dmy", "Day first: 31/12/2024"))
    decimal = _choice("Decimal mark", ("dot", "Dot: 1,234.50"), ("comma", "Comma: 1.234,50"))
    end_dates = _choice(
        "End dates", ("inclusive", "Inclusive: the last day"), ("exclusive", "Exclusive: the day after")
    )
    currency = CurrencyField(required=False, help_text="For rows that name none.")
    contract = forms.CharField(required=False, max_length=255, help_text="For rows that name none.")
    sheet = forms.CharField(required=False, max_length=255, help_text="If several have lines.")
    encoding = forms.CharField(required=False, max_length=40, help_text="Such as cp1252.")

    def mapping(self) -> dict[str, str]:
        return {}

    def options(self) -> ReadOptions:
        return ReadOptions.of(self.cleaned_data | {"map": self.mapping()})

    def option_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ReadingForm.base_fields]


class ImportOptionsForm(ReadingForm):
    treatment = _choice("Amendments", *Treatment.choices, blank="As the policy says")


class UploadForm(ImportOptionsForm):
    file = _file()


class PreviewForm(ImportOptionsForm):
    """With a choice for each of the file's headers."""

    def __init__(self, data: Any, options: dict[str, Any], reading: dict[str, Any]) -> None:
        super().__init__(data, initial=options["read"] | {"treatment": options["treatment"]})
        self.earlier = options["read"]["map"]
        self.headers = [pair for pair in reading.get("headers", []) if not pair[1].startswith("booking_")]
        choices = [("", "(ignored)"), *((column, column) for column in INPUT_COLUMNS)]
        for index, (header, column) in enumerate(self.headers):
            self.fields[f"column_{index}"] = forms.ChoiceField(
                label=header, choices=choices, initial=column, required=False
            )
        if sheets := reading.get("choices"):
            self.fields["sheet"] = _choice("Sheet", *zip(sheets, sheets, strict=True))

    def question(self, option: str | None) -> forms.BoundField | None:
        """The field that settles why the file was refused, if one does."""
        field = self.fields.get(option or "")
        if option is None or field is None:
            return None
        if isinstance(field, forms.ChoiceField):
            field.choices = [("", "Choose one"), *list(field.choices)[1:]]  # type: ignore[arg-type]
        return self[option]

    def column_fields(self) -> list[forms.BoundField]:
        """Those that were recognised come first."""
        order = sorted(range(len(self.headers)), key=lambda index: not self.headers[index][1])
        return [self[f"column_{index}"] for index in order]

    def mapping(self) -> dict[str, str]:
        chosen = ((header, was, self.cleaned_data[f"column_{n}"]) for n, (header, was) in enumerate(self.headers))
        return {header: now or IGNORE for header, was, now in chosen if now != was or header in self.earlier}


class ReconcileForm(ReadingForm):
    file = _file()
    tolerance = forms.CharField(initial="1", help_text="In minor units (cents, yen).")
    map = forms.CharField(
        label="Other headers",
        required=False,
        widget=forms.Textarea({"rows": 2, "placeholder": "Their header=net_revenue"}),
        help_text="One to a line.",
    )

    def clean(self) -> None:
        parsers = {
            "tolerance": parse_tolerance,
            "map": lambda text: dict(map(parse_mapping, filter(None, text.splitlines()))),
        }
        for name, parse in parsers.items():
            try:
                if name in self.cleaned_data:
                    self.cleaned_data[name] = parse(self.cleaned_data[name])
            except Invalid as error:
                self.add_error(name, str(error))

    def mapping(self) -> dict[str, str]:
        return self.cleaned_data["map"]
