"""Recording exchange rates. Each row goes in or is refused by itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from ramp.engine.core.amounts import Fine, show_fine
from ramp.engine.core.parsers import parse_currency, parse_date, parse_fine
from ramp.engine.ledger.fx_rates import DAILY_RATE, Wanted, parse_rate_kind
from ramp.engine.sales.validation import MISSING, InvalidInput
from ramp.files.lists.base import ListRow
from ramp.services.actors import Actor
from ramp.services.saving import record
from ramp.services.setup.row_results import Recorded
from ramp.store.book import read_book
from ramp.store.db import bulk
from ramp.store.db.transactions import snapshot, writing
from revenue import roles
from revenue.choices import Action
from revenue.models import Policy, Rate

RATE_PARSERS: dict[str, Callable[[str], Any]] = {
    "date": parse_date,
    "from": parse_currency,
    "to": parse_currency,
    "rate": parse_fine,
    "kind": parse_rate_kind,
}
ODD_STEP = Fraction(1, 5)
NOTES_SHOWN = 20


def _read(row: ListRow) -> tuple[Wanted, Fine]:
    row.check()
    values = row.values
    if missing := [
        row.problem(name, MISSING) for name in ("date", "from", "to", "rate") if values.get(name) in (None, "")
    ]:
        raise InvalidInput(missing)
    if values["rate"] <= 0:
        raise InvalidInput([row.problem("rate", f"{show_fine(values['rate'])} is not a rate. Give one above 0.")])
    if values["from"] == values["to"]:
        raise InvalidInput([row.problem("to", f"Both currencies are {values['to']}. Correct one of them.")])
    kind = values.get("kind") or DAILY_RATE
    return Wanted(
        values["from"], values["to"], kind, values["date"] if kind == DAILY_RATE else values["date"].replace(day=1)
    ), values["rate"]


def _given(rows: Sequence[ListRow], result: Recorded) -> dict[Wanted, tuple[ListRow, Fine]]:
    """Where rows give two rates for one pair and day, neither is taken."""
    same: dict[Wanted, list[tuple[ListRow, Fine]]] = {}
    for row in rows:
        try:
            key, rate = _read(row)
            same.setdefault(key, []).append((row, rate))
        except InvalidInput as error:
            result.refuse(error.problems)
    given = {}
    for key, own in same.items():
        if len(rates := sorted({rate for _, rate in own})) == 1:
            given[key] = own[0]
            result.counts["unchanged"] += len(own) - 1
            continue
        message = (
            f"{key.source} to {key.target} for {key.when} is given as both {show_fine(rates[0])} and "
            f"{show_fine(rates[1])}. Keep one."
        )
        for row, _ in own:
            result.refuse([row.problem("rate", message)])
    return given


def _odd_steps(rates: Mapping[Wanted, Fine], fresh: Mapping[Wanted, object]) -> Iterator[str]:
    for one, other in pairwise(sorted(rates, key=lambda key: (key.source, key.target, key.day, key.kind))):
        low, high = sorted((rates[one], rates[other]))
        if one[:2] == other[:2] and (one in fresh or other in fresh) and high - low > ODD_STEP * low:
            yield (
                f"{one.source} to {one.target} is {show_fine(rates[one])} for {one.when} and "
                f"{show_fine(rates[other])} for "
                f"{other.when}, over 20% apart. Check that neither is inverted."
            )


def record_rates(rows: Sequence[ListRow], *, by: Actor, origin: str = "", dry_run: bool = False) -> Recorded:
    by.require(roles.IMPORT)
    result, origin = Recorded("Rates"), (origin or by.name)[:255]
    given = _given(rows, result)
    with snapshot() if dry_run else writing(alone=True):
        found = Rate.objects.filter(source__in={key.source for key in given}, target__in={key.target for key in given})
        stored = {
            Wanted(*key): (pk, int(rate), used)
            for pk, rate, used, *key in bulk.select_values(
                found, "id", "rate", "used", "source", "target", "kind", "date"
            )
        }
        fresh = {}
        for key, (row, rate) in given.items():
            _, old, used = stored.get(key, (None, None, False))
            if used and old != rate:
                result.refuse(
                    [row.problem("rate", f"A close has used {show_fine(old or 0)} for this, so it cannot be changed.")]
                )
                continue
            result.counts["new" if old is None else "unchanged" if old == rate else "changed"] += 1
            if old != rate:
                fresh[key] = rate
        odd = list(_odd_steps({key: rate for key, (_, rate, _) in stored.items()} | fresh, fresh))
        result.notes = odd[:NOTES_SHOWN] + (
            [f"And {len(odd) - NOTES_SHOWN:,} more such steps."] if len(odd) > NOTES_SHOWN else []
        )
        if fresh and not dry_run:
            columns = ("source", "target", "kind", "date", "rate", "origin", "used")
            bulk.insert(
                Rate, columns, [(*key, rate, origin, False) for key, rate in fresh.items() if key not in stored]
            )
            bulk.update(
                Rate,
                ("rate", "origin"),
                [(rate, origin, stored[key][0]) for key, rate in fresh.items() if key in stored],
            )
            policy = Policy.current()
            policy.rates_version += 1
            policy.save()
            changed = [
                (None, f"{key.source} to {key.target}, {key.when}", show_fine(stored[key][1]), show_fine(rate))
                for key, rate in fresh.items()
                if key in stored
            ]
            record(Action.RATES, by, read_book(), changes={"records": changed}, note=f"From {origin}. {result.summary}")
    return result
