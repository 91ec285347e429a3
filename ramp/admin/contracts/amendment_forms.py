"""Each way of amending a contract has a form here, which asks what it needs to know."""

from datetime import timedelta

from django import forms
from django.http import QueryDict
from django.utils import timezone

from ramp.admin.ui.forms import DayField, NumberField, ParsedField
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import show_money
from ramp.engine.core.parsers import parse_comment, parse_fine, parse_money, parse_reason, parse_term_months, parse_text
from ramp.engine.sales.line import SalesLine, line_order


def _reason() -> ParsedField:
    return ParsedField(parse_comment, help_text="Kept with the amendment, for whoever audits it.")


def _agreed() -> DayField:
    help_text = "No month that ended before this day counts the change. Empty: it counts in the first open month."
    return DayField(label="Agreed on", required=False, initial=timezone.localdate, help_text=help_text)


def _refunded() -> forms.ChoiceField:
    choices = [("yes", "Refunded, or never billed: prorate the price"), ("no", "Not refunded: keep the price")]
    return forms.ChoiceField(label="The unused part of a running line is", choices=choices, required=False)


class _OfLines(forms.Form):
    def __init__(self, data: QueryDict | None, stored: StoredContract, **initial: object) -> None:
        super().__init__(data, initial=initial)
        choices = [(line.line_id, _described(line, stored.header.currency)) for line in live_lines(stored)]
        for field in self.fields.values():
            if isinstance(field, forms.ChoiceField) and not field.choices:
                field.choices = choices


def live_lines(stored: StoredContract) -> list[SalesLine]:
    return sorted((line for line in stored.inputs if not line.cancelled), key=line_order)


def _described(line: SalesLine, currency: str) -> str:
    dates = f"{line.start_date} to {line.end_date}" if line.end_date else str(line.start_date)
    return ", ".join(filter(None, (line.line_id, line.product, dates, show_money(line.price, currency))))


class EndForm(_OfLines):
    date = DayField(label="Last day of service")
    unused = _refunded()
    fee = NumberField(
        parse_money, label="Termination fee", required=False, help_text="It is earned over the notice period."
    )
    booked = _agreed()
    reason = _reason()
    lines = forms.MultipleChoiceField(label="Lines to end", widget=forms.CheckboxSelectMultiple)


class ChangeForm(_OfLines):
    line = forms.ChoiceField(help_text="It is split on the date, and what it has earned stays with the first part.")
    date = DayField(label="First day on the new terms")
    quantity = NumberField(parse_fine, label="New quantity", required=False, help_text="Empty: as it is.")
    price = NumberField(
        parse_money,
        label="New price for a year",
        required=False,
        help_text="For the whole quantity. Empty: each unit costs what it does today.",
    )
    later_too = forms.BooleanField(
        label="Change the ramp's later segments by as many units", required=False, initial=True
    )
    booked = _agreed()
    reason = _reason()


class RenewForm(_OfLines):
    line = forms.ChoiceField(label="Line to renew", help_text="The renewal joins its ramp, if it is in one.")
    date = DayField(label="First day of the renewal")
    months = NumberField(parse_term_months, initial=12)
    quantity = NumberField(parse_fine, required=False, help_text="Empty: as that line's.")
    price = NumberField(
        parse_money, label="Price for the term", required=False, help_text="Empty: at that line's rate."
    )
    booked = _agreed()
    reason = _reason()


class ReplaceForm(_OfLines):
    date = DayField(label="First day of the new deal", help_text="The lines that it replaces end the day before.")
    product = ParsedField(parse_text, label="Product of the new deal")
    months = NumberField(parse_term_months, initial=36)
    quantity = NumberField(parse_fine, required=False)
    price = NumberField(
        parse_money, label="Price for the term", help_text="Of all its years together, which earn evenly."
    )
    unused = _refunded()
    booked = _agreed()
    reason = _reason()
    lines = forms.MultipleChoiceField(label="Lines to replace", widget=forms.CheckboxSelectMultiple)


class MonthToMonthForm(_OfLines):
    line = forms.ChoiceField(label="Line that carries on")
    date = DayField(label="First day month to month")
    price = NumberField(parse_money, label="Price for a month", required=False, help_text="Empty: at that line's rate.")
    booked = _agreed()
    reason = _reason()


class JoinForm(forms.Form):
    parent_contract = ParsedField(
        parse_text,
        label="Number of the contract to join",
        help_text="The one that this replaces, or was negotiated with.",
    )
    booked = _agreed()
    reason = _reason()
    _must_answer = False

    def ask_about_lines_of(self, parent: StoredContract, order: StoredContract) -> None:
        """Once the other contract is known, ask whether the order replaces its lines, and until when they run."""
        lines = live_lines(parent)
        choices = [(line.line_id, _described(line, parent.header.currency)) for line in lines]
        self.fields["replaces"] = forms.ChoiceField(
            label=f"Does this order replace lines of {parent.header.number}?",
            choices=[("yes", "Yes: the lines below end early"), ("no", "No: they all run on beside it")],
            widget=forms.RadioSelect,
            required=False,
        )
        self.fields["replaces_until"] = DayField(label="If so, their last day of service", required=False)
        self.fields["replaced_lines"] = forms.MultipleChoiceField(
            label="Lines that it replaces", choices=choices, widget=forms.CheckboxSelectMultiple, required=False
        )
        self.fields["unused"] = _refunded()
        offered = self.data.get("asked_about") == parent.header.number
        self.fields["asked_about"] = forms.CharField(widget=forms.HiddenInput, required=False)
        if not offered and not self.data.get("replaces"):
            data = QueryDict(mutable=True)
            data.update(self.data)
            data["asked_about"] = parent.header.number
            data["replaces_until"] = str(order.summary.start_date - timedelta(1)) if order.summary.start_date else ""
            data.setlist("replaced_lines", [line.line_id for line in lines])
            self.data = data
        self._must_answer = offered

    def clean(self) -> None:
        given = self.cleaned_data
        if self._must_answer and not given.get("replaces"):
            self.add_error("replaces", "Choose yes or no.")
        if given.get("replaces") == "yes":
            for name in ("replaces_until", "replaced_lines"):
                if name in given and not given[name]:
                    self.add_error(name, "This is needed to replace lines.")

    def values(self) -> dict[str, object]:
        """Return the join as the service takes it."""
        given = self.cleaned_data
        values = {name: given[name] for name in ("parent_contract", "booked", "reason")}
        if given["replaces"] == "yes":
            values |= {name: given[name] for name in ("replaces_until", "replaced_lines")}
            values["keeps_price"] = given["unused"] == "no"
        return values


class ReasonForm(forms.Form):
    reason = ParsedField(parse_reason, required=False)


class RedoForm(ReasonForm):
    effective = DayField(label="Effective date", required=False, help_text="Naming one makes it prospective.")
    booked = DayField(label="Agreed on", required=False, help_text="Empty: as it was read.")


class UndoForm(forms.Form):
    reason = ParsedField(parse_comment, help_text="Kept in the history, with the change and its undoing.")
