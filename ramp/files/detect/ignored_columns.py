"""This module says which columns of a file were ignored. Any that could change what an amount means is always named."""

import re
from collections.abc import Sequence

from ramp.engine.core.parsers import quoted
from ramp.files.columns.headers import words_of
from ramp.files.options import some

_LOOKS_LIKE = {
    "a discount": re.compile(r"discount|coupon|rebate|\bdisc\b"),
    "a rate": re.compile(r"\b(rate(?! plan)|fx|exchange|conversion)\b"),
    "a unit": re.compile(r"\b(units?|uom|per|multiplier|scale|interval|frequency)\b"),
    "an amount": re.compile(r"amount|total|price|\b(amt|value|net|gross|tcv|acv|arr|mrr|balance|debit|credit|ytd)\b"),
}
_NO_FIGURE = re.compile(r"\b(id|date|at|name|code|number|types?)$")


def _looks_like(header: str) -> str:
    words = words_of(header)
    found = (what for what, pattern in _LOOKS_LIKE.items() if pattern.search(words))
    return "" if _NO_FIGURE.search(words) else next(found, "")


def notes_on_ignored(headers: Sequence[str]) -> list[str]:
    kinds = {header: _looks_like(header) for header in headers}
    notes = []
    if telling := [f"{quoted(header)} ({what})" for header, what in kinds.items() if what]:
        notes.append(f"Columns ignored that could change the figures: {', '.join(telling)}.")
    if others := [quoted(header) for header, what in kinds.items() if not what]:
        notes.append(f"Columns ignored: {some(others)}.")
    return notes
