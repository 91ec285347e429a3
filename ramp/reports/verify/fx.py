"""This module converts closed months again from their postings, invoices and stored rates, and compares the results."""

from collections.abc import Iterator, Mapping

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.accounts import SumName
from ramp.store.fx.again import converted_again
from ramp.store.fx.converter import Converter
from ramp.store.fx.rates import MissingRates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.postings import load_postings

_COMPARED: tuple[SumName, ...] = ("billed", "revenue", "gain", "catch_up", "carve", "liability", "asset")


def conversion_faults(contracts: Mapping[int, StoredContract], book: Book) -> Iterator[str]:
    converter = Converter([contract for contract in contracts.values() if contract.kept.ledger_from], book)
    if not converter.foreign:
        return
    kept, postings = load_conversions(converter.foreign), load_postings(converter.foreign)
    for pk in sorted(converter.foreign):
        name, months = f"Contract {quoted(contracts[pk].header.number)}", kept.get(pk, {})
        try:
            for again in converted_again(converter.of(contracts[pk]), postings, months):
                if _essence(again) != _essence(months.get(again.period)):
                    yield f"{name}: its conversion of {again.period} is not what its postings, invoices and rates give."
                    break
        except MissingRates as error:
            yield f"{name}: it cannot be converted again. {error.problems[0].message}"


def _essence(figures: ConvertedMonth | None) -> object:
    return figures and (figures.position[:3], list(figures.lines), [figures.sums.get(name, 0) for name in _COMPARED])
