"""These forms offer the options of the file reader."""

from typing import Any

from django import forms
from django.http import QueryDict

from ramp.admin.ui.forms import DayField, ParsedField
from ramp.engine.columns import label
from ramp.engine.core.parsers import Invalid, parse_reason, parse_tolerance
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.columns.headers import IGNORE, mapped_twice
from ramp.files.columns.kinds import BILLING_NAMES, BOOKING_NAMES, COSTS, EVENTS, INVOICES, KINDS, LINES, RATES
from ramp.files.detect.choose import VALUES_SHOWN
from ramp.files.detect.column_plan import number
from ramp.files.detect.time_zones import parse_time_zone
from ramp.files.lists.base import ListFile, read_list
from ramp.files.lists.rates import read_rates
from ramp.files.options import (
    ANNIVERSARY,
    CALENDAR,
    PERIODS,
    FileRefused,
    ReadOptions,
    parse_mapping,
    parse_rows,
    show_rows,
)
from ramp.files.sources import SOURCES
from ramp.reports.filtersets import CurrencyField
from ramp.services.importing.lines import Asked
from ramp.services.jobs import uploads
from ramp.templatetags.rampledger import for_page
from revenue.choices import Treatment

_OF_LINES_ONLY = ("end_dates", "price_per", "prorate", "unit_prices", "treatment", "effective", "booked", "absent")


def _choice(label: str, *choices: tuple[str, str], blank: str = "Work it out from the file") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[("", blank), *choices], required=False)


def _file() -> forms.FileField:
    widget = forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx,.xlsm,.xlsb,.xls,.ods,.zip"})
    return forms.FileField(
        allow_empty_file=True, widget=widget, help_text="CSV, TSV, xlsx, xlsb, xls or ods, up to 1 GB."
    )


def _other_headers(example: str) -> forms.CharField:
    widget = forms.Textarea({"rows": 2, "placeholder": example})
    return forms.CharField(label="Other headers", required=False, widget=widget, help_text="One to a line.")


def _rows(title: str) -> ParsedField:
    return ParsedField(
        lambda text: [parse_rows(line) for line in text.splitlines() if line.strip()],
        label=title,
        required=False,
        widget=forms.Textarea({"rows": 2, "placeholder": "Status=paid,open"}),
    )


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
    price_per = _choice("Prices are for", *((name, f"A {name}") for name in PERIODS), blank="The whole term")
    prorate = _choice(
        "Part periods go by", (ANNIVERSARY, "The start date"), (CALENDAR, "The calendar"), blank="The usual way"
    )
    source = _choice("Source", *((name, label(name)) for name in SOURCES))
    time_zone = ParsedField(parse_time_zone, required=False, help_text="For timestamps, such as Europe/Paris.")
    only = _rows("Only these rows")
    skip = _rows("Not these rows")
    minor_units = forms.BooleanField(label="Amounts are in cents", required=False)
    unit_prices = forms.BooleanField(label="Unit prices", required=False, help_text="Multiply them by the quantity.")

    def mapping(self) -> dict[str, str]:
        return {}

    def options(self) -> ReadOptions:
        return ReadOptions.of(self.cleaned_data | {"map": self.mapping()})

    def option_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ReadingForm.base_fields]


class ImportOptionsForm(ReadingForm):
    treatment = _choice("Amendments", *Treatment.choices, blank="As the policy says")
    effective = DayField(label="Effective date", required=False, help_text="The day from which the deals changed.")
    booked = DayField(label="Agreed on", required=False, help_text="For rows with no booking date.")
    reason = ParsedField(parse_reason, required=False, help_text="Kept with each contract that changes.")
    absent = _choice(
        "Stored lines that the file leaves out", ("keep", "Keep them"), ("cancel", "Cancel them"), blank="Keep, or ask"
    )
    opening = forms.BooleanField(label="Bring closed months in as opening", required=False)

    credits = forms.BooleanField(label="Invoice amounts are credits", required=False)
    inverse_rates = forms.BooleanField(required=False, help_text="Invoices give foreign units for a functional one.")

    def import_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in (*Asked._fields, "credits", "inverse_rates")]


class UploadForm(ImportOptionsForm):
    file = _file()
    kind = forms.ChoiceField(
        label="Its rows are",
        choices=[
            (LINES, "Sales lines"),
            (INVOICES, "Invoices and credits"),
            (EVENTS, "Events"),
            (COSTS, "Sales commissions"),
        ],
        required=False,
    )


class PreviewForm(ImportOptionsForm):
    """This form also has a choice of column for each of the file's headers."""

    def __init__(self, data: QueryDict | None, options: dict[str, Any], reading: dict[str, Any]) -> None:
        guesses = dict(reading.get("guesses", {}))
        guessed_columns = guesses.pop("map", {})
        initial = options["read"] | guesses | {name: options.get(name) for name in Asked._fields}
        for name in ("only", "skip"):
            chosen_rows = initial.get(name, {}).items()
            initial[name] = "\n".join(show_rows(header, values) for header, values in chosen_rows)
        super().__init__(data, initial=initial)
        self.samples = dict(reading.get("samples", ()))
        self.earlier, self.kind = options["read"]["map"], options["read"].get("kind", LINES)
        known = reading.get("headers", [])
        self.headers = [(header, ours) for header, ours in known if ours not in (*BOOKING_NAMES, *BILLING_NAMES)]
        self._hide_options_of_other_kinds()
        choices = self._column_choices()
        for index, (header, column) in enumerate(self.headers):
            self._add_header_fields(index, header, column, guessed_columns.get(header, ""), choices)
        if sheets := reading.get("choices"):
            self.fields["sheet"] = _choice("Sheet", *zip(sheets, sheets, strict=True))

    def _hide_options_of_other_kinds(self) -> None:
        if self.kind != LINES:
            for name in _OF_LINES_ONLY:
                self.fields[name].widget = forms.HiddenInput()
        if self.kind != INVOICES:
            for name in ("credits", "inverse_rates"):
                self.fields[name].widget = forms.HiddenInput()

    def _column_choices(self) -> list[tuple[str, str]]:
        columns = [*KINDS[self.kind].aliases, *(["start_date,end_date"] if self.kind == LINES else [])]
        columns += [column for _, column in self.headers if column and column not in columns]
        titles = [(column, " and ".join(map(label, column.split(",")))) for column in columns]
        return [("", "(not taken)"), (IGNORE, "Ignore, whatever it holds"), *titles]

    def _add_header_fields(
        self, index: int, header: str, column: str, guess: str, choices: list[tuple[str, str]]
    ) -> None:
        """Add the choice of column for a header. If its values look like statuses, also offer to skip rows by them."""
        values = self.samples.get(header, [])
        self.fields[f"column_{index}"] = forms.ChoiceField(
            label=header,
            choices=choices,
            initial=column or self.earlier.get(header) or guess,
            required=False,
            help_text=("A guess. " if guess else "") + "; ".join(text[:30] for text in values[:3]),
        )
        are_words = not any("," in value or number(value) or value[:4].isdigit() for value in values)
        if are_words and 1 < len(values) < VALUES_SHOWN and (column or guess) in ("", "currency"):
            self.fields[f"skip_{index}"] = forms.MultipleChoiceField(
                label=header,
                choices=zip(values, values, strict=True),
                required=False,
                widget=forms.CheckboxSelectMultiple,
            )

    def clean(self) -> None:
        """Refuse two headers for one column here, where the person's other choices are still on the page."""
        if self.errors:
            return
        header_of: dict[str, str] = {}
        positions = {header: index for index, (header, _) in enumerate(self.headers)}
        for header, columns in self.mapping().items():
            for column in set(columns.split(",")) - {IGNORE}:
                if header_of.setdefault(column, header) != header:
                    self.add_error(
                        f"column_{positions[header]}", mapped_twice(header_of[column], header, label(column))
                    )

    def options(self) -> ReadOptions:
        ticked = ((header, self.cleaned_data.get(f"skip_{n}")) for n, (header, _) in enumerate(self.headers))
        skip = [*self.cleaned_data["skip"], *(pair for pair in ticked if pair[1])]
        return ReadOptions.of(self.cleaned_data | {"map": self.mapping(), "kind": self.kind, "skip": skip})

    def row_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("skip_")]

    def question(self, option: str | None) -> forms.BoundField | None:
        """Return the field that settles why the file was refused, if one does."""
        field = self.fields.get(option or "")
        if option is None or field is None:
            return None
        if isinstance(field, forms.ChoiceField):
            field.choices = [("", "Choose one"), *list(field.choices)[1:]]  # type: ignore[arg-type]
        return self[option]

    def column_fields(self) -> list[forms.BoundField]:
        """Return the choices of column, with those of the recognised headers first."""
        order = sorted(range(len(self.headers)), key=lambda index: not self[f"column_{index}"].initial)
        return [self[f"column_{index}"] for index in order]

    def _stays(self, header: str, column: str) -> bool:
        """Return whether an earlier mapping of the header holds.

        An ignored header stays so unless someone lets it go.
        """
        return header in self.earlier and (bool(column) or self.earlier[header] != IGNORE)

    def mapping(self) -> dict[str, str]:
        chosen = ((header, was, self.cleaned_data[f"column_{n}"]) for n, (header, was) in enumerate(self.headers))
        changed = ((header, was, now) for header, was, now in chosen if now != was or self._stays(header, now))
        return {header: now or IGNORE for header, _, now in changed}


class ReconcileForm(ReadingForm):
    file = _file()
    tolerance = forms.CharField(initial="1", help_text="In minor units (cents, yen).")
    map = _other_headers("Their header=net_revenue")

    def clean(self) -> None:
        parsers = {
            "tolerance": parse_tolerance,
            "map": lambda text: ReadOptions.of({"map": [*map(parse_mapping, filter(None, text.splitlines()))]}).map,
        }
        for name, parse in parsers.items():
            try:
                if name in self.cleaned_data:
                    self.cleaned_data[name] = parse(self.cleaned_data[name])
            except Invalid as error:
                self.add_error(name, str(error))

    def mapping(self) -> dict[str, str]:
        return self.cleaned_data["map"]


class ListForm(ReadingForm):
    """This form takes a small file that is read at once."""

    file = _file()
    map = _other_headers("Their header=column")

    def option_fields(self) -> list[forms.BoundField]:
        return [
            self[name] for name in ("date_order", "decimal", "currency", "sheet", "encoding", "map", "only", "skip")
        ]

    def read(self, kind: str) -> ListFile:
        """Read the uploaded file, or raise `InvalidInput`."""
        path = uploads.keep(self.cleaned_data["file"])
        try:
            mapping = [parse_mapping(line) for line in self.cleaned_data["map"].splitlines() if line]
            return (read_rates if kind == RATES else read_list)(
                path, ReadOptions.of(self.cleaned_data | {"map": mapping, "kind": kind})
            )
        except (FileRefused, Invalid) as refusal:
            raise InvalidInput([Problem("file", for_page(str(refusal)))]) from None
        finally:
            path.unlink()
