"""This module finds when a member's service ends, which members a change ends early, and what that releases."""

from datetime import date, timedelta
from fractions import Fraction

from ramp.engine.allocation.weights import stretches
from ramp.engine.allocation.worksheet import DISCOUNT, Member, MemberKey, Row, Worksheet
from ramp.engine.core.proportions import Weight
from ramp.engine.recognition.patterns import released, share_before
from ramp.engine.sales.rules import Activity

_DAY = timedelta(1)


def last_day_of(member: Member) -> date:
    """Return the member's last day of service. Reductions that leave no quantity end it."""
    if member.ref and member.has_reduction:
        served = [stretch.after - _DAY for stretch in stretches(member.rows) if stretch.quantity > 0]
        return max(served, default=member.rows[0].line.start_date - _DAY)
    rows = [row for row in member.rows if row.kind != DISCOUNT] or member.rows
    return max(row.line.end_date or (date.max - _DAY if row.open_ended else row.line.start_date) for row in rows)


def ending_early(before: Worksheet, after: Worksheet) -> dict[MemberKey, date]:
    """Return the members that are cancelled, or whose last day comes forward, each with its new last day.

    Lines that only move to another member, as when they are made a ramp, end nothing.
    """
    members, live = after.members(), {row.line.line_id for row in after.rows if not row.cancelled}
    endings = {}
    for key, former in before.members().items():
        if key in members:
            if (last := last_day_of(members[key])) < last_day_of(former):
                endings[key] = last
        elif live.isdisjoint(row.line.line_id for row in former.rows):
            endings[key] = former.rows[0].line.start_date - _DAY
    return endings


def uplift_of(row: Row, old: Row, effective: date, activity: Activity) -> Weight:
    """Return the share that counts as released on top of a line's events, so that cutting it short reverses nothing."""
    end, old_end = row.line.end_date, old.line.end_date
    if end is None or row.cancelled:
        return old.uplift
    cheaper = row.price < old.price
    if end < effective:
        return 1 if cheaper or (old_end is not None and end < old_end) else old.uplift
    reopened = old.uplift == 1 and end != old_end
    if not ((cheaper and end != old_end) or reopened):
        return old.uplift
    settled = min(Fraction(row.contractual, row.price), Fraction(1)) if row.price > 0 else Fraction(1)
    by_events = share_before(released(row.recognition, row.line, activity), effective)
    return max(settled - by_events, 0 if reopened else old.uplift)
