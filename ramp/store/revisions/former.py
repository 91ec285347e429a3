"""A closed month keeps the names and dates that it closed with. This module finds those that a change replaces."""

from collections.abc import Iterator

from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.outline import Outline
from ramp.engine.contracts.stored import Header
from ramp.engine.core.months import Month, last_day
from ramp.engine.sales.line import SalesLine
from ramp.store.ledger.postings import Description
from revenue.models import FormerLine
from revenue.models.ledger import FormerOutline


def former_lines(revision: Revision, last_closed: Month) -> Iterator[FormerLine]:
    """Yield how the last closed month describes each line that this change describes differently."""
    before = revision.before
    if not (before and before.posted and last_closed) or revision.opening:
        return
    for line, _ in revision.lines:
        if line.line_id in before.posted:
            stored = before.lines[line.line_id]
            old = _described(before.header, stored.line)
            if old != _described(revision.header, line):
                yield FormerLine(line_id=stored.pk, through=last_closed, **old._asdict())


def _described(header: Header, line: SalesLine) -> Description:
    dates = line.start_date, line.end_date
    return Description(header.customer, line.product, *dates, line.revenue_account, *line.dimensions, line.recognition)


def former_outline(revision: Revision, last_closed: Month) -> Iterator[FormerOutline]:
    """Yield the contract's outline through the last closed month, if this change moves it."""
    before = revision.before
    if not (before and before.posted and last_closed) or revision.opening:
        return
    old = Outline.of_contract(before).through(last_day(last_closed))
    if old != Outline.of(revision.summary, revision.versions).through(last_day(last_closed)):
        yield FormerOutline(contract_id=before.pk, through=last_closed, outline=old.encoded())
