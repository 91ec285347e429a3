"""What a report is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from django.db.models import QuerySet

from ramp.engine.core.months import Month
from ramp.engine.sales.line import NO_DIMENSIONS
from ramp.reports.filtersets import ContractFilters
from ramp.store.book import read_book
from ramp.store.report_scope import TRANSACTION, Lens
from revenue.models import Contract


@dataclass(frozen=True)
class ReportQuery:
    """Plain values, so that a job can keep them."""

    what: str
    contract_ids: Sequence[int] | None = None
    filters: dict[str, str] | None = None
    """Those of the list that it was asked for from."""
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
    """The currency to show. By default the contracts' own, and for a journal or accounts the functional."""
    entity: str = ""
    dimensions: Sequence[str] = NO_DIMENSIONS

    def lens(self, default: str = TRANSACTION) -> Lens:
        department, line_class, location = self.dimensions
        return Lens(self.basis or default, self.entity, (department, line_class, location)).checked(read_book())

    def through(self, lens: Lens) -> Self:
        return replace(self, basis=lens.basis, entity=lens.entity, dimensions=lens.dimensions)

    @property
    def of_entity(self) -> QuerySet[Contract]:
        """Its contracts, as far as they are now of its entity."""
        return self.contracts.filter(entity=self.lens().entity) if self.entity else self.contracts

    @property
    def is_of_whole_book(self) -> bool:
        return self.contract_ids is None and self.filters is None

    @property
    def contracts(self) -> QuerySet[Contract]:
        contracts = Contract.objects.all()
        if self.filters is not None:
            contracts = ContractFilters(self.filters, contracts).qs
        return contracts if self.contract_ids is None else contracts.filter(pk__in=self.contract_ids)
