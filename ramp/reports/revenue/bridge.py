"""Why a month's revenue differs from that of the month before. The causes add up to the difference exactly."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ramp.engine.amendments.treatments import ENDING, ESTIMATE
from ramp.engine.core.amounts import MINOR_UNIT, Money, divide, to_money
from ramp.engine.core.months import Month, add_months, first_day, last_day
from ramp.engine.ledger.fx_rates import converted
from ramp.engine.recognition.patterns import ON_RELEASE, recognition_of
from ramp.engine.sales.line import DAILY, IMMEDIATE
from ramp.files.writers.tables import Table
from ramp.reports.contracts.amendments import counting_in, decisions_of
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.lines import LineMonth, open_months
from ramp.reports.monthly.scoped_lines import Seen, lines_seen
from ramp.reports.monthly.scoped_totals import lens_cache
from ramp.reports.monthly.totals import POSTED, SCHEDULED, Dues, dues_among
from ramp.store.book import Book, read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.contracts import Header, StoredContract, batches
from ramp.store.db.bulk import among
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.balances import load_standings
from ramp.store.ledger.postings import load_postings
from ramp.store.ledger.unposted import Due
from ramp.store.report_scope import PLAIN, Lens
from revenue.choices import ContractStatus
from revenue.models import Amendment, BridgeBlock

BEFORE, AFTER = "before", "after"
CAUSES = {
    "new": "New contracts",
    "steps": "Ramp steps",
    "amendments": "Amendments",
    "ended": "Ended contracts",
    "catch_up": "Catch-up",
    "holds": "Holds",
    "events": "Events and one-off lines",
    "days": "Days in the month",
    ENDING: "Early endings",
    ESTIMATE: "Changes of estimate",
    "running": "Running contracts brought in",
    "rates": "Exchange rates",
}
_WHERE_USED = (ENDING, ESTIMATE, "running", "rates")


class Step(NamedTuple):
    cause: str
    title: str
    amount: Decimal


class ContractBridge(NamedTuple):
    pk: int
    header: Header
    amounts: Counter[str]
    """By cause, and each month's revenue under `BEFORE` and `AFTER`."""


def bridge(month: Month, lens: Lens = PLAIN) -> dict[str, list[Step]]:
    """For each currency: the month before, each cause, and the month itself."""
    totals: dict[str, Counter[str]] = {}
    for _, by_currency in _blocks(month, lens):
        for currency, amounts in by_currency.items():
            totals.setdefault(currency, Counter()).update(amounts)
    titles = {BEFORE: f"Revenue in {add_months(month, -1)}", **CAUSES, AFTER: f"Revenue in {month}"}
    return {
        currency: [
            Step(cause, title, to_money(totals[currency][cause], currency))
            for cause, title in titles.items()
            if totals[currency][cause] or cause not in _WHERE_USED
        ]
        for currency in sorted(totals)
    }


def bridge_table(month: Month, lens: Lens = PLAIN) -> Table:
    rows = [
        (month, currency, step.title, step.amount) for currency, steps in bridge(month, lens).items() for step in steps
    ]
    return Table("Bridge", ("period", "currency", "step", "amount"), rows)


def contracts_behind(
    month: Month, currency: str, cause: str, after: int = 0, lens: Lens = PLAIN
) -> Iterator[ContractBridge]:
    """By id. Lazy."""
    for block, by_currency in _blocks(month, lens):
        if cause in by_currency.get(currency, {}):
            for ids in batches(block_contracts(block).filter(pk__gt=after)):
                with snapshot():
                    found = [
                        own
                        for own in _contracts(ids, month, lens)
                        if own.header.currency == currency and own.amounts[cause]
                    ]
                yield from found


def _blocks(month: Month, lens: Lens) -> Iterator[tuple[int, dict[str, dict[str, Money]]]]:
    """Each block, with its amounts by currency and cause."""
    return bridge_cache(month, lens).values("totals")


def bridge_cache(month: Month, lens: Lens = PLAIN) -> BlockCache:
    work_out = partial(bridge_of, month, lens)
    if lens == PLAIN:
        return BlockCache(BridgeBlock, work_out, month=month)
    return lens_cache(work_out, "bridge", month, lens.key)


def bridge_of(month: Month, lens: Lens, block: int, at_hand: Dues | None = None) -> dict[str, object]:
    """`at_hand` has the dues of all of the block's contracts."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for ids in batches(block_contracts(block)):
        for _, header, amounts in _contracts(ids, month, lens, at_hand):
            for cause, amount in amounts.items():
                if amount:
                    totals[header.currency][cause] += amount
    return {"totals": dict(totals)}


def _contracts(ids: Collection[int], month: Month, lens: Lens, at_hand: Dues | None = None) -> Iterator[ContractBridge]:
    book, previous = read_book(), add_months(month, -1)
    held = {row.pk for row in load_standings([previous, month], ids) if row.standing.held}
    amended = _amendments(ids, (previous, month))
    seen = {} if lens == PLAIN else _seen_by_contract(ids, lens)
    sold = (
        _two_months(ids, month, dues_among(ids, book, at_hand))
        if lens == PLAIN
        else {key: [line.sold for line in lines] for key, lines in seen.items()}
    )
    for (pk, currency), lines in sold.items():
        contract = lines[0][0].contract
        on_hold = pk in held or (contract.summary.status == ContractStatus.ON_HOLD and month > contract.closed_through)
        cause = "holds" if on_hold else _whole_contracts_cause(contract, previous, month)
        amounts = _causes(lines, month, cause, amended.get(pk, {}), book)
        if lens.converts:
            amounts = _converted(amounts, seen[pk, currency], month, MINOR_UNIT[currency])
        yield ContractBridge(pk, contract.header._replace(currency=currency), amounts)


def _seen_by_contract(ids: Collection[int], lens: Lens) -> dict[tuple[int, str], list[Seen]]:
    found: dict[tuple[int, str], list[Seen]] = {}
    for line in lines_seen(ids, lens):
        found.setdefault((line.due.contract.pk, line.due.contract.header.currency), []).append(line)
    return dict(sorted(found.items()))


def _converted(sold: Counter[str], lines: Sequence[Seen], month: Month, unit: Money) -> Counter[str]:
    """The causes at the rate of the month before, or failing that this month's. The rest is due to exchange rates."""
    before, after = (sum(_earned(line.months, when)[0] for line in lines) for when in (add_months(month, -1), month))
    rate = Fraction(before, sold[BEFORE]) if sold[BEFORE] else Fraction(after, sold[AFTER] or 1)
    amounts = Counter({cause: converted(sold[cause], rate, unit) for cause in CAUSES if sold[cause]})
    amounts["rates"] = after - before - amounts.total()
    amounts.update({BEFORE: before, AFTER: after})
    return amounts


def _amendments(ids: Collection[int], months: Sequence[Month]) -> dict[int, dict[Month, str]]:
    """For each contract and each of these months in which an amendment first counts, its cause."""
    found: dict[int, dict[Month, str]] = {}
    for month in months:
        for amendment in counting_in(
            Amendment.objects.filter(contract_id__in=among(ids)).defer("posted"), month
        ).order_by("pk"):
            own = found.setdefault(amendment.contract_id, {})
            kinds = {made.kind for made in decisions_of(amendment) if made.period in ("", month)}
            if not amendment.redone:
                kinds.add(own.get(month, ""))
            own[month] = next((kind for kind in (ENDING, ESTIMATE) if kind in kinds), "amendments")
    return found


def _two_months(
    ids: Collection[int], month: Month, dues: Dues
) -> dict[tuple[int, str], list[tuple[Due, list[LineMonth]]]]:
    """For each contract, by id and currency, its lines with their revenue in this month and the one before."""
    postings = load_postings(ids, add_months(month, -1), month)

    def months_of(due: Due) -> list[LineMonth]:
        return [LineMonth(*own, POSTED) for own in postings.get(due.line_pk, ())] + open_months(due, through=month)

    return {
        (pk, lines[0].contract.header.currency): [(due, months_of(due)) for due in lines]
        for pk in sorted(ids)
        if (lines := dues.get(pk))
    }


def _whole_contracts_cause(contract: StoredContract, previous: Month, month: Month) -> str:
    kept, start, end = contract.kept, contract.summary.start_date, contract.summary.end_date
    if kept.opening_through == previous and kept.agreed_in <= previous and start and start <= last_day(previous):
        return "running"
    entered = previous in (kept.entered_after, kept.opening_through) or kept.agreed_in == month
    if entered or (start and first_day(previous) < start <= last_day(month)):
        return "new"
    has_ended = end and first_day(previous) <= end < last_day(month)
    endings = [v.effective for v in contract.timeline.versions if v.effective and any(d.ends_early for d in v.dated)]
    if endings and (has_ended or any(first_day(previous) < day <= last_day(month) for day in endings)):
        return ENDING
    return "ended" if has_ended else ""


def _causes(
    lines: Sequence[tuple[Due, list[LineMonth]]], month: Month, cause: str, amended: Mapping[Month, str], book: Book
) -> Counter[str]:
    """`cause` is what explains the whole contract, if anything does."""
    previous, contract = add_months(month, -1), lines[0][0].contract
    rules, unit = book.rules_keeping(contract.kept.kept_rules), MINOR_UNIT[contract.header.currency]
    opens, closes = first_day(previous), last_day(month)
    amounts: Counter[str] = Counter()
    rest = by_days = 0
    stepped = False
    for due, months in lines:
        line = due.line
        if not months and not (line.start_date <= closes and opens <= (line.end_date or closes)):
            continue
        (before, caught_before), (after, caught_after) = _earned(months, previous), _earned(months, month)
        amounts[BEFORE] += before
        amounts[AFTER] += after
        if caught_before or caught_after:
            amounts[_catch_ups_cause(amended.get(month))] += caught_after
            amounts[_catch_ups_cause(amended.get(previous))] -= caught_before
            before, after = before - caught_before, after - caught_after
        recognition = recognition_of(line.recognition, line.end_date, rules)
        one_off = recognition == IMMEDIATE or line.start_date == line.end_date
        if cause != "holds" and (recognition in ON_RELEASE or (one_off and (before or cause != "new"))):
            amounts["events"] += after - before
        else:
            rest += after - before
            if recognition == DAILY:
                by_days += before
            stepped |= opens < line.start_date <= closes or opens <= (line.end_date or closes) < closes
    if not cause:
        took_effect = any(v.effective and opens < v.effective <= closes for v in contract.timeline.versions)
        cause = amended.get(month) or ("amendments" if took_effect else "steps" if stepped else "days")
        days_before = last_day(previous).day
        amounts["days"] = divide(by_days * (closes.day - days_before), days_before * unit) * unit
    amounts[cause] += rest - amounts["days"]
    return amounts


def _catch_ups_cause(amended: str | None) -> str:
    return amended if amended in (ENDING, ESTIMATE) else "catch_up"


def _earned(months: list[LineMonth], month: Month) -> tuple[Money, Money]:
    """Net revenue, and how much of it is catch-up."""
    for own in months:
        if own.period == month and own.state in (POSTED, SCHEDULED):
            return own.net, own.catch_up
    return 0, 0
