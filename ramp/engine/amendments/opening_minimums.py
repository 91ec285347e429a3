"""What an old system had recognised is the minimum that a line has released, whichever events or invoices were
loaded.
"""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction

from ramp.engine.allocation.worksheet import METERED
from ramp.engine.amendments.replay import replay
from ramp.engine.core.amounts import MINOR_UNIT, rounded
from ramp.engine.recognition.patterns import ON_RELEASE
from ramp.engine.sales.line import BILLING, SalesLine
from ramp.engine.sales.rules import Activity, OpeningMinimum, Release, Rules
from ramp.engine.sales.versions import Version


def _has_floor(line: SalesLine) -> bool:
    return line.recognition in ON_RELEASE and (line.recognised_to_date or 0) > 0


def with_minimums(activity: Activity, versions: Sequence[Version], currency: str, rules: Rules, day: date) -> Activity:
    """Return the activity with each line's opening minimum. `day` is the last day before the opening.

    A minimum is a share of the net revenue that the line had on that day.
    """
    activity = activity._replace(floors={})
    if not any(map(_has_floor, versions[-1].lines)):
        return activity

    def billed(invoices: Sequence[Release]) -> int:
        return sum(invoice.amount or 0 for invoice in invoices if invoice.day <= day and not invoice.concession)

    then = [version for version in versions if (version.effective or date.min) <= day] or versions[:1]
    floors, on_no_line = {}, max(billed(activity.invoices.get("", ())), 0)
    for row in replay(then, currency, rules, activity, to_schedule=True)[-1].allocation.sheet.rows:
        line_id, given, net = row.line.line_id, row.line.recognised_to_date or 0, row.earned_before + row.allocated
        if not _has_floor(row.line) or row.cancelled:
            continue
        if row.kind == METERED:
            floors[line_id] = OpeningMinimum(day, Fraction(given))
        elif net > 0:
            least, its_part = min(Fraction(given, net), Fraction(1)), 0
            if row.recognition == BILLING:
                missing = rounded(row.price * least, MINOR_UNIT[currency]) - billed(activity.invoices.get(line_id, ()))
                its_part = min(max(missing, 0), on_no_line)
                on_no_line -= its_part
            floors[line_id] = OpeningMinimum(day, least, its_part)
    return activity._replace(floors=floors)
