"""These functions turn records and reports into the plain values that the serializers in `responses` take."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from ramp.engine.allocation.findings import digest, find_cause
from ramp.engine.amendments.treatments import Decision
from ramp.engine.columns import line_values, plain, present
from ramp.engine.contracts.changes import AmendmentRecord
from ramp.engine.contracts.drafts import Question
from ramp.engine.contracts.listed_ssps import renaming_remarks
from ramp.engine.contracts.questions import WORDINGS, question_from
from ramp.engine.contracts.stored import Header, StoredContract, StoredLine, Summary
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month
from ramp.reports.contracts.amendments import decisions_of, timeline
from ramp.reports.contracts.detail import ContractReport
from ramp.reports.contracts.history import changes_in
from ramp.reports.contracts.transfers import transfers_of
from ramp.reports.previews import effects
from ramp.reports.previews.effects import brought_in_notice
from ramp.services.importing.job import value_totals_of
from ramp.services.importing.undoing import left_as_they_are
from ramp.services.jobs.runner import percent_done
from ramp.services.opening.go_live import Difference
from ramp.store.book import read_book
from revenue.choices import JobKind, PeriodStatus
from revenue.models import Amendment, Event, Hold, Job, Period

_PLACE_IN_AN_ENTRY = ("entry_id", "contract", "line_id", "account", "department", "line_class", "location")
_IMPORT_COUNTS = ("new", "changed", "unchanged", "refused", "held", "amended", "lines", "warned")


def summary(
    header: Header, values: Summary, stored: StoredContract | None, updated_at: datetime | None
) -> dict[str, Any]:
    return {
        **header._asdict(),
        **{name: present(name, value, header.currency) for name, value in values._asdict().items()},
        "id": stored and stored.pk,
        "entity": stored and stored.kept.entity,
        "version": stored and stored.version,
        "updated_at": updated_at,
        "hold_codes": values.hold_codes.split(),
        "warnings": values.warnings.split(),
    }


def contract(
    report: ContractReport,
    holds: Iterable[Hold],
    updated_at: datetime | None = None,
    latest: Amendment | AmendmentRecord | None = None,
    notes: Sequence[str] = (),
) -> dict[str, Any]:
    owner = _owner(report.stored.pk if report.stored else None, report.header)
    groups = [
        {
            **section.totals,
            "ramp_deal_ref": section.ref,
            "method": section.method,
            "cv_eligible_flag": section.flag,
            "line_ids": [line["line_id"] for line in section.lines],
        }
        for section in report.sections()
        if section.ref
    ]
    return summary(report.header, report.summary, report.stored, updated_at) | {
        "lines": [line | owner for line in report.lines.values()],
        "groups": groups,
        "checks": report.checks(),
        "holds": map(hold, holds),
        "warning_details": report.allocation.warnings,
        "versions": timeline(report.revision),
        "amendment": latest and amendment(latest, report.header.currency),
        "entity": report.revision.kept.entity,
        "agreed_on": report.revision.kept.agreed_on,
        "orders": [*(report.revision.stored.orders if report.revision.stored else ()), *report.revision.orders],
        "transfers": transfers_of(report.revision),
        "waiting": report.waiting(read_book()),
        "notes": [
            *report.date_notes(),
            *filter(None, [brought_in_notice(report.revision)]),
            *renaming_remarks(report.revision),
            *notes,
        ],
    }


def amendment(record: Amendment | AmendmentRecord, currency: str = "USD") -> dict[str, Any]:
    return _amendment(record) | {"assumed": record.assumed and _assumed(question_from(record.assumed), currency)}


def _assumed(question: Question, currency: str) -> dict[str, object]:
    wording = WORDINGS[question.kind]
    return {
        "question": wording.question,
        "stored": wording.usual,
        "other": wording.other,
        "period": question.month,
        "revenue": to_money(question.usual_revenue, currency),
        "other_revenue": to_money(question.other_revenue, currency),
        "treatment": question.treatment,
        "effective": question.effective,
    }


def _amendment(record: Amendment | AmendmentRecord) -> dict[str, Any]:
    if isinstance(record, AmendmentRecord):
        return record._asdict() | {
            "id": None,
            "at": None,
            "actor": "",
            "period": record.month,
            "lines": record.decisions,
        }
    return vars(record) | {"period": record.month, "lines": decisions_of(record)}


def warning_counts(counts: Mapping[str, int]) -> list[dict[str, object]]:
    return [{"code": code, "contracts": count, "fix": find_cause(code).fix} for code, count in sorted(counts.items())]


def line(stored: StoredLine, owner: StoredContract) -> dict[str, Any]:
    return (
        line_values(stored.line, owner.header.currency, stored.figures)
        | _owner(owner.pk, owner.header)
        | {"id": stored.pk}
    )


def _owner(pk: int | None, header: Header) -> dict[str, object]:
    return {"contract": pk, "contract_number": header.number, "currency": header.currency}


def hold(record: Hold) -> dict[str, Any]:
    lines = [{"line_id": line_id, "value": value} for line_id, value in record.lines]
    return (
        vars(record)
        | find_cause(record.code, record.variant)._asdict()
        | {"contract": record.contract_id, "lines": lines, "owner": record.owner.username if record.owner else ""}
    )


def event(record: Event) -> dict[str, Any]:
    changes = [c._replace(before=_text(c.before), after=_text(c.after)) for c in changes_in(record)]
    return vars(record) | {"contract": record.contract_id, "changes": changes}


def with_ids(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield journal rows, each with an id that follows from its entry and its place in it. An entry never changes."""
    seen: Counter[tuple[object, ...]] = Counter()
    for row in rows:
        place = (*(row.get(name) for name in _PLACE_IN_AN_ENTRY), str(row["debit"]), str(row["credit"]))
        seen[place] += 1
        yield row | {"id": digest([*place, seen[place]])[:24]}


def month_status(month: Month) -> dict[str, object]:
    """Say whether a month has closed, so that nobody takes an empty or partial journal for a final one."""
    if not month:
        return {"closed": None, "notes": []}
    is_closed = Period.objects.filter(month=month, status=PeriodStatus.CLOSED).exists()
    return {
        "closed": is_closed,
        "notes": [] if is_closed else [f"{month} has not closed, so its journal is not final."],
    }


def _text(value: Any) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(plain(value))


def job(record: Job) -> dict[str, Any]:
    counts = dict.fromkeys(_IMPORT_COUNTS if record.kind in (JobKind.IMPORT, JobKind.PREVIEW) else (), 0)
    return vars(record) | {
        "status": record.state,
        "percent_done": percent_done(record),
        "counts": counts | {name: value for name, value in record.result.items() if isinstance(value, int)},
        "notes": record.reading.get("notes", []),
        "error": record.failure,
    }


def imported(record: Job) -> dict[str, Any]:
    counts, month = record.result, record.reading.get("month")
    return job(record) | {
        "columns": dict(record.reading.get("headers", ())),
        "cost_periods": [
            f"{number}, cost {cost_id}: {text}" for number, cost_id, text in counts.get("cost_periods", ())
        ],
        "value_totals": value_totals_of(record),
        "control_totals": {code: to_money(amount, code) for code, amount in counts.get("prices", {}).items()},
        "warnings": warning_counts(counts.get("warnings", {})),
        "treatments": [
            Decision(line_id, treatment, day or None, *rest)._asdict() | {"contract": number}
            for number, line_id, treatment, day, *rest in counts.get("decisions", ())
        ],
        "differences": [Difference.of(*example) for example in counts.get("differences", ())],
        "effect": effects.shown(counts.get("effect", {}), month) if month and record.kind == JobKind.PREVIEW else None,
    }


def undone_import(record: Job) -> dict[str, Any]:
    month = record.reading.get("month")
    return job(record) | {
        "left": [{"contract": number, "why": why} for number, why in left_as_they_are(record, 1000)],
        "effect": effects.shown(record.result.get("effect", {}), month) if month else None,
    }
