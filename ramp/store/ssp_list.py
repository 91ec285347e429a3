"""The stored SSP list, and which of a contract's lines look in it."""

from collections.abc import Mapping, Sequence
from datetime import date

from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.allocation.findings import digest
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import NO_LIST, SspList, SspRow, name_of, with_listed
from ramp.engine.sales.ssp_rows import Listed
from ramp.engine.sales.versions import Version
from ramp.store.db.bulk import select

_kept: dict[str, SspList] = {}
"""The list last read, under its stamp."""


def stored_rows() -> dict[int, SspRow]:
    return {
        pk: SspRow(product, currency, Listed(int(value), per, since, int(low), int(high)))
        for pk, product, currency, value, per, since, low, high in select(
            "SELECT id, product, currency, value, per, from_date, low, high FROM revenue_ssp ORDER BY id"
        )
    }


def stamp_of(rows: Mapping[int, SspRow]) -> str:
    return digest(str(list(rows.values()))) if rows else ""


def stored_list(stamp: str) -> SspList:
    """`stamp` is the policy's. A list that has changed since it was read is not kept under it."""
    if not stamp:
        return NO_LIST
    if (found := _kept.get(stamp)) is None:
        rows = stored_rows()
        found = SspList(rows.values())
        _kept.clear()
        _kept[stamp_of(rows)] = found
    return found


def as_entered(
    lines: list[SalesLine],
    stored: Mapping[str, SalesLine],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None,
) -> list[SalesLine]:
    """A stored line keeps its row, whatever the change says of it. A new contract's may come from an export."""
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
    """Every line looks again, with those that it entered with."""
    lines, seen = list(versions[-1].lines), set[str]()
    for version in versions:
        entering = {line.line_id for line in version.lines} - seen
        lines, seen = with_listed(lines, entering, ssp_list, currency, rules), seen | entering
    was = {line.line_id: line for line in versions[-1].lines}
    return [was[line.line_id] if line.cancelled else line for line in lines]
