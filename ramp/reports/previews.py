"""What a change would do, set beside today's figures. Nothing here stores anything."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from ramp.engine.amounts import to_money
from ramp.engine.columns import present
from ramp.engine.inputs import PROSPECTIVE, RETROSPECTIVE, TERM, VOLUME
from ramp.engine.months import first_open
from ramp.reports.exports import in_order
from ramp.reports.waterfall import revised_months
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.revision import Draft, Revision, revise, revise_as_stored
from revenue.choices import HoldCode, HoldStatus, Pool
from revenue.models import Hold

_FIXES = {
    HoldCode.METHOD_MISMATCH.value: (TERM, VOLUME),
    HoldCode.ELIGIBILITY_MISMATCH.value: ("Y", "N"),
    HoldCode.QUANTITY_INVALID.value: (TERM,),
    HoldCode.NOT_PROSPECTIVE.value: (RETROSPECTIVE,),
}


@dataclass
class Option:
    key: str
    title: str
    revision: Revision

    @property
    def hold_codes(self) -> list[str]:
        return self.revision.summary.hold_codes.split()

    @property
    def next_posting(self) -> tuple[Decimal, Decimal] | None:
        """The net revenue of the first open month and its catch-up, for a contract that has postings."""
        before, currency = self.revision.before, self.revision.header.currency
        if not before or not before.posted or self.revision.summary.carve_moved is None:
            return None
        month = first_open(before.closed_through)
        due = [m for _, months in revised_months(self.revision) for m in months if m.period == month]
        net = sum(m.contractual + (m.adjustment or 0) for m in due)
        return to_money(net, currency), to_money(sum(m.catch_up for m in due), currency)


def side_by_side(stored: StoredContract, options: list[Option]) -> dict[str, Any]:
    """For each line: its price and net revenue today, then its net revenue and change under each option."""
    currency = stored.header.currency
    today = {line.line_id: (line.price, figures.net_revenue) for line, figures in in_order(stored)}
    outcomes = [{line.line_id: (line.price, f.net_revenue) for line, f in option.revision.lines} for option in options]
    line_ids = list(dict.fromkeys([*today, *(line_id for outcome in outcomes for line_id in outcome)]))

    def money(amount: int | None) -> Decimal | None:
        return None if amount is None else present("net_revenue", amount, currency)

    def row(name: str, price: int | None, now: int | None, others: list[int | None]) -> dict[str, Any]:
        cells = [(money(net), None if net is None or now is None else money(net - now)) for net in others]
        return {"name": name, "price": money(price), "today": money(now), "options": cells}

    def total(lines: dict[str, tuple[int, int | None]]) -> int | None:
        nets = [net for _, net in lines.values()]
        return None if None in nets else sum(net or 0 for net in nets)

    absent = (None, None)
    rows = [
        row(
            name,
            today.get(name, absent)[0],
            today.get(name, absent)[1],
            [outcome.get(name, absent)[1] for outcome in outcomes],
        )
        for name in line_ids
    ]
    rows.append(row("Total", stored.summary.total_price, total(today), [total(outcome) for outcome in outcomes]))
    return {"options": options, "rows": rows, "has_postings": bool(stored.posted)}


def what_if(stored: StoredContract, book: Book) -> list[Option]:
    """Every ramp line under each method, and the other pool."""
    options = []
    for method in (TERM, VOLUME):
        if stored.summary.method not in ("", method):
            lines = [line._replace(avg_pricing_method=method) if line.ramp_deal_ref else line for line in stored.inputs]
            # Compared with itself the draft is no amendment, so a prospective basis stays in force.
            same = {line.line_id: stored.lines[line.line_id]._replace(line=line) for line in lines}
            options.append(
                Option(method, f"All by {method.title()}", revise_as_stored(replace(stored, lines=same), book))
            )
    pool = next(pool for pool in Pool if pool != book.rules.relative_pool)
    other = replace(book, rules=replace(book.rules, relative_pool=pool.value))
    return [*options, Option(pool.value, f"Pool: {pool.label.lower()}", revise_as_stored(stored, other))]


def has_quick_fix(hold: Hold) -> bool:
    return hold.status == HoldStatus.OPEN and hold.code in _FIXES


def quick_fixes(stored: StoredContract, hold: Hold, book: Book, treatment: str = "") -> list[Option]:
    options = []
    for choice in _FIXES[hold.code]:
        if choice == RETROSPECTIVE:
            draft, title = Draft(stored.header, stored.inputs, choice), "Treat retrospectively"
        else:
            change: dict[str, Any] = {"avg_pricing_method" if choice in (TERM, VOLUME) else "cv_eligible_flag": choice}
            lines = [line._replace(**change) if line.ramp_deal_ref == hold.subject else line for line in stored.inputs]
            draft, title = Draft(stored.header, lines, treatment), f"Set {hold.subject} to {choice.title()}"
        options.append(Option(choice, title, revise(stored, draft, book)))
    return options


def treatments(stored: StoredContract, draft: Draft, book: Book) -> list[Option]:
    """Both outcomes of an amendment; nothing if the draft is not one."""
    if not stored.posted or {line.terms for line in stored.inputs} == {line.terms for line in draft.lines}:
        return []
    return [
        Option(t, t.title(), revise(stored, draft._replace(treatment=t), book)) for t in (RETROSPECTIVE, PROSPECTIVE)
    ]


def after_release(stored: StoredContract, hold_ids: Collection[int], book: Book) -> Revision:
    holds = [copy(hold) for hold in stored.holds if not (hold.pk in hold_ids and hold.code == HoldCode.MANUAL)]
    for hold in holds:
        if hold.pk in hold_ids:
            hold.status = HoldStatus.RELEASED
    return revise_as_stored(replace(stored, holds=holds), book)


def policy_effect(contracts: Collection[StoredContract], book: Book) -> dict[str, Any]:
    """How many of the contracts would get other figures or holds under the book's rules, and which."""
    counts = dict.fromkeys(("affected", "newly_held", "freed", "posted"), 0)
    examples = []
    for stored in contracts:
        revision = revise_as_stored(stored, book)
        if revision.changed:
            was_held, is_held = bool(stored.summary.hold_codes), bool(revision.summary.hold_codes)
            counts["affected"] += 1
            counts["newly_held"] += is_held and not was_held
            counts["freed"] += was_held and not is_held
            counts["posted"] += bool(stored.posted)
            examples.append((stored.pk, stored.header.number))
    return {**counts, "checked": len(contracts), "examples": examples}
