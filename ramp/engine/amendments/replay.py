"""A contract's figures and schedule, found by replaying its versions. What was posted plays no part."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from operator import attrgetter
from typing import TypeAlias

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.checks import blocking_findings, can_split
from ramp.engine.allocation.daily_revenue import Run, before, by_month, earned, on_day, runs_of
from ramp.engine.allocation.defaults import taken_as_given
from ramp.engine.allocation.endings import uplift_of
from ramp.engine.allocation.figures import Allocation, conclude, settle
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.legacy_prospective import allocate_on_basis
from ramp.engine.allocation.splitting import allocate_by_ssp, allocate_by_weight, keep_own
from ramp.engine.allocation.steps import check_and_split
from ramp.engine.allocation.transfers import replace_ended, share_out
from ramp.engine.allocation.weights import term_of
from ramp.engine.allocation.worksheet import METERED, MONTH_TO_MONTH, SHARED, Member, Pool, Row, Worksheet
from ramp.engine.core.amounts import FINE_PER_MONEY, MINOR_UNIT, Money, show_money
from ramp.engine.core.months import Month, first_day, last_day, month_of
from ramp.engine.recognition.evergreen import earned_through, months_of
from ramp.engine.recognition.patterns import released, share_before
from ramp.engine.recognition.schedule import Entry
from ramp.engine.sales.line import EVENTS, IMMEDIATE
from ramp.engine.sales.rules import NO_ACTIVITY, Activity, Rules
from ramp.engine.sales.versions import Dated, Version

ALLOWANCE_DAYS = 3
"""How far the share by price may be from the share by days, in days of service, and still be used."""

Finish: TypeAlias = Callable[[Worksheet, Rules, list[Finding]], Allocation]

_as_resolved = attrgetter(
    *("line.line_id", "line.price", "ssp", "ref", "method", "flag", "recognition", "open_ended", "transfer", "uplift"),
)
_WORKING = (
    *("share", "posted", "weight", "relative_part", "part"),
    *("stake", "since", "contractual", "share_by_price", "at_once"),
)


@dataclass
class Stage:
    """A version as it was replayed. One whose allocation is blocked is scheduled as sold."""

    version: Version
    effective: date | None
    """Earlier than the version's own date, if it took the place of one that failed."""
    allocation: Allocation
    activity: Activity
    standing: Mapping[str, list[Run]] = field(default_factory=dict)
    """For each line id, the revenue that earlier versions scheduled and this one leaves alone."""
    untouched: frozenset[str] = frozenset()
    """The lines that keep their whole schedule."""
    horizon: Month = ""
    """The last month in which an evergreen line with no end date is scheduled. By default, the present one."""

    @cached_property
    def runs(self) -> dict[str, list[Run]]:
        sheet, rules = self.allocation.sheet, self.allocation.rules
        runs, unit = {}, MINOR_UNIT[sheet.currency]
        for row in sheet.rows:
            line_id = row.line.line_id
            if row.kind == MONTH_TO_MONTH:
                entries = months_of(row.rates, self.horizon or month_of(date.today()), unit)
                runs[line_id] = [Run(first_day(entry[0]), last_day(entry[0]), [entry]) for entry in entries]
            else:
                runs[line_id] = self.standing.get(line_id, [])
                if line_id not in self.untouched:
                    own = runs_of(row, self.activity, unit, rules.schedule_rounding, rules.part_months)
                    runs[line_id] = runs[line_id] + own
        return runs

    @cached_property
    def concessions(self) -> dict[str, list[Run]]:
        """By the line that each lowers: its own, or else the contract's first. They are in no pool and no version."""
        rows, found = self.allocation.sheet.rows, defaultdict(list)
        for line_id, invoices in self.activity.invoices.items() if rows else ():
            for invoice in (invoice for invoice in invoices if invoice.concession):
                first = next((row for row in rows if not row.line.shared), rows[0])
                found[line_id or first.line.line_id].append(on_day(invoice.day, invoice.amount or 0, 0))
        return dict(found)

    def schedules(self) -> dict[str, list[Entry]]:
        return {line_id: by_month(runs + self.concessions.get(line_id, [])) for line_id, runs in self.runs.items()}

    def undated(self, row: Row, posted: Money = 0) -> Money | None:
        """What no event or invoice has released. An open-ended line keeps the net revenue that it has posted."""
        if row.open_ended:
            _, conceded = earned(self.concessions.get(row.line.line_id, ()))
            return row.price + conceded - posted
        if row.on_release and row.kind != METERED:
            _, net = earned(self.runs[row.line.line_id])
            return row.posted + row.part - net
        return None


def replay(
    versions: Sequence[Version],
    currency: str,
    rules: Rules,
    activity: Activity = NO_ACTIVITY,
    *,
    every_ssp: bool = False,
    to_schedule: bool = False,
    horizon: Month = "",
    known: Sequence[Stage] = (),
) -> list[Stage]:
    """The last stage has the contract's figures, checks and schedule.

    An earlier version that fails a blocking check, and was not released as sold, gives its date to the next.
    `to_schedule` spares the work that only explains a schedule: figures, the rate check and warnings.
    `known` are stages of the same contract, which are used again as far as they are of the same versions.
    """
    finish = settle if to_schedule else conclude
    stages: list[Stage] = []
    for stage, version in zip(known, versions, strict=False):
        if stage.version != version or stage.allocation.blocked:
            break
        stages.append(stage)
    given_way: list[Version] = []
    for version in versions[len(stages) :]:
        last = version is versions[-1]
        strict = every_ssp if last else version.as_sold
        effective = (given_way[0] if given_way else version).effective
        if stages and effective:
            dated = [dated for own in (*given_way, version) for dated in own.dated]
            stage = _amended(stages[-1], version, effective, dated, every_ssp=strict, finish=finish)
        else:
            stage = _first(version, currency, rules, activity, every_ssp=strict, finish=finish)
        stage.horizon = horizon
        if stage.allocation.blocked and not (last or version.as_sold):
            given_way.append(version)
        else:
            stages.append(stage)
            given_way = []
    return stages


def _first(
    version: Version, currency: str, rules: Rules, activity: Activity, *, every_ssp: bool, finish: Finish
) -> Stage:
    if version.basis is None:
        sheet = lay_out(version.lines, currency, rules)
        return Stage(version, None, finish(sheet, rules, check_and_split(sheet, rules, every_ssp)), activity)
    allocation = allocate_on_basis(version.lines, currency, rules, version.basis, every_ssp=every_ssp)
    standing = {}
    for row in allocation.sheet.rows:
        if allocation.blocked:
            row.since, row.contractual, row.posted, row.part = None, 0, 0, row.price
        else:
            standing[row.line.line_id] = [
                Run(date.min, date.min, [("", row.contractual, row.posted - row.contractual)])
            ]
    return Stage(version, version.effective, allocation, activity, standing)


def _amended(
    previous: Stage, version: Version, effective: date, dated: Sequence[Dated], *, every_ssp: bool, finish: Finish
) -> Stage:
    rules, old_sheet, activity = previous.allocation.rules, previous.allocation.sheet, previous.activity
    sheet, unit = lay_out(version.lines, old_sheet.currency, rules), MINOR_UNIT[old_sheet.currency]
    former = {row.line.line_id: row for row in old_sheet.rows}
    standing = {line_id: before(runs, effective, unit) for line_id, runs in previous.runs.items()}
    findings = blocking_findings(sheet, every_ssp)
    if hit := _nothing_earned_is_cancelled(sheet, former, standing, effective):
        findings.append(hit)

    for row in sheet.rows:
        old = former.get(row.line.line_id)
        if row.kind == MONTH_TO_MONTH:
            rates = old.rates if old else ()
            row.rates = rates if rates and rates[-1][1] == row.line else (*rates, (effective, row.line))
            continue
        row.since = effective
        row.contractual, row.posted = earned(standing.get(row.line.line_id, ()))
        if old and row.recognition == EVENTS and row.kind != METERED:
            row.uplift = old.uplift if version.earlier_release else uplift_of(row, old, effective, activity)
    if not findings:
        sold_with = {line_id: own.sold_with for own in dated for line_id in own.line_ids}
        share_out(sheet, rules, old_sheet, effective, sold_with)
        if not version.earlier_release:
            replace_ended(sheet, old_sheet, previous.runs, effective)

    pools = [] if findings else sheet.pools
    changed_pools = [pool for pool in pools if not _carried_over(pool, previous.allocation)]
    pooled = {row for pool in pools for row in pool.rows}
    untouched = pooled - {row for pool in changed_pools for row in pool.rows}
    for row in sheet.rows:
        old = former.get(row.line.line_id)
        if row not in pooled and old and _what_counts(old) == _what_counts(row) and old.part == old.rest:
            untouched.add(row)
        if row in untouched:
            standing[row.line.line_id] = previous.runs[row.line.line_id]
            for name in _WORKING:
                setattr(row, name, getattr(old, name))
    for pool in changed_pools:
        _allocate_the_rest(pool, effective, unit, rules, activity)

    allocation = finish(sheet, rules, findings)
    if allocation.figures:
        _keep_earned_rates(allocation, previous.allocation)
    return Stage(version, effective, allocation, activity, standing, frozenset(row.line.line_id for row in untouched))


def _nothing_earned_is_cancelled(
    sheet: Worksheet, former: Mapping[str, Row], standing: Mapping[str, list[Run]], effective: date
) -> Finding | None:
    live = {row.line.line_id for row in sheet.rows if not row.cancelled}
    at_fault = []
    for line_id, row in former.items():
        if line_id not in live and not row.cancelled and row.kind != SHARED:
            contractual, net = earned(standing[line_id])
            if row.kind == MONTH_TO_MONTH:
                contractual = net = earned_through(row.rates, effective - timedelta(1), MINOR_UNIT[sheet.currency])
            if contractual or net:
                at_fault.append((line_id, f"cancelled with {show_money(net, sheet.currency)} earned"))
    message = f"The amendment cancels a line that earned revenue before its effective date, {effective}."
    return Finding("NOT_PROSPECTIVE", "", message, tuple(at_fault)) if at_fault else None


def _what_counts(row: Row) -> tuple[object, ...]:
    return taken_as_given(row.line), _as_resolved(row)


def _carried_over(pool: Pool, previous: Allocation) -> bool:
    """Whether nothing in the pool differs from the version before. If so, it takes over that version's totals."""
    old = next((other for other in previous.sheet.pools if other.name == pool.name), None)
    if previous.blocked or not old or list(map(_what_counts, old.rows)) != list(map(_what_counts, pool.rows)):
        return False
    pool.by_ssp, pool.whole_ssps = old.by_ssp, old.whole_ssps
    for member, former in zip(pool.members, old.members, strict=True):
        member.total = former.total
    return True


def _allocate_the_rest(pool: Pool, effective: date, unit: Money, rules: Rules, activity: Activity) -> None:
    for member in pool.members:
        _set_shares(member, effective, rules, activity)
    unearned = [(row.ssp or 0) * row.share if row.flag == "Y" else row.rest * FINE_PER_MONEY for row in pool.rows]
    whole = [row.ssp or 0 for row in pool.rows]
    eligible = any(row.flag == "Y" for row in pool.rows)
    stakes = next((stakes for stakes in (unearned, whole) if eligible and can_split(pool.price, stakes)), None)
    for row, stake in zip(pool.rows, stakes or unearned, strict=True):
        row.stake = stake
    pool.whole_ssps = stakes is whole
    if stakes:
        allocate_by_ssp(pool, unit)
    else:
        keep_own(pool)
    for member in pool.members:
        if member.ref and not allocate_by_weight(member, unit, rules):
            allocate_by_weight(member, unit, rules, whole=True)
            for row in member.rows:
                row.at_once = True


def _set_shares(member: Member, effective: date, rules: Rules, activity: Activity) -> None:
    """How much of each line is unearned on the effective date."""
    has_reduction = member.has_reduction
    for row in member.rows:
        start, end = row.line.start_date, row.line.end_date or row.line.start_date
        if row.on_release:
            row.share = 1 - share_before(released(row.recognition, row.line, activity, row.uplift), effective)
        elif start >= effective:
            row.share = 1
        elif end < effective or row.recognition == IMMEDIATE:
            row.share = 0
        else:
            unit = rules.ramp_term_unit
            row.share = Fraction(term_of(effective, end, unit)) / term_of(start, end, unit)
            by_price = 1 - Fraction(row.contractual, row.price) if row.price and not has_reduction else 0
            if by_price > 0 and abs(by_price - row.share) * (row.days or 0) <= ALLOWANCE_DAYS:
                row.share, row.share_by_price = by_price, True


def _keep_earned_rates(allocation: Allocation, previous: Allocation) -> None:
    """A line that has no days left shows the rate at which it was earned."""
    former = {row.line.line_id: figures for row, figures in zip(previous.sheet.rows, previous.figures, strict=True)}
    for index, (row, figures) in enumerate(zip(allocation.sheet.rows, allocation.figures, strict=True)):
        old = former.get(row.line.line_id)
        if old and row.ref and not (allocation.blocked or row.days_left or row.cancelled):
            rates = {"per_day_rate": old.per_day_rate, "per_unit_per_day_rate": old.per_unit_per_day_rate}
            allocation.figures[index] = figures._replace(**rates)  # type: ignore[arg-type]
