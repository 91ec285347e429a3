"""A report's query says what it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from django.db.models import QuerySet

from ramp.engine.core.months import Month
from ramp.engine.sales.line import NO_DIMENSIONS
from ramp.reports.filtersets import ContractFilters
from ramp.store.book import read_book
from ramp.store.report_scope import TRANSACTION, ReportScope
from revenue.models import Contract


@dataclass(frozen=True)
class ReportQuery:
    """A query is made of plain values, so that a job can store it."""

    what: str
    contract_ids: Sequence[int] | None = None
    filters: dict[str, str] | None = None
    """These are the filters of the list from which the report was asked for."""
    period: Month = ""
    first: Month = ""
    last: Month = ""
    by: str = ""
    search: str = ""
    order: str = ""
    currency: str = ""
    layout: str = ""
    summary: bool = False
    draft: bool = False
    undated: bool = False
    opening: bool = False
    basis: str = ""
    """This is the currency to show.

    The default is the contracts' own or, for a journal or accounts, the functional one.
    """
    entity: str = ""
    dimensions: Sequence[str] = NO_DIMENSIONS
    entry: str = ""
    """This is the id of one entry of the journal, or "all" to say that every entry is wanted."""

    def lens(self, default: str = TRANSACTION) -> ReportScope:
        department, line_class, location = self.dimensions
        return ReportScope(self.basis or default, self.entity, (department, line_class, location)).checked(read_book())

    def through(self, lens: ReportScope) -> Self:
        return replace(self, basis=lens.basis, entity=lens.entity, dimensions=lens.dimensions)

    @property
    def of_entity(self) -> QuerySet[Contract]:
        """Return the query's contracts that now belong to its entity."""
        return self.lens().of_its_entity(self.contracts) if self.entity else self.contracts

    @property
    def is_of_whole_book(self) -> bool:
        return self.contract_ids is None and self.filters is None

    @property
    def contracts(self) -> QuerySet[Contract]:
        contracts = Contract.objects.all()
        if self.filters is not None:
            contracts = ContractFilters(self.filters, contracts).qs
        return contracts if self.contract_ids is None else contracts.filter(pk__in=self.contract_ids)
