"""What a report is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import QuerySet

from ramp.engine.months import Month
from ramp.reports.filtersets import ContractFilters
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

    @property
    def is_of_whole_book(self) -> bool:
        return self.contract_ids is None and self.filters is None

    @property
    def contracts(self) -> QuerySet[Contract]:
        contracts = Contract.objects.all()
        if self.filters is not None:
            contracts = ContractFilters(self.filters, contracts).qs
        return contracts if self.contract_ids is None else contracts.filter(pk__in=self.contract_ids)
