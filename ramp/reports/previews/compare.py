"""These previews set what a change would do beside today's figures. Nothing here stores anything."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from ramp.engine.columns import present
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.questions import net_by_month
from ramp.engine.contracts.revision import revise, revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.timeline import Timeline, encode
from ramp.engine.contracts.unposted import unposted_lines
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import first_open
from ramp.engine.sales.line import EVERGREEN, TERM, VOLUME, SalesLine
from ramp.engine.sales.rules import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE
from ramp.engine.sales.validation import InvalidInput
from ramp.engine.sales.versions import Version
from ramp.reports.contracts.exports import in_order
from ramp.reports.monthly.line_waterfall import revised_dues
from ramp.reports.previews.effects import Amounts, amounts_after, amounts_of, brought_in_notice
from ramp.store.book import read_book
from revenue.choices import HoldCode, HoldStatus, Pool
from revenue.models import Hold

_FIXES = {
    HoldCode.METHOD_MISMATCH.value: (TERM, VOLUME),
    HoldCode.ELIGIBILITY_MISMATCH.value: ("Y", "N"),
    HoldCode.QUANTITY_INVALID.value: (TERM,),
    HoldCode.OPEN_ENDED.value: (EVERGREEN,),
    HoldCode.NOT_PROSPECTIVE.value: (CORRECTION, RETROSPECTIVE),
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
    def brought_in(self) -> str:
        return brought_in_notice(self.revision)

    @property
    def next_posting(self) -> tuple[Decimal, Decimal] | None:
        """Return the first open month's net revenue and its catch-up, for a contract that has postings."""
        before, currency = self.revision.before, self.revision.header.currency
        if not before or not before.posted or self.revision.summary.carve_moved is None:
            return None
        amounts = amounts_of(before, revised_dues(self.revision), first_open(before.closed_through))
        return to_money(amounts.revenue, currency), to_money(amounts.catch_up, currency)


def side_by_side(stored: StoredContract, options: list[Option], book: Book | None = None) -> dict[str, Any]:
    """Return each line's price and net revenue today, and its net revenue and change under each option.

    `money` has the same for the contract's price, the open month's revenue and its catch-up.
    """
    currency, book = stored.header.currency, book or read_book()
    prices = {line.line_id: line.price for line in stored.inputs}
    today = {line.line_id: figures.net_revenue for line, figures in in_order(stored)}
    outcomes = [{line.line_id: figures.net_revenue for line, figures in option.revision.lines} for option in options]
    line_ids = list(dict.fromkeys([*today, *(line_id for outcome in outcomes for line_id in outcome)]))

    def money(amount: int | None) -> Decimal | None:
        return None if amount is None else present("net_revenue", amount, currency)

    def row(name: str, price: int | None, now: int | None, others: list[int | None]) -> dict[str, Any]:
        cells = [(money(net), None if net is None or now is None else money(net - now)) for net in others]
        return {"name": name, "price": money(price), "today": money(now), "options": cells}

    def total(nets: dict[str, int | None]) -> int | None:
        return None if None in nets.values() else sum(net or 0 for net in nets.values())

    rows = [row(name, prices.get(name), today.get(name), [nets.get(name) for nets in outcomes]) for name in line_ids]
    rows.append(row("Total", stored.summary.total_price, total(today), [total(outcome) for outcome in outcomes]))
    now = amounts_of(stored, unposted_lines(stored, book), book.open_month)
    then = [amounts_after(option.revision, book) for option in options]
    titles = dict(zip(Amounts._fields, ("Price", f"Revenue in {book.open_month}", "Of which catch-up"), strict=True))
    amounts = [row(title, None, getattr(now, name), [getattr(a, name) for a in then]) for name, title in titles.items()]
    return {"options": options, "rows": rows, "has_postings": bool(stored.posted), "money": amounts}


def months_that_move(stored: StoredContract, revision: Revision, book: Book) -> list[tuple[str, Decimal, Decimal]]:
    """Return each open month whose net revenue would change, with that revenue before and after."""

    before = net_by_month(due for contract in (stored, *revision.absorbed) for due in unposted_lines(contract, book))
    after, currency = net_by_month(revised_dues(revision)), stored.header.currency
    moved = sorted(month for month in {*before, *after} if before[month] != after[month])
    return [(month, to_money(before[month], currency), to_money(after[month], currency)) for month in moved]


def what_if(stored: StoredContract, book: Book) -> list[Option]:
    """Return the contract with every ramp line under each method, and with the other pool, in all of its versions."""
    options = []
    for method in (TERM, VOLUME):
        if stored.summary.method not in ("", method):
            timeline = _timeline_by(method, stored.timeline)
            versions = timeline.versions
            lines = {ln.line_id: stored.lines[ln.line_id]._replace(line=ln) for ln in versions[-1].lines}
            kept = stored.kept._replace(timeline=encode(timeline))
            revision = revise_as_stored(replace(stored, lines=lines, kept=kept), book)
            options.append(Option(method, f"All by {method.title()}", revision))
    rules = book.rules_keeping(stored.kept.kept_rules)
    pool = next(pool for pool in Pool if pool != rules.relative_pool)
    other = replace(book, rules=replace(rules, relative_pool=pool.value))
    revision = revise_as_stored(replace(stored, kept=stored.kept._replace(kept_rules="")), other)
    return [*options, Option(pool.value, f"Pool: {pool.label.lower()}", revision)]


def _timeline_by(method: str, timeline: Timeline) -> Timeline:
    def by_method(versions: Sequence[Version]) -> list[Version]:
        return [version._replace(lines=_all_by(method, version.lines)) for version in versions]

    waiting = [waiting._replace(before=by_method(waiting.before)) for waiting in timeline.waiting]
    return timeline._replace(versions=by_method(timeline.versions), waiting=waiting)


def _all_by(method: str, lines: Sequence[SalesLine]) -> list[SalesLine]:
    return [line._replace(avg_pricing_method=method) if line.ramp_deal_ref else line for line in lines]


def has_quick_fix(hold: Hold) -> bool:
    """Return whether the hold can be fixed with one click. Choosing a method fixes neither variant of a code."""
    return hold.status == HoldStatus.OPEN and hold.code in _FIXES and not hold.variant


def quick_fixes(stored: StoredContract, hold: Hold, book: Book, treatment: str = "") -> list[Option]:
    options = []
    for choice in _FIXES[hold.code]:
        if choice in (CORRECTION, RETROSPECTIVE):
            title = "Treat as a correction" if choice == CORRECTION else "Treat retrospectively"
            draft = Draft(stored.header, stored.inputs, choice)
        elif choice == EVERGREEN:
            endless = {line_id for line_id, _ in hold.lines}
            lines = [ln._replace(recognition=EVERGREEN) if ln.line_id in endless else ln for ln in stored.inputs]
            draft, title = Draft(stored.header, lines, CORRECTION), "Make evergreen: the price is for a month"
        else:
            change: dict[str, Any] = {"avg_pricing_method" if choice in (TERM, VOLUME) else "cv_eligible_flag": choice}
            lines = [line._replace(**change) if line.ramp_deal_ref == hold.subject else line for line in stored.inputs]
            draft, title = Draft(stored.header, lines, treatment), f"Set {hold.subject} to {choice.title()}"
        options.append(Option(choice, title, revise(stored, draft, book)))
    return options


def treatments(stored: StoredContract, draft: Draft, book: Book) -> list[Option]:
    """Return the outcome of an amendment under each treatment, or nothing if the draft is not an amendment."""
    with suppress(InvalidInput):  # A correction may be allowed where the policy's treatment is not.
        if not revise(stored, draft, book).amendment:
            return []
    return each_treatment(stored, draft, book)


def each_treatment(stored: StoredContract, draft: Draft, book: Book) -> list[Option]:
    """Return the draft under each treatment that is not refused. A change that names its date is prospective."""
    options, refusals = [], []
    for treatment in (PROSPECTIVE,) if draft.effective else (AUTOMATIC, PROSPECTIVE, CORRECTION, RETROSPECTIVE):
        try:
            options.append(
                Option(treatment, treatment.title(), revise(stored, draft._replace(treatment=treatment), book))
            )
        except InvalidInput as error:
            refusals.append(error)
    if not options:
        raise refusals[0]
    return options


def after_release(stored: StoredContract, hold_ids: Collection[int], book: Book) -> Revision:
    holds = [copy(hold) for hold in stored.holds if not (hold.pk in hold_ids and hold.code == HoldCode.MANUAL)]
    for hold in holds:
        if hold.pk in hold_ids:
            hold.status = HoldStatus.RELEASED
    return revise_as_stored(replace(stored, holds=holds), book, stored)


def count_affected(revisions: Collection[Revision]) -> dict[str, object]:
    pairs = [(revision.before, revision.summary) for revision in revisions if revision.before]
    return {
        "affected": len(pairs),
        "newly_held": sum(bool(after.hold_codes and not before.summary.hold_codes) for before, after in pairs),
        "freed": sum(bool(before.summary.hold_codes and not after.hold_codes) for before, after in pairs),
        "posted": sum(bool(before.posted) for before, _ in pairs),
        "examples": [(before.pk, before.header.number) for before, _ in pairs],
    }
