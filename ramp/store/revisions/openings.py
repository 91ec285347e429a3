"""This module writes opening positions and their restatements."""

from collections.abc import Mapping, Sequence

from ramp.engine.contracts.openings import OpeningPosition, amounts_of
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.store.db import bulk
from revenue.models import Line, Opening, Restatement


def insert_restatements(restated: Mapping[int, Mapping[str, tuple[Money, Money]]], month: Month) -> None:
    if restated:
        lines = Line.objects.filter(contract_id__in=list(restated)).values_list("pk", "contract_id", "line_id")
        rows = [(pk, month, *restated[owner][line_id]) for pk, owner, line_id in lines if line_id in restated[owner]]
        bulk.insert(Restatement, ("line_id", "period", "contractual", "adjustment"), rows)


def delete_openings(contract_ids: Sequence[int]) -> None:
    if contract_ids:
        Opening.objects.filter(line__contract_id__in=contract_ids).delete()


def insert_openings(taken: Mapping[int, OpeningPosition]) -> None:
    if not taken:
        return
    amounts = {pk: amounts_of(opening) for pk, opening in taken.items()}
    rows = [
        (pk, taken[contract_id].through, taken[contract_id].period, *amounts[contract_id][line_id])
        for pk, contract_id, line_id in Line.objects.filter(contract_id__in=list(taken)).values_list(
            "pk", "contract_id", "line_id"
        )
        if line_id in amounts[contract_id]
    ]
    bulk.insert(Opening, ("line_id", "through", "period", "contractual", "adjustment"), rows)
