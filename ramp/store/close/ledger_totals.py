"""This module sums closed months for each contract and each ledger, in the contracts' currencies or the functional
ones.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

from ramp.engine.contracts.stored import Header
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months
from ramp.engine.ledger.accounts import (
    Ledger,
    MonthSums,
    SumName,
    Sums,
    added,
    flows_between,
    never_reversed,
    sums_of_movements,
)
from ramp.engine.ledger.balances import ContractBalance, movements
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.balances import balance_totals, load_balances, movement_totals, sums_of
from ramp.store.ledger.postings import adjustment_by_contract
from ramp.store.report_scope import FUNCTIONAL, TRANSACTION
from revenue.models import Balance, Contract, Period

ByLedger: TypeAlias = dict[Ledger, MonthSums]
AT_ONCE = 900


class ContractMonth(NamedTuple):
    pk: int
    header: Header
    """The header has the currency that the sums are in."""
    entity: str
    sums: MonthSums

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.entity, self.header.currency)


def contract_months(
    month: Month, ids: Collection[int], converted: bool
) -> Iterator[tuple[ContractMonth, ContractMonth]]:
    """Yield each contract that had anything in the month, twice: in its own currency, and as its ledger has it."""
    previous, adjustments = add_months(month, -1), adjustment_by_contract(month, ids)
    rows = {(row.pk, row.period): row for row in load_balances([previous, month], ids)}
    starting = dict(Contract.objects.filter(pk__in=ids, ledger_from=month).values_list("pk", "entity"))
    conversions = load_conversions(ids, previous, month) if converted else {}
    for pk in sorted({pk for pk, _ in rows}):
        was, now = rows.get((pk, previous)), rows.get((pk, month))
        latest = now or rows[pk, previous]
        opening, closing = (row.standing if row else ContractBalance() for row in (was, now))
        before, after = sums_of(opening), sums_of(closing)
        flows = flows_between(before, after, adjustments.get(pk, 0)) | sums_of_movements(movements(opening, closing))
        own = in_ledger = ContractMonth(
            pk, latest.header, starting.get(pk, latest.entity), MonthSums(before, after, flows)
        )
        kept = [own for own in conversions.get(pk, {}).values() if not (own.starts and own.period == month)]
        if kept:
            in_ledger = own._replace(
                header=own.header._replace(currency=kept[0].currency), sums=converted_sums(kept, month)
            )
        if pk in starting:
            in_ledger = in_ledger._replace(sums=in_ledger.sums._replace(before=never_reversed(in_ledger.sums.before)))
        yield own, in_ledger


def converted_sums(kept: Sequence[ConvertedMonth], month: Month) -> MonthSums:
    """Return a contract's functional sums from its conversions of this month and the one before, if it has them."""
    before: Sums = next((own.sums for own in kept if own.period < month), {})
    now = next((own for own in kept if own.period == month), None)
    if now is None:
        return MonthSums(before, {}, flows_between(before, {}, 0))
    flows = flows_between(before, now.sums, sum(line.adjustment for line in now.lines))
    return MonthSums(before, now.sums, flows | sums_of_movements(now.movements))


def ids_in(first: Month, last: Month, after: int = 0) -> Iterator[list[int]]:
    """Yield in batches the ids of the contracts that had anything before these months, or at the end of the first or
    last.
    """
    rows = Balance.objects.filter(period__in={add_months(first, -1), first, last}, contract_id__gt=after)
    ids = iter(sorted(set(rows.values_list("contract_id", flat=True))))
    while some := list(islice(ids, AT_ONCE)):
        yield some


def to_keep(period: Period, only: list[int] | None = None) -> list[dict[str, object]]:
    """Return the month's sums by ledger, as `Period.by_ledger` stores them. `only` chooses some contracts."""
    totals: dict[tuple[str, Ledger], list[MonthSums]] = {}
    for ids in ids_in(period.month, period.month) if only is None else [only]:
        for pair in contract_months(period.month, ids, converted=True):
            for basis, own in zip((TRANSACTION, FUNCTIONAL), pair, strict=True):
                totals.setdefault((basis, own.ledger), []).append(own.sums)
        totals = {
            key: [MonthSums._make(added(*part) for part in zip(*sums, strict=True))] for key, sums in totals.items()
        }
    return [
        {"basis": basis, **ledger._asdict(), **sums._asdict()} for (basis, ledger), (sums,) in sorted(totals.items())
    ]


def month_totals(period: Period, converted: bool, with_movements: bool = False) -> ByLedger:
    if period.by_ledger is not None:
        entries = (entry for entry in period.by_ledger if entry["basis"] == (FUNCTIONAL if converted else TRANSACTION))
        return {Ledger(e["entity"], e["currency"]): MonthSums(e["before"], e["after"], e["flows"]) for e in entries}
    before, after = _totals(add_months(period.month, -1)), _totals(period.month)
    moves = (movement_totals(period.month) if period.movements is None else period.movements) if with_movements else {}
    totals = {}
    for code in sorted({*before, *after}):
        was, now = before.get(code, {}), after.get(code, {})
        posted = sum(period.totals.get(code, {}).get("adjustment", ()))
        totals[Ledger("", code)] = MonthSums(was, now, flows_between(was, now, posted) | moves.get(code, {}))
    return totals


def _totals(month: Month) -> dict[str, dict[SumName, Money]]:
    kept = Period.objects.filter(month=month).values_list("balances", flat=True).first()
    return balance_totals(month) if kept is None else kept
