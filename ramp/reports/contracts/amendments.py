"""This module shows a contract's amendments, and its versions as a timeline."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q, QuerySet
from django.utils import timezone

from ramp.engine.amendments.treatments import Decision
from ramp.engine.columns import label, present
from ramp.engine.contracts.drafts import Revision
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import COLUMNS, SalesLine
from ramp.engine.sales.versions import LineChange, changes_between
from ramp.files.writers.tables import Table
from ramp.store.db.bulk import in_pages
from revenue.models import Amendment, Contract

_SHOWN = [name for name, column in COLUMNS.items() if column.feeds_a_figure]


class VersionRow(NamedTuple):
    number: int
    effective: date | None
    price: Decimal
    changes: list[str]
    standing: str
    """This says how the version was replayed, if not as usual."""


class AmendmentRow(NamedTuple):
    contract: str
    period: str
    treatment: str
    reason: str
    by: str
    at: datetime
    redone: str
    line_id: str
    line_treatment: str
    effective: date | None
    why: str
    agreed: date | None = None
    currency: str = ""
    amount: Decimal | None = None
    """This is what the amendment moved in that month. Only its first row has it."""


def decisions_of(amendment: Amendment) -> list[Decision]:
    """Return a stored amendment's decisions. An earlier release kept only the first four values of each."""
    stored = (Decision(*values) for values in amendment.decisions)
    return [made._replace(effective=_day(made.effective), agreed=_day(made.agreed)) for made in stored]


def _day(text: object) -> date | None:
    return date.fromisoformat(str(text)) if text else None


def timeline(revision: Revision) -> list[VersionRow]:
    currency, versions, rows = revision.header.currency, revision.versions, []
    stages = {id(stage.version): stage for stage in revision.stages}
    for number, version in enumerate(versions, 1):
        stage = stages.get(id(version))
        standing = "Failed a check, so the next version takes its place" if stage is None else ""
        if stage and stage.allocation.blocked and version is not versions[-1]:
            standing = "Released as sold"
        elif version.basis:
            standing = f"Revenue posted before {version.basis.month} stands"
        changes = changes_between(versions[number - 2].lines, version.lines) if number > 1 else []
        described = [text for change in changes if (text := _described(change, currency))]
        price = to_money(sum(line.price for line in version.lines), currency)
        rows.append(VersionRow(number, version.effective, price, described, standing))
    return rows


def _described(change: LineChange, currency: str) -> str:
    def shown(line: SalesLine, name: str) -> str:
        value = present(name, getattr(line, name), currency)
        return "none" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value)

    line_id, old, new = change
    if new is None or (new.cancelled and old and not old.cancelled):
        return f"{line_id}: cancelled"
    if old is None:
        return f"{line_id}: added from {new.start_date} at {shown(new, 'price')}"
    names = [name for name in _SHOWN if getattr(old, name) != getattr(new, name)]
    values = ", ".join(f"{label(name).lower()} {shown(old, name)} → {shown(new, name)}" for name in names)
    return f"{line_id}: {values.replace('ssp', 'SSP')}" if names else ""


def versions_table(revision: Revision) -> Table:
    """Return each version's lines, with what each had earned by then and what the version gave it."""
    currency = revision.header.currency
    columns = (
        *("version", "effective", "line_id", "start_date", "end_date", "quantity", "price"),
        *("allocated_from", "earned_contractual", "earned_net", "still_to_earn", "net_revenue"),
    )
    rows = [
        (
            *(number, stage.effective, row.line.line_id, row.line.start_date, row.line.end_date),
            *(present("quantity", row.line.quantity, currency), to_money(row.price, currency), row.since),
            *(
                to_money(n, currency)
                for n in (row.contractual, row.earned_before, row.allocated, row.earned_before + row.allocated)
            ),
        )
        for number, stage in enumerate(revision.stages, 1)
        for row in stage.allocation.sheet.rows
    ]
    return Table("Versions", columns, rows)


def counting_in(amendments: QuerySet[Amendment], month: Month) -> QuerySet[Amendment]:
    """Return the amendments of which some part may first count in that month."""
    return amendments.filter(Q(month=month) | Q(month__lt=month, waits_until__gte=month))


def amendments_table(amendments: QuerySet[Amendment], month: Month = "") -> Table:
    rows = _amendment_rows(counting_in(amendments, month) if month else amendments)
    return Table("Amendments", AmendmentRow._fields, (row for row in rows if month in ("", row.period)))


def _amendment_rows(amendments: QuerySet[Amendment]) -> Iterator[AmendmentRow]:
    contracts = Contract.objects.filter(pk__in=amendments.values("contract_id"))
    headers = {pk: (number, currency) for pk, number, currency in contracts.values_list("pk", "number", "currency")}
    for amendment in in_pages(amendments.defer("posted").order_by("pk")):
        (number, currency), months = headers.get(amendment.contract_id, ("(deleted)", "")), set()
        for decision in decisions_of(amendment) or [Decision("", amendment.treatment, None, "")]:
            month = decision.period or amendment.month
            is_known = currency and amendment.moved is not None and month not in months
            months.add(month)
            yield AmendmentRow(
                contract=number,
                period=month,
                treatment=amendment.treatment,
                reason=amendment.reason,
                by=amendment.actor,
                at=timezone.localtime(amendment.at).replace(microsecond=0),
                redone="Y" if amendment.redone else "",
                line_id=decision.line_id,
                line_treatment=decision.treatment,
                effective=decision.effective,
                why=decision.why,
                agreed=decision.agreed,
                currency=currency,
                amount=to_money((amendment.moved or {}).get(month, 0), currency) if is_known else None,
            )
