"""This module moves amounts that belong to other lines, such as a set-up fee or a discount on the whole deal.

A version makes its transfers before its pools are split. See docs/deals.md for worked figures.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta

from ramp.engine.allocation.daily_revenue import RevenueSpan, before, earned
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
    """Transfer each shared line's price to other lines, or the change in its price since the `former` version."""
    shared = [row for row in sheet.rows if row.kind == SHARED]
    if not shared and not (former and any(row.transfer for row in former.rows)):
        return
    old_rows = {row.line.line_id: row for row in former.rows} if former else {}
    _keep_ordinary_lines_ordinary(shared, old_rows)
    members = sheet.members()
    if not members:  # Nobody can take anything, so every line keeps its own.
        for row in shared:
            row.kind = SHARED if row.cancelled else ORDINARY
        return
    received, orphaned = _received(sheet, members, old_rows.values())
    unit = MINOR_UNIT[sheet.currency]
    add_ons = {row.key for pool in sheet.pools if pool.is_add_on for row in pool.rows}
    the_deal = {key: member for key, member in members.items() if key not in add_ons} or members
    transfers = []
    for row, amount in _changes_in_price(sheet, old_rows):
        line_id = row.line.line_id
        sold_beside = () if line_id in old_rows else (sold_with or {}).get(line_id, ())
        cause, takers = _takers(members, resolve(row.line, rules).ref, sold_beside)
        takers = the_deal if cause == WHOLE_DEAL else takers
        transfers.append(_spread(cause, row.key, amount, takers, effective, unit))
    for key, amount in orphaned.items():
        if amount:
            transfers.append(_spread(CANCELLED, key, amount, the_deal, effective, unit))
    _hand_over(transfers, shared, members, received, unit)
    sheet.transfers = transfers


def _keep_ordinary_lines_ordinary(shared: Sequence[Row], old_rows: Mapping[str, Row]) -> None:
    """Let a shared line go on keeping its price, if it kept it in the former version because nobody could take it."""
    for row in shared:
        old = old_rows.get(row.line.line_id)
        if old and old.line.shared and old.kind != SHARED:
            row.kind = ORDINARY


def _hand_over(
    transfers: Sequence[Transfer], shared: Sequence[Row], members: Members, received: Counter[MemberKey], unit: Money
) -> None:
    """Take each shared line's price from it, and give each member all that it has received to date."""
    for row in shared:
        row.transfer = -row.price if row.kind == SHARED else 0
    for transfer in transfers:
        received.update(transfer.targets)
    for key, amount in received.items():
        _give(members[key], amount, unit)


def _received(
    sheet: Worksheet, members: Members, old_rows: Collection[Row]
) -> tuple[Counter[MemberKey], Counter[MemberKey]]:
    """Return what each member has been given so far, and what was given to members that no longer exist."""
    now = {row.line.line_id: row.key for row in sheet.rows if row.is_member}
    received: Counter[MemberKey] = Counter()
    orphaned: Counter[MemberKey] = Counter()
    for old in old_rows:
        if old.transfer and old.kind != SHARED:
            heir = old.key if old.key in members else now.get(old.line.line_id)
            (received if heir else orphaned)[heir or old.key] += old.transfer
    return received, orphaned


def _changes_in_price(sheet: Worksheet, old_rows: Mapping[str, Row]) -> list[tuple[Row, Money]]:
    """Return each shared line with how much more it has to give. A removed line takes back all that it gave."""
    changes = {line_id: (old, old.transfer) for line_id, old in old_rows.items() if old.kind == SHARED}
    for row in sheet.rows:
        if row.kind == SHARED:
            _, given = changes.get(row.line.line_id, (row, 0))
            changes[row.line.line_id] = row, row.price + given
    return [(row, amount) for row, amount in changes.values() if amount]


def _takers(members: Members, ref: str, sold_with: Collection[str]) -> tuple[str, Members]:
    """Return the members that take a shared line's price, with the reason why it goes to them."""
    if ref and (ref, "") in members:
        return NAMED_RAMP, {(ref, ""): members[ref, ""]}
    beside = {
        key: m for key, m in members.items() if sold_with and any(row.line.line_id in sold_with for row in m.rows)
    }
    return (SOLD_WITH, beside) if beside else (WHOLE_DEAL, members)


def _spread(cause: str, source: MemberKey, amount: Money, among: Members, effective: date, unit: Money) -> Transfer:
    """Return a transfer of the amount to these members, split by the first basis on which any of them has weight."""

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
    """Give a member its transfers. Its lines hold them by their prices, until the ramp is split by weight."""
    prices = [max(row.price, 0) for row in member.rows]
    for row, part in zip(member.rows, split(amount, prices if any(prices) else [1] * len(prices), unit), strict=True):
        row.transfer = part


def replace_ended(
    sheet: Worksheet, former: Worksheet, scheduled: Mapping[str, list[RevenueSpan]], effective: date
) -> None:
    """Pool what is left to earn, if a member ends early and a new deal takes its place.

    `scheduled` is the revenue that the former version scheduled for each line.
    """
    former_ids = {row.line.line_id for row in former.rows}
    added = [row for row in sheet.rows if row.is_member and row.line.line_id not in former_ids]
    priced = [row for row in added if row.price > 0 and row.recognition in (DAILY, MONTHLY)]
    ended = ending_early(former, sheet) if priced else {}
    if not ended or all(row.key in ended for row in priced):
        return
    members = _pooling(sheet, former, ended, effective)
    weights = _revenue_still_scheduled(members, former, scheduled, effective)
    for row in added:
        weights[row.key] += row.price
    _reallocate_among(sheet, members, [max(weights[key], 0) for key in members])


def _revenue_still_scheduled(
    members: Members, former: Worksheet, scheduled: Mapping[str, list[RevenueSpan]], effective: date
) -> Counter[MemberKey]:
    """Return what the former version scheduled for each member, from the effective date to its new last day."""
    old_members = former.members()
    revenue: Counter[MemberKey] = Counter()
    for key, member in members.items():
        rows = old_members[key].rows if key in old_members else member.rows
        runs = [run for row in rows for run in scheduled.get(row.line.line_id, ())]
        revenue[key] = max(_between(runs, effective, last_day_of(member), MINOR_UNIT[former.currency]), 0)
    return revenue


def _reallocate_among(sheet: Worksheet, members: Members, weights: Sequence[Money]) -> None:
    """Split what the members have left to earn by these weights, and record what moved as one transfer."""
    unit = MINOR_UNIT[sheet.currency]
    unearned = {key: sum(row.unearned_price for row in member.rows) for key, member in members.items()}
    if sum(unearned.values()) <= 0 or not any(weights):
        return
    parts = split(sum(unearned.values()), weights, unit)
    moved = {key: part - unearned[key] for key, part in zip(members, parts, strict=True) if part != unearned[key]}
    for key, amount in moved.items():
        _give(members[key], sum(row.transfer for row in members[key].rows) + amount, unit)
    if moved:
        sources = {key: -amount for key, amount in moved.items() if amount < 0}
        targets = {key: amount for key, amount in moved.items() if amount > 0}
        sheet.transfers = [*sheet.transfers, Transfer(REPLACEMENT, sources, targets)]


def _pooling(sheet: Worksheet, former: Worksheet, ended: Collection[MemberKey], effective: date) -> Members:
    """Return the members that end early, the others in their pools, and all members that have service left."""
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


def _between(runs: Sequence[RevenueSpan], first: date, last: date, unit: Money) -> Money:
    """Return the net revenue from the first day through the last."""
    if last < first:
        return 0
    (_, through_last), (_, before_first) = (earned(before(runs, day, unit)) for day in (last + timedelta(1), first))
    return through_last - before_first
