"""This part of an upgrade needs the engine, and so follows the migrations. It moves no figure."""

from typing import Any

from django.contrib.auth.models import User
from django.db.models import Q

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.month_end import MonthEndBalance
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import Month
from ramp.engine.ledger.balances import ContractBalance
from ramp.engine.sales.line import EVERGREEN
from ramp.store.book import read_book
from ramp.store.contracts import batches, load_contracts
from ramp.store.db import bulk
from ramp.store.db.schema import is_migrated
from ramp.store.db.transactions import writing
from ramp.store.ledger.balances import insert_balances
from ramp.store.ledger.postings import Posted, posted_by_contract
from revenue import roles
from revenue.choices import HoldCode, HoldStatus
from revenue.models import Contract, Hold, Line, Period, Policy


def after_migrate(**signal: Any) -> None:
    if is_migrated():
        finish_upgrade()
        _bring_warnings_up_to_date()


def finish_upgrade() -> None:
    """Do all of the upgrade or none of it, so that an interrupted `migrate` can be run again."""
    with writing(alone=True):
        if not Policy.objects.filter(upgrade_pending=True).update(upgrade_pending=False):
            return
        book, months = read_book(), list(Period.objects.order_by("month").values_list("month", flat=True))
        for ids in batches(Contract.objects.order_by("pk")):
            contracts, posted = load_contracts(ids), posted_by_contract(ids)
            _describe_again(contracts, book)
            insert_balances(row for pk in posted for row in _standings(contracts[pk], posted[pk], months))
        manual = Hold.objects.filter(code=HoldCode.MANUAL, status=HoldStatus.OPEN)
        appliers = User.objects.filter(username__in=manual.values("raised_by"))
        controllers = [user.username for user in appliers if user.has_perm(roles.CLOSE)]
        manual.filter(raised_by__in=controllers).update(by_controller=True)


def _bring_warnings_up_to_date() -> None:
    """Give stored contracts the warnings of today's rules. No hold is raised or cleared."""
    free = Q(ext_sell_price=0) | Q(allocatable_ext_price=0)
    lines = Line.objects.filter(Q(recognition=EVERGREEN) | (free & Q(ramp_deal_ref="", end_date__isnull=False)))
    warned = Q(warnings__contains="POSSIBLE_RAMP") | Q(warnings__contains="OVERBILLED")
    may_differ = Contract.objects.filter(Q(pk__in=lines.values("contract_id")) | warned)
    with writing(alone=True):
        if not Policy.objects.filter(warnings_pending=True).update(warnings_pending=False):
            return
        for ids in batches(may_differ.order_by("pk")):
            book = read_book()
            revisions = [revise_as_stored(contract, book) for contract in load_contracts(ids).values()]
            rows = [(own.summary.warnings, own.stored.pk) for own in revisions if own.stored]
            bulk.update(Contract, ("warnings",), rows)


def _describe_again(contracts: dict[int, StoredContract], book: Book) -> None:
    """Bring warnings, the text to search and undated revenue up to date."""
    summaries, lines = [], []
    for pk, contract in contracts.items():
        revision = revise_as_stored(contract, book)
        summary = revision.summary
        summaries.append((summary.warnings, summary.search_text, summary.undated, pk))
        lines += [(f.undated, contract.lines[line.line_id].pk) for line, f in revision.lines if f.undated is not None]
    bulk.update(Contract, ("warnings", "search_text", "undated"), summaries)
    bulk.update(Line, ("undated",), lines)


def _standings(contract: StoredContract, posted: list[Posted], months: list[Month]) -> list[MonthEndBalance]:
    """Return balances from postings alone. Such a book had no invoices, and kept no remaining obligations."""
    by_month, standing, rows = {entry.period: entry for entry in posted}, ContractBalance(), []
    for month in months:
        if entry := by_month.get(month):
            standing = ContractBalance(
                revenue=standing.revenue + entry.contractual + entry.adjustment,
                carve=standing.carve + entry.adjustment,
                catch_up=standing.catch_up + entry.catch_up,
            )
        if month <= contract.closed_through:
            rows.append(MonthEndBalance(month, contract.pk, contract.header, standing))
    return rows
