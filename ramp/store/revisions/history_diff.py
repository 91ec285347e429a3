"""This module finds what the history records of a revision: the values before and after."""

from collections.abc import Iterator

from ramp.engine.contracts.drafts import Record, Revision
from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.core.amounts import show_money
from ramp.store.contracts import LINE_COLUMNS
from revenue.choices import HoldStatus

_SUMMARY = ("status", "total_price", "carve_moved")


def changes_of(revision: Revision) -> dict[str, object]:
    """Return the values that the revision changes.

    A new contract records only each line's price and net revenue, which keeps a bulk import's history small. Its other
    first values are not lost: they are the stored ones, or the "before" of the change that replaced them.
    """
    before = revision.before
    changes: dict[str, object] = {"currency": revision.header.currency}
    if before is None or before.version == 0:
        changes["created"] = [(line.line_id, line.price, figures.net_revenue) for line, figures in revision.lines]
    else:
        names = Header._fields + _SUMMARY
        new = (*revision.header, *(getattr(revision.summary, name) for name in _SUMMARY))
        changes["contract"] = _differences(
            (*names, "entity"), (*_contract_values(before), before.kept.entity), (*new, revision.kept.entity)
        )
        changes["lines"] = _line_changes(before, {line.line_id: line + figures for line, figures in revision.lines})
    if revision.records:
        changes["records"] = revision.records
    if revision.orders or revision.restated:
        joined = [(None, "Joined order", None, number) for number in revision.orders]
        changes["records"] = [*revision.records, *joined, *_restated(revision)]
    holds = revision.holds
    if holds.raised or holds.ended:
        changes["holds"] = [
            *((h.code, h.subject, "cleared" if h.status == HoldStatus.OPEN else "release lapsed") for h in holds.ended),
            *((finding.code, finding.subject, "raised") for finding, _ in holds.raised),
        ]
    return changes


def _restated(revision: Revision) -> Iterator[Record]:
    for line_id, more in sorted(revision.restated.items()):
        was = sum(revision.before.openings.get(line_id, ())) if revision.before else 0
        yield Record(
            line_id, "Opening position", *(show_money(n, revision.header.currency) for n in (was, was + sum(more)))
        )


def changes_on_deletion(before: StoredContract) -> dict[str, object]:
    contract = _differences(Header._fields + _SUMMARY, _contract_values(before), None)
    return {"currency": before.header.currency, "contract": contract, "lines": _line_changes(before, {})}


def _contract_values(contract: StoredContract) -> tuple[object, ...]:
    return (*contract.header, *(getattr(contract.summary, name) for name in _SUMMARY))


def _line_changes(before: StoredContract, after: dict[str, tuple[object, ...]]) -> dict[str, object]:
    old = {line_id: stored.line + stored.figures for line_id, stored in before.lines.items()}
    return {
        line_id: _differences(LINE_COLUMNS, old.get(line_id), after.get(line_id))
        for line_id in sorted(old.keys() | after.keys())
        if old.get(line_id) != after.get(line_id)
    }


def _differences(
    names: tuple[str, ...], old: tuple[object, ...] | None, new: tuple[object, ...] | None
) -> dict[str, object]:
    nothing = (None,) * len(names)
    return {
        name: (was, now)
        for name, was, now in zip(names, old or nothing, new or nothing, strict=True)
        if was != now and not {was, now} <= {None, ""} and name != "open_ended"
    }
