"""This module converts closed months again from their postings, invoices and stored rates, and compares the results."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract, add_amounts
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months, month_range
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.accounts import SumName
from ramp.engine.ledger.fx_conversion import LineAmounts
from ramp.store.fx.converter import ContractConverter, Converter
from ramp.store.fx.rates import MissingRates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.postings import Posted, load_postings
from revenue.models import Period

_COMPARED: tuple[SumName, ...] = ("billed", "revenue", "gain", "catch_up", "carve", "liability", "asset")


def conversion_faults(contracts: Mapping[int, StoredContract], book: Book) -> Iterator[str]:
    converter = Converter([contract for contract in contracts.values() if contract.kept.ledger_from], book)
    if not converter.foreign:
        return
    kept, postings = load_conversions(converter.foreign), load_postings(converter.foreign)
    remeasured = dict(Period.objects.values_list("month", "remeasure_assets"))
    for pk in sorted(converter.foreign):
        name, months = f"Contract {quoted(contracts[pk].header.number)}", kept.get(pk, {})
        try:
            for again in _again(converter.of(contracts[pk]), postings, months, remeasured):
                if _essence(again) != _essence(months.get(again.period)):
                    yield f"{name}: its conversion of {again.period} is not what its postings, invoices and rates give."
                    break
        except MissingRates as error:
            yield f"{name}: it cannot be converted again. {error.problems[0].message}"


def _essence(figures: ConvertedMonth | None) -> object:
    return figures and (figures.position[:3], list(figures.lines), [figures.sums.get(name, 0) for name in _COMPARED])


def _as_then(lines: Sequence[LineAmounts], then: Sequence[LineAmounts]) -> list[LineAmounts]:
    """Put the lines in the order that they had then. A line's start may have moved since."""
    order = {line.line_id: index for index, line in enumerate(then)}
    return sorted(lines, key=lambda line: order.get(line.line_id, 0))


def _again(
    own: ContractConverter,
    postings: Mapping[int, list[Posted]],
    kept: Mapping[Month, ConvertedMonth],
    remeasured: Mapping[Month, bool],
) -> Iterator[ConvertedMonth]:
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
    own.remeasure, start_kept = remeasured[first], kept.get(add_months(first, -1))
    if start := own.start(first, _as_then(own.in_order(earlier), start_kept.brought_in if start_kept else ())):
        yield start
    for month in month_range(first, contract.closed_through):
        own.remeasure, posted, then = remeasured[month], by_month[month], kept.get(month)
        revenue = own.in_order(
            {line_id: (posting.contractual, posting.adjustment) for line_id, posting in posted.items()}
        )
        catch_ups = {line_id: posting.catch_up for line_id, posting in posted.items() if posting.catch_up}
        brought = _as_then(own.brought_in(month), then.brought_in if then else ())
        yield own.convert(month, _as_then(revenue, then.lines if then else ()), catch_ups, brought)
