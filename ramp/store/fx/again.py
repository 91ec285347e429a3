"""This module converts a contract's closed months again, from its postings, its invoices and each month's rates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ramp.engine.contracts.stored import add_amounts
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months, month_range
from ramp.engine.ledger.balances import YEAR, ContractBalance
from ramp.engine.ledger.fx_conversion import LineAmounts
from ramp.store.fx.converter import ContractConverter, band_of, still_to_come
from ramp.store.fx.saved_months import ConvertedMonth
from ramp.store.ledger.postings import Posted


def converted_again(
    own: ContractConverter, postings: Mapping[int, list[Posted]], kept: Mapping[Month, ConvertedMonth]
) -> Iterator[ConvertedMonth]:
    """Yield the position that the contract started from, if it has one, and then each of its closed months."""
    contract, first = own.contract, own.contract.kept.ledger_from
    earlier: dict[str, tuple[Money, Money]] = {}
    by_month: dict[Month, dict[str, Posted]] = defaultdict(dict)
    for line_id, stored in contract.lines.items():
        for posting in postings.get(stored.pk, ()):
            by_month[posting.period][line_id] = posting
            if posting.period < first:
                add_amounts(earlier, {line_id: (posting.contractual, posting.adjustment)})
    for opening in (opening for opening in own.openings if opening.period < first):
        add_amounts(earlier, {opening.line_id: (opening.contractual, opening.adjustment)})

    start_kept = kept.get(add_months(first, -1))
    if start := own.start(first, _as_then(own.in_order(earlier), start_kept.brought_in if start_kept else ())):
        yield start
    for month in month_range(first, contract.closed_through):
        posted, then = by_month[month], kept.get(month)
        revenue = own.in_order(
            {line_id: (posting.contractual, posting.adjustment) for line_id, posting in posted.items()}
        )
        catch_ups = {line_id: posting.catch_up for line_id, posting in posted.items() if posting.catch_up}
        brought = _as_then(own.brought_in(month), then.brought_in if then else ())
        yield own.convert(month, _as_then(revenue, then.lines if then else ()), catch_ups, brought)


def _as_then(lines: Sequence[LineAmounts], then: Sequence[LineAmounts]) -> list[LineAmounts]:
    """Put the lines in the order that they had then. A line's start may have moved since."""
    order = {line.line_id: index for index, line in enumerate(then)}
    return sorted(lines, key=lambda line: order.get(line.line_id, 0))


def with_kept_remaining(
    own: ContractConverter, figures: ConvertedMonth, standing: ContractBalance, dues: Sequence[UnpostedLine]
) -> ConvertedMonth:
    """Convert the remaining obligations that a month closed with.

    The contract's schedule says in which months they fall. If it has changed since, only their three bands are known.
    """
    month = figures.period
    kept = [standing.within_12_months or 0, standing.months_13_to_24 or 0, standing.beyond_24_months or 0]
    later, scheduled = still_to_come(month, standing, dues), [0, 0, 0]
    for when, lines in later.items():
        scheduled[band_of(month, when)] += sum(amount for _, amount in lines)
    if scheduled != kept:
        later = {add_months(month, 1 + YEAR * band): [("", amount)] for band, amount in enumerate(kept)}
    return own.with_remaining(figures, standing, later)
