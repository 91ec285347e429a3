"""The sample book: closed months, an amended ramp and every kind of hold, dated around today."""

import csv
from datetime import timedelta
from importlib.resources import files
from typing import Any

from django.db import transaction
from django.utils import timezone

from ramp.engine.inputs import PROSPECTIVE
from ramp.engine.months import add_months, first_day, month_of
from ramp.services.actors import Actor
from ramp.services.close import start_close
from ramp.services.contracts import create_contract, line_rows, update_contract
from ramp.services.holds import apply_holds
from ramp.services.jobs.runner import run
from ramp.store.contracts import each_contract, ids_of
from revenue.choices import Door
from revenue.models import Contract


@transaction.atomic
def load_demo(user: Any) -> None:
    by = Actor.of(user, Door.COMMAND)
    this_month = month_of(timezone.localdate())
    _load("early", this_month, by)
    if job := start_close(add_months(this_month, -2), by=by):
        run(job)
    _load("late", this_month, by)
    apply_holds(list(ids_of(["RC-1018"]).values()), by=by, comment="Waiting for the signed order form.")


def _load(stage: str, this_month: str, by: Actor) -> None:
    """The sample file counts months from this one."""
    contracts: dict[str, dict[str, dict[str, Any]]] = {}
    for row in csv.DictReader((files("ramp") / "samples" / "demo.csv").read_text("utf-8").splitlines()):
        if row["stage"] == stage:
            first = add_months(this_month, int(row["first_month"]))
            end = first_day(add_months(first, int(row["months"]))) - timedelta(1) if row["months"] else None
            dates = {"start_date": first_day(first), "end_date": end}
            contracts.setdefault(row["contract"], {})[row["line_id"]] = row | dates
    for number, lines in contracts.items():
        if stored := next(each_contract(Contract.objects.filter(number=number)), None):
            amended = {row["line_id"]: row for row in line_rows(stored).values()} | lines
            update_contract(stored.pk, {"lines": list(amended.values()), "treatment": PROSPECTIVE}, by=by)
        else:
            create_contract({**next(iter(lines.values())), "number": number, "lines": list(lines.values())}, by=by)
