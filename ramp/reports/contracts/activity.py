"""This module shows events and invoice lines as people read them, and a contract's billing against what it earns."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import QuerySet

from ramp.engine.activity import EventValues, InvoiceValues
from ramp.engine.columns import present
from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month, month_range
from ramp.engine.ledger.balances import ContractBalance
from ramp.files.columns.kinds import EVENTS, INVOICES
from ramp.files.writers.tables import Table
from ramp.reports.monthly.line_waterfall import LineMonth
from ramp.reports.monthly.totals import HELD, OPENING
from ramp.store.activity import Recorded, load_events, load_invoices
from ramp.store.contracts import batches, by_number, load_headers
from ramp.store.ledger.balances import billing_by_month
from revenue.models import Contract

_SORTS = {EVENTS: (load_events, EventValues._fields), INVOICES: (load_invoices, InvoiceValues._fields)}


def shown(record: Recorded, header: Header) -> dict[str, Any]:
    values = {name: present(name, value, header.currency) for name, value in record.values._asdict().items()}
    place = {"id": record.pk, "contract": record.contract_pk, "contract_number": header.number}
    return values | place | {"currency": header.currency, "period": record.period, "opening": record.opening}


def by_date(records: Iterable[Recorded]) -> list[Recorded]:
    return sorted(records, key=lambda record: (record.values.date, record.values.key))


def records_by_key(kind: str, pks: Sequence[int]) -> list[dict[str, object]]:
    load, _ = _SORTS[kind]
    records = {record.pk: record for record in load(pks=pks)}
    contracts = load_headers({record.contract_pk for record in records.values()})
    return [shown(records[pk], contracts[records[pk].contract_pk].header) for pk in pks]


def activity_table(kind: str, contracts: QuerySet[Contract]) -> Table:
    """Return the contracts' events or invoice lines as a table that can be imported again."""
    load, fields = _SORTS[kind]
    later = InvoiceValues._field_defaults if kind == INVOICES else ()
    columns = (*(name for name in fields if name not in later), "currency", "period", *later)

    def rows() -> Iterator[list[object]]:
        for ids in batches(by_number(contracts)):
            headers = {pk: contract.header for pk, contract in load_headers(ids).items()}
            for record in sorted(by_date(load(ids)), key=lambda record: headers[record.contract_pk].number):
                values = shown(record, headers[record.contract_pk])
                values["concession"] = "Y" if values.get("concession") else None
                yield [values["contract_number"], *(values[name] for name in columns)]

    return Table(kind.title(), ("contract", *columns), rows(), ("amount",) if kind == INVOICES else ())


def activity_tables(contract: StoredContract) -> list[Table]:
    chosen = Contract.objects.filter(pk=contract.pk)
    return [activity_table(kind, chosen) for kind in _SORTS if getattr(contract.activity, kind)]


class ToDate(NamedTuple):
    period: Month
    billed: Decimal
    revenue: Decimal
    liability: Decimal
    asset: Decimal
    carve: Decimal
    sold: Decimal
    """This is the contractual revenue."""


def billed_against_earned(contract: StoredContract, months: Iterable[LineMonth]) -> list[ToDate]:
    """Return the amounts to date at each month's end. Later months count only the invoices already recorded."""
    billing = {month: billed.amount for month, billed in billing_by_month([contract.pk]).get(contract.pk, {}).items()}
    earned: dict[Month, list[LineMonth]] = {}
    for month in months:
        if month.period and month.state != HELD:
            earned.setdefault(contract.kept.opening_taken if month.state == OPENING else month.period, []).append(month)
    rows, to_date, life = [], ContractBalance(), earned.keys() | billing.keys()
    for period in month_range(min(life), max(life)) if life else ():
        to_date = ContractBalance(
            to_date.billed + billing.get(period, 0),
            to_date.revenue + sum(month.net for month in earned.get(period, ())),
            to_date.carve + sum(month.adjustment or 0 for month in earned.get(period, ())),
        )
        amounts = (to_date.billed, to_date.revenue, to_date.liability, to_date.asset, to_date.carve)
        rows.append(
            ToDate(
                period, *(to_money(n, contract.header.currency) for n in (*amounts, to_date.revenue - to_date.carve))
            )
        )
    return rows
