"""This module decides which of a contract's lines look up their SSP in the list, and when."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.allocation.residual import looked_up
from ramp.engine.contracts.drafts import Revision
from ramp.engine.core.amounts import show_fine
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Activity, Rules
from ramp.engine.sales.ssp_list import SspList, has_no_price_to_release, name_of
from ramp.engine.sales.ssp_rows import WITHOUT_A_ROW
from ramp.engine.sales.versions import Version


def as_entered(
    lines: list[SalesLine],
    stored: Mapping[str, SalesLine],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None,
    *,
    renaming_looks_again: bool = True,
    metered: Collection[str] = (),
) -> list[SalesLine]:
    """Return the lines, each new one with its row of the list.

    A stored line keeps its row, whatever the change says of it. A new contract may bring its rows from an export.
    A line that is renamed keeps its row too (ASC 606-10-32-43), unless `renaming_looks_again`. The `metered` lines have
    events by amount, and never look.
    """
    if not stored:
        looking = {line.line_id for line in lines if not line.listed_ssp} if ssp_list else set()
        return looked_up(lines, looking, ssp_list, currency, rules, booked) if looking else lines
    if not (ssp_list or any(line.listed_ssp for line in (*lines, *stored.values()))):
        return lines
    has_ssps = any(own_ssp(line) is not None for line in stored.values())
    kept, looking = [], set()
    for line in lines:
        old = stored.get(line.line_id)
        looks = _looks_again(old, line, renaming_looks_again) if old else has_ssps
        if ssp_list and looks and not _is_usage(line, metered):
            looking.add(line.line_id)
        kept.append(line._replace(listed_ssp=old.listed_ssp if old and line.line_id not in looking else ""))
    return looked_up(kept, looking, ssp_list, currency, rules, booked)


def _looks_again(old: SalesLine, line: SalesLine, renaming_looks_again: bool) -> bool:
    has_a_row = old.listed_ssp not in WITHOUT_A_ROW
    if name_of(old.product) != name_of(line.product):
        return renaming_looks_again or not has_a_row
    return (
        has_no_price_to_release(line)
        and old.charge_type != line.charge_type
        and (renaming_looks_again or not has_a_row)
    )


def _is_usage(line: SalesLine, metered: Collection[str]) -> bool:
    return line.line_id in metered and has_no_price_to_release(line)


def with_events_by_amount(activity: Activity) -> set[str]:
    return {line_id for line_id, events in activity.events.items() if any(own.amount is not None for own in events)}


def kept_through_renaming(lines: Iterable[SalesLine], currency: str) -> list[str]:
    """Return a sentence for each of these lines, which were renamed, that keeps an SSP from the list."""
    return [
        f"Line {quoted(line.line_id)} is now {line.product}, and keeps its SSP of {show_fine(ssp, currency)}. "
        "If the old product was a mistake, make the change as a correction, or apply the SSP list."
        for line in lines
        if line.ext_ssp_price is None and (ssp := own_ssp(line)) is not None
    ]


def renaming_remarks(revision: Revision) -> list[str]:
    """Return a sentence for each line that the change renames, and that keeps its row of the list."""
    stored = revision.before.lines if revision.before else {}
    renamed = (
        line
        for line, _ in revision.lines
        if line.listed_ssp
        and (old := stored.get(line.line_id))
        and name_of(old.line.product) != name_of(line.product)
        and old.line.listed_ssp == line.listed_ssp
    )
    return kept_through_renaming(renamed, revision.header.currency)


def as_applied(
    versions: Sequence[Version], ssp_list: SspList, currency: str, rules: Rules, metered: Collection[str] = ()
) -> list[SalesLine]:
    """Return the lines once each has looked in the list again, together with the lines that it entered with."""
    lines = list(versions[-1].lines)
    seen = {line.line_id for line in lines if _is_usage(line, metered)}
    for version in versions:
        entering = {line.line_id for line in version.lines} - seen
        lines, seen = looked_up(lines, entering, ssp_list, currency, rules), seen | entering
    was = {line.line_id: line for line in versions[-1].lines}
    return [was[line.line_id] if line.cancelled else line for line in lines]
