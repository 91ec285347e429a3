"""This module decides which of a contract's lines look up their SSP in the list, and when."""

from collections.abc import Mapping, Sequence
from datetime import date

from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import SspList, name_of, with_listed
from ramp.engine.sales.versions import Version


def as_entered(
    lines: list[SalesLine],
    stored: Mapping[str, SalesLine],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None,
) -> list[SalesLine]:
    """Return the lines, each new one with its row of the list.

    A stored line keeps its row, whatever the change says of it. A new contract may bring its rows from an export.
    """
    if not stored:
        looking = {line.line_id for line in lines if not line.listed_ssp} if ssp_list else ()
        return with_listed(lines, looking, ssp_list, currency, rules, booked) if looking else lines
    if not (ssp_list or any(line.listed_ssp for line in (*lines, *stored.values()))):
        return lines
    has_ssps = any(own_ssp(line) is not None for line in stored.values())
    kept, looking = [], set()
    for line in lines:
        old = stored.get(line.line_id)
        is_same = old is not None and name_of(old.product) == name_of(line.product)
        kept.append(line._replace(listed_ssp=old.listed_ssp if old and (is_same or not ssp_list) else ""))
        if ssp_list and not is_same and (old or has_ssps):
            looking.add(line.line_id)
    return with_listed(kept, looking, ssp_list, currency, rules, booked)


def as_applied(versions: Sequence[Version], ssp_list: SspList, currency: str, rules: Rules) -> list[SalesLine]:
    """Return the lines once each has looked in the list again, together with the lines that it entered with."""
    lines, seen = list(versions[-1].lines), set[str]()
    for version in versions:
        entering = {line.line_id for line in version.lines} - seen
        lines, seen = with_listed(lines, entering, ssp_list, currency, rules), seen | entering
    was = {line.line_id: line for line in versions[-1].lines}
    return [was[line.line_id] if line.cancelled else line for line in lines]
