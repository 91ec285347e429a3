"""Amounts that belong to other lines. A version makes its transfers before its pools are split."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta

from ramp.engine.allocation.daily_revenue import Run, before, earned
from ramp.engine.allocation.defaults import resolve
from ramp.engine.allocation.endings import ending_early, last_day_of
from ramp.engine.allocation.worksheet import ORDINARY, SHARED, Member, MemberKey, Row, Transfer, Worksheet
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.proportions import split
from ramp.engine.sales.line import DAILY, MONTHLY
from ramp.engine.sales.rules import Rules

NAMED_RAMP, SOLD_WITH, WHOLE_DEAL, CANCELLED, REPLACEMENT = "named", "sold_with", "whole", "cancelled", "replacement"
UNEARNED_PRICE, EARNED_PRICE, EQUALLY = "the price that each has left to earn", "what each has earned", "equal parts"

Members = Mapping[MemberKey, Member]


def share_out(
    sheet: Worksheet,
    rules: Rules,
    former: Worksheet | None = None,
    effective: date = date.min,
    sold_with: Mapping[str, Collection[str]] | None = None,
) -> None:
    """Transfer each shared line's price, or the change in it since the `former` version."""
    shared = [row for row in sheet.rows if row.kind == SHARED]
    if not shared and not (former and any(row.transfer for row in former.rows)):
        return
    old_rows = {row.line.line_id: row for row in former.rows} if former else {}
    for row in shared:
        if (old := old_rows.get(row.line.line_id)) and old.line.shared and old.kind != SHARED:
            row.kind = ORDINARY
    members = sheet.members()
    if not members:  # Nobody can take anything, so every line keeps its own.
        for row in shared:
            row.kind = SHARED if row.cancelled else ORDINARY
        return
    received, orphaned = _received(sheet, members, old_rows.values())
    unit, made = MINOR_UNIT[sheet.currency], []
    for row, amount in _changes_in_price(sheet, old_rows):
        line_id = row.line.line_id
        beside = () if line_id in old_rows else (sold_with or {}).get(line_id, ())
        cause, among = _takers(members, resolve(row.line, rules).ref, beside)
        made.append(_spread(cause, row.key, amount, among, effective, unit))
    made += [_spread(CANCELLED, key, amount, members, effective, unit) for key, amount in orphaned.items() if amount]
    for row in shared:
        row.transfer = -row.price if row.kind == SHARED else 0
    for transfer in made:
        received.update(transfer.targets)
    for key, amount in received.items():
        _give(members[key], amount, unit)
    sheet.transfers = made


def _received(
    sheet: Worksheet, members: Members, old_rows: Collection[Row]
) -> tuple[Counter[MemberKey], Counter[MemberKey]]:
    """What each member has been given so far; and what each had that is no more."""
    now = {row.line.line_id: row.key for row in sheet.rows if row.is_member}
    received: Counter[MemberKey] = Counter()
    orphaned: Counter[MemberKey] = Counter()
    for old in old_rows:
        if old.transfer and old.kind != SHARED:
            heir = old.key if old.key in members else now.get(old.line.line_id)
            (received if heir else orphaned)[heir or old.key] += old.transfer
    return received, orphaned


def _changes_in_price(sheet: Worksheet, old_rows: Mapping[str, Row]) -> list[tuple[Row, Money]]:
    """Each shared line, with how much more it has to give. One that has gone takes back all that it gave."""
    changes = {line_id: (old, old.transfer) for line_id, old in old_rows.items() if old.kind == SHARED}
    for row in sheet.rows:
        if row.kind == SHARED:
            _, given = changes.get(row.line.line_id, (row, 0))
            changes[row.line.line_id] = row, row.price + given
    return [(row, amount) for row, amount in changes.values() if amount]


def _takers(members: Members, ref: str, sold_with: Collection[str]) -> tuple[str, Members]:
    if ref and (ref, "") in members:
        return NAMED_RAMP, {(ref, ""): members[ref, ""]}
    beside = {
        key: m for key, m in members.items() if sold_with and any(row.line.line_id in sold_with for row in m.rows)
    }
    return (SOLD_WITH, beside) if beside else (WHOLE_DEAL, members)


def _spread(cause: str, source: MemberKey, amount: Money, among: Members, effective: date, unit: Money) -> Transfer:
    def can_earn(row: Row) -> bool:
        return not (row.on_release and row.line.end_date and row.line.end_date < effective)

    choices = {
        UNEARNED_PRICE: [sum(row.price - row.contractual for row in m.rows if can_earn(row)) for m in among.values()],
        EARNED_PRICE: [sum(row.contractual for row in member.rows) for member in among.values()],
        EQUALLY: [1] * len(among),
    }
    basis = next(basis for basis, weights in choices.items() if max(weights) > 0)
    parts = split(amount, [max(weight, 0) for weight in choices[basis]], unit)
    return Transfer(cause, {source: amount}, {key: part for key, part in zip(among, parts, strict=True) if part}, basis)


def _give(member: Member, amount: Money, unit: Money) -> None:
    """A transfer is the member's. Its lines hold it by their prices, until the ramp is split by weight."""
    prices = [max(row.price, 0) for row in member.rows]
    for row, part in zip(member.rows, split(amount, prices if any(prices) else [1] * len(prices), unit), strict=True):
        row.transfer = part


def replace_ended(sheet: Worksheet, former: Worksheet, scheduled: Mapping[str, list[Run]], effective: date) -> None:
    """If a member ends early and a new deal takes its place, pool what is left to earn. `scheduled` is the former's."""
    known = {row.line.line_id for row in former.rows}
    added = [row for row in sheet.rows if row.is_member and row.line.line_id not in known]
    priced = [row for row in added if row.price > 0 and row.recognition in (DAILY, MONTHLY)]
    ended = ending_early(former, sheet) if priced else {}
    if not ended or all(row.key in ended for row in priced):
        return
    members, unit = _pooling(sheet, former, ended, effective), MINOR_UNIT[sheet.currency]
    rests = {key: sum(row.rest for row in member.rows) for key, member in members.items()}
    old_members, weights = former.members(), Counter[MemberKey]()
    for key, member in members.items():
        rows = old_members[key].rows if key in old_members else member.rows
        runs = [run for row in rows for run in scheduled.get(row.line.line_id, ())]
        weights[key] = max(_between(runs, effective, last_day_of(member), unit), 0)
    for row in added:
        weights[row.key] += row.price
    stakes = [max(weights[key], 0) for key in members]
    if sum(rests.values()) <= 0 or not any(stakes):
        return
    parts = split(sum(rests.values()), stakes, unit)
    moved = {key: part - rests[key] for key, part in zip(members, parts, strict=True) if part != rests[key]}
    for key, amount in moved.items():
        _give(members[key], sum(row.transfer for row in members[key].rows) + amount, unit)
    if moved:
        sources, targets = {k: -n for k, n in moved.items() if n < 0}, {k: n for k, n in moved.items() if n > 0}
        sheet.transfers = [*sheet.transfers, Transfer(REPLACEMENT, sources, targets)]


def _pooling(sheet: Worksheet, former: Worksheet, ended: Collection[MemberKey], effective: date) -> Members:
    """Those that end early, those of their pools whose service is over, and all that have service left."""
    pools = [{member.rows[0].key for member in pool.members} for pool in (*former.pools, *sheet.pools)]
    beside_ended = {key for keys in pools if not keys.isdisjoint(ended) for key in keys}
    return {
        key: member
        for key, member in sheet.members().items()
        if key in ended
        or (
            any(row.recognition in (DAILY, MONTHLY) for row in member.rows)
            and (key in beside_ended or last_day_of(member) >= effective)
        )
    }


def _between(runs: Sequence[Run], first: date, last: date, unit: Money) -> Money:
    if last < first:
        return 0
    (_, through_last), (_, before_first) = (earned(before(runs, day, unit)) for day in (last + timedelta(1), first))
    return through_last - before_first
