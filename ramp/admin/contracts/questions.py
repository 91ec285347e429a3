"""When a change has two honest readings, a page asks which is meant, and shows the months under each answer."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

from ramp.admin.ui.grids import Grid
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Question, Revision
from ramp.engine.contracts.questions import WORDINGS, net_by_month, revenue_by_month
from ramp.engine.contracts.unposted import unposted_lines
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month

USUAL, OTHER = "usual", "other"
SINGLE_MONTHS = 4
"""This many months get a row each. The later ones are added up by calendar year."""


def with_answer(values: Mapping[str, Any], question: Question | None, answer: str) -> dict[str, Any]:
    """Return the values of a change, with what makes them give the reading that the person chose."""
    if question is None:
        return dict(values)
    if answer == OTHER:
        return {**values, "treatment": question.treatment, "effective": question.effective, "movable": False}
    return {**values, "answered": True}


def asking(question: Question, try_answer: Callable[[str], Revision], book: Book) -> dict[str, object]:
    """Return the context for `parts/question.html`. `try_answer` gives the revision that an answer would store."""
    usual, other = try_answer(USUAL), try_answer(OTHER)
    wording, currency = WORDINGS[question.kind], usual.header.currency
    contracts = filter(None, (usual.before, *usual.absorbed))
    today = net_by_month(line for contract in contracts for line in unposted_lines(contract, book))
    columns = (today, revenue_by_month(usual, book), revenue_by_month(other, book))
    answers = [(USUAL, wording.usual.capitalize()), (OTHER, wording.other.capitalize())]
    headers = ("Revenue in", "Today", *(title for _, title in answers))
    total = ("All open months", *(to_money(column.total(), currency) for column in columns))
    grid = Grid("Revenue under each answer", headers, _rows(columns, currency), [total])
    return {"question": {"text": wording.question, "answers": answers, "grid": grid, "currency": currency}}


def _rows(columns: tuple[Counter[Month], ...], currency: str) -> list[tuple[object, ...]]:
    months = sorted({month for column in columns for month, amount in column.items() if amount})
    spans = [[month] for month in months[:SINGLE_MONTHS]]
    spans += [list(same_year) for _, same_year in groupby(months[SINGLE_MONTHS:], lambda month: month[:4])]
    return [
        (
            " to ".join(dict.fromkeys((span[0], span[-1]))),
            *(to_money(sum(column[month] for month in span), currency) for column in columns),
        )
        for span in spans
    ]
