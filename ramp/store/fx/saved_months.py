"""This module stores a foreign contract's closed months, as the JSON in `Conversion.figures`."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import Sums
from ramp.engine.ledger.balances import Movements
from ramp.engine.ledger.fx_conversion import Layer, LineAmounts, Pair, Position, Working
from ramp.store.db import bulk
from ramp.store.db.bulk import id_list, select
from revenue.models import Conversion


class ConvertedMonth(NamedTuple):
    """This is one month of a contract in its functional currency."""

    pk: int
    period: Month
    starts: bool
    currency: str
    position: Position
    """The position leaves out what was earned, which follows from each month's `earned`."""
    sums: Sums
    """These are the amounts to date."""
    lines: Sequence[LineAmounts] = ()
    """This is the month's revenue, in the order in which the lines took it."""
    brought_in: Sequence[LineAmounts] = ()
    earned: Sequence[Pair] = ()
    movements: Movements = Movements()
    workings: Sequence[Working] = ()


def encoded(month: ConvertedMonth) -> str:
    """Return the month's figures as they are stored."""
    sums = {name: amount for name, amount in month.sums.items() if amount}
    values = month._asdict() | {"sums": sums, "position": month.position[:3]}
    figures = {name: values[name] for name in ConvertedMonth._fields[3:] if any(values[name])}
    return json.dumps(figures, separators=(",", ":"))


def insert_conversions(months: Iterable[ConvertedMonth]) -> None:
    rows = ((*own[:3], encoded(own)) for own in months)
    bulk.insert(Conversion, ("contract_id", "period", "starts", "figures"), rows)


def decoded(pk: int, period: Month, starts: bool, text: str) -> ConvertedMonth:
    stored = json.loads(text)
    layers, asset, carve = stored["position"]
    return ConvertedMonth(
        pk,
        period,
        bool(starts),
        currency=stored["currency"],
        position=Position(tuple(map(Layer._make, layers)), Pair(*asset), Pair(*carve)),
        sums=stored.get("sums", {}),
        lines=list(map(LineAmounts._make, stored.get("lines", ()))),
        brought_in=list(map(LineAmounts._make, stored.get("brought_in", ()))),
        earned=list(map(Pair._make, stored.get("earned", ()))),
        movements=Movements(*stored.get("movements", ())),
        workings=list(map(Working._make, stored.get("workings", ()))),
    )


def load_conversions(
    ids: Collection[int], first: Month = "", last: Month = "9999"
) -> dict[int, dict[Month, ConvertedMonth]]:
    """Return each contract's converted months, in order."""
    found: dict[int, dict[Month, ConvertedMonth]] = {}
    for pk, period, starts, text in select(
        "SELECT contract_id, period, starts, figures FROM revenue_conversion "
        f"WHERE contract_id IN ({id_list(ids)}) AND period BETWEEN %s AND %s ORDER BY contract_id, period",
        [first, last],
    ):
        found.setdefault(pk, {})[period] = decoded(pk, period, starts, text)
    return found
