"""This module reads stored lines column by column, with their contracts' values, for exports that read every line."""

from collections.abc import Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from ramp.engine.sales.line import DAY, columns_held_as
from ramp.store.contracts import LINE_COLUMNS, WIDE_COLUMNS
from ramp.store.db.bulk import id_list, select

_OF_CONTRACT = {
    "contract": "number",
    **{name: name for name in ("customer", "currency", "status", "hold_codes", "warnings", "entity")},
}


def allocation_columns(ids: Sequence[int], wide_as_text: bool = False) -> dict[str, Sequence[Any]]:
    """Return the columns, with contracts in the order given and lines by start date and id. Dates are text."""
    names = ("contract_id", *LINE_COLUMNS)
    as_text = (*columns_held_as(DAY), *WIDE_COLUMNS)
    chosen = ", ".join(f"CAST({name} AS TEXT)" if name in as_text else name for name in names)
    rows = select(f"SELECT {chosen} FROM revenue_line WHERE contract_id IN ({id_list(ids)})")
    if not rows:
        return {}
    rows.sort(key=itemgetter(*map(names.index, ("contract_id", "start_date", "line_id"))))
    by_contract = {pk: list(lines) for pk, lines in groupby(rows, itemgetter(names.index("contract_id")))}
    in_order = chain.from_iterable(by_contract.get(pk, ()) for pk in ids)
    columns: dict[str, Sequence[Any]] = dict(zip(names, zip(*in_order, strict=True), strict=True))
    for name in () if wide_as_text else WIDE_COLUMNS:
        columns[name] = [None if value is None else int(value) for value in columns[name]]
    chosen = f"SELECT id, {', '.join(_OF_CONTRACT.values())} FROM revenue_contract WHERE id IN ({id_list(ids)})"
    contracts = {pk: shared for pk, *shared in select(chosen)}
    of_each_line = zip(*map(contracts.__getitem__, columns["contract_id"]), strict=True)
    return columns | dict(zip(_OF_CONTRACT, of_each_line, strict=True))
