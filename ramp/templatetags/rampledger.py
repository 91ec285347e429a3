"""How figures, times and statuses are written on pages."""

import re
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any

from django import template
from django.utils import timezone
from django.utils.html import format_html
from django.utils.timesince import timesince

from ramp.engine import columns
from ramp.engine.amounts import MONEY_PLACES, show_money
from ramp.engine.findings import CAUSES, Cause
from ramp.reports import previews
from revenue.choices import HoldCode
from revenue.models import Job

register = template.Library()

_LOOKS = {
    "good": ("✓", ("allocated", "passed", "agrees", "done", "cleared", "closed", "posted", "new")),
    "bad": ("✕", ("on_hold", "failed", "differs", "open", "held")),
    "warn": ("!", ("warning", "released", "closing", "changed")),
}
_BADGES = {state: (look, sign) for look, (sign, states) in _LOOKS.items() for state in states}
_COUNTED = ("new", "changed", "unchanged", "refused", "held", "affected", "months", "postings")
_OPTIONS = "date-order|decimal|end-dates|currency|contract|sheet|encoding"
_FLAG = re.compile(rf"--({_OPTIONS})( (?:mdy|dmy|dot|comma|inclusive|exclusive))?")
_VALUES = {" mdy": " month first", " dmy": " day first"}

register.filter("label", columns.label)
register.filter(previews.has_quick_fix)


@register.filter
def figure(value: Any) -> str:
    """A number with separators and the decimals that it has; a dash for none; anything else as it is."""
    if value is None or value == "":
        return "–"
    if isinstance(value, Decimal):
        return f"{value:,f}"
    return f"{value:,}" if type(value) is int else str(value)


@register.filter
def places(value: Decimal | None, count: int) -> str:
    if not isinstance(value, Decimal):
        return figure(None)
    with localcontext(prec=60, rounding=ROUND_HALF_UP):
        return figure(round(value, count))


@register.filter
def money(value: Decimal | int | None, currency: str) -> str:
    """A model's Decimal, or the engine's scaled integer."""
    if value is None:
        return figure(None)
    return show_money(int(value.scaleb(MONEY_PLACES)) if isinstance(value, Decimal) else value, currency)


@register.filter
def moment(value: datetime) -> str:
    return f"{timezone.localtime(value):%Y-%m-%d %H:%M %Z}"


@register.filter
def age(value: datetime) -> str:
    return f"{timesince(value, depth=1)} ago" if (timezone.now() - value).total_seconds() >= 60 else "just now"


@register.filter
def badge(state: str) -> str:
    """A sign and a word as well as a colour."""
    look, sign = _BADGES.get(state, ("plain", "○"))
    text = state.replace("_", " ").capitalize()
    return format_html('<span class="rl-badge rl-{}"><span aria-hidden="true">{}</span> {}</span>', look, sign, text)


@register.filter
def hold_title(code: str) -> str:
    return HoldCode(code).label


@register.filter
def cause(code: str) -> Cause:
    return CAUSES[code]


@register.filter
def job_outcome(job: Job) -> str:
    counts = ((name, job.result[name]) for name in _COUNTED if job.result.get(name))
    return ", ".join(f"{count:,} {name.removesuffix('s') if count == 1 else name}" for name, count in counts)


@register.filter
def lookup(mapping: dict[str, Any], key: str) -> Any:
    return mapping.get(key, "")


@register.filter
def for_page(message: str) -> str:
    """The file reader's messages name command-line options; a page has fields of the same names."""

    def field(match: re.Match[str]) -> str:
        value = f":{_VALUES.get(match[2], match[2])}" if match[2] else ""
        return f"“{match[1].replace('-', ' ').capitalize()}{value}”"

    return re.sub(r"with --map '[^']*'", "below", _FLAG.sub(field, message))
