"""Each way of amending a contract has a form here, which asks what it needs to know."""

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
    booked = DayField(label="Agreed on", required=False, help_text="Empty: as its lines' booking dates say.")
    reason = _reason()


class ReasonForm(forms.Form):
    reason = ParsedField(parse_reason, required=False)


class RedoForm(ReasonForm):
    effective = DayField(label="Effective date", required=False, help_text="Naming one makes it prospective.")
    booked = DayField(label="Agreed on", required=False, help_text="Empty: as it was read.")
