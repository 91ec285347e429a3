"""This module records exchange rates. Each row goes in or is refused by itself."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ramp.engine.contracts.drafts import Record
from ramp.engine.core.amounts import FINE_ONE, Fine, divide, show_fine
from ramp.engine.core.parsers import parse_currency, parse_date, parse_fine
from ramp.engine.ledger.fx_rates import DAILY_RATE, Wanted, parse_rate_kind
from ramp.engine.sales.validation import MISSING, InvalidInput
from ramp.files.lists.base import ListRow
from ramp.services.actors import Actor
from ramp.services.contracts import checked_reason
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
    "units": parse_fine,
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
    units = FINE_ONE if values.get("units") is None else values["units"]
    if units <= 0 or units % FINE_ONE or not (rate := divide(values["rate"] * FINE_ONE, units)):
        message = f"{show_fine(units)} is not a number of units for this rate. Give a whole one, such as 1 or 100."
        raise InvalidInput([row.problem("units", message)])
    kind = values.get("kind") or DAILY_RATE
    day = values["date"] if kind == DAILY_RATE else values["date"].replace(day=1)
    return Wanted(values["from"], values["to"], kind, day), rate


def _given(rows: Sequence[ListRow], result: Recorded) -> dict[Wanted, tuple[ListRow, Fine]]:
    """Return the rate that the rows give for each pair and day. If they give two, neither is taken."""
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


class _StoredRate(NamedTuple):
    pk: int
    rate: Fine
    used: bool
    corrections: int


def record_rates(
    rows: Sequence[ListRow], *, by: Actor, origin: str = "", dry_run: bool = False, reason: str = ""
) -> Recorded:
    """Add new rates and correct stored ones.

    Correcting a rate that a close has used takes a reason. The closed month keeps its own until it is adjusted.
    """
    by.require(roles.IMPORT)
    reason = checked_reason(reason)
    result, origin = Recorded("Rates"), (origin or by.name)[:255]
    given = _given(rows, result)
    with snapshot() if dry_run else writing(alone=True):
        stored = _stored_rates(given)
        fresh = _new_and_changed(given, stored, result, may_correct=bool(reason))
        odd = list(_odd_steps({key: own.rate for key, own in stored.items()} | fresh, fresh))
        result.notes = odd[:NOTES_SHOWN]
        if len(odd) > NOTES_SHOWN:
            result.notes.append(f"And {len(odd) - NOTES_SHOWN:,} more such steps.")
        if any(stored[key].used for key in fresh if key in stored):
            result.notes.append(
                "Closed months keep the rates that they closed with. To give them these, adjust them with --rates."
            )
        if fresh and not dry_run:
            changed = _save_rates(fresh, stored, origin)
            note = f"From {origin}. {result.summary} {reason}".strip()
            record(Action.RATES, by, read_book(), changes={"records": changed}, note=note)
    return result


def _stored_rates(keys: Collection[Wanted]) -> dict[Wanted, _StoredRate]:
    """Return the stored rates between the currencies of these keys."""
    found = Rate.objects.filter(source__in={key.source for key in keys}, target__in={key.target for key in keys})
    rows = bulk.select_values(found, "id", "rate", "used", "corrections", "source", "target", "kind", "date")
    return {Wanted(*key): _StoredRate(pk, int(rate), used, count) for pk, rate, used, count, *key in rows}


def _new_and_changed(
    given: Mapping[Wanted, tuple[ListRow, Fine]],
    stored: Mapping[Wanted, _StoredRate],
    result: Recorded,
    may_correct: bool,
) -> dict[Wanted, Fine]:
    """Return the rates to store, and count or refuse each row in the result."""
    fresh = {}
    for key, (row, rate) in given.items():
        old = stored.get(key)
        if old and old.rate == rate:
            result.counts["unchanged"] += 1
        elif old and old.used and not may_correct:
            message = f"A close has used {show_fine(old.rate)} for this. To correct it, give a reason (--reason)."
            result.refuse([row.problem("rate", message)])
        else:
            result.counts["changed" if old else "new"] += 1
            fresh[key] = rate
    return fresh


def _save_rates(fresh: Mapping[Wanted, Fine], stored: Mapping[Wanted, _StoredRate], origin: str) -> list[Record]:
    """Store the rates, and return the corrections among them for the history."""
    new = [(*key, rate, origin, False) for key, rate in fresh.items() if key not in stored]
    bulk.insert(Rate, ("source", "target", "kind", "date", "rate", "origin", "used"), new)
    corrected = {key: rate for key, rate in fresh.items() if key in stored}
    rows = [
        (rate, origin, stored[key].corrections + stored[key].used, stored[key].pk) for key, rate in corrected.items()
    ]
    bulk.update(Rate, ("rate", "origin", "corrections"), rows)
    policy = Policy.current()
    policy.rates_version += 1
    policy.save()
    return [
        Record(None, f"{key.source} to {key.target}, {key.when}", show_fine(stored[key].rate), show_fine(rate))
        for key, rate in corrected.items()
    ]
