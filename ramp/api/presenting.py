"""Records and reports as the plain values that the serializers in `answers` take."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from ramp.engine.columns import line_values, plain, present
from ramp.engine.findings import CAUSES
from ramp.reports.contract import ContractReport
from ramp.reports.history import changes_in
from ramp.services.jobs.runner import percent_done
from ramp.store.contracts import Header, StoredContract, StoredLine, Summary
from revenue.choices import JobKind
from revenue.models import Event, Hold, Job

_IMPORT_COUNTS = ("new", "changed", "unchanged", "refused", "held", "amended", "lines")


def summary(
    header: Header, values: Summary, stored: StoredContract | None, updated_at: datetime | None
) -> dict[str, Any]:
    return {
        **header._asdict(),
        **{name: present(name, value, header.currency) for name, value in values._asdict().items()},
        "id": stored and stored.pk,
        "version": stored and stored.version,
        "updated_at": updated_at,
        "hold_codes": values.hold_codes.split(),
        "warnings": values.warnings.split(),
    }


def contract(report: ContractReport, holds: Iterable[Hold], updated_at: datetime | None = None) -> dict[str, Any]:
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
    }


def line(stored: StoredLine, owner: StoredContract) -> dict[str, Any]:
    return (
        line_values(stored.line, owner.header.currency, stored.figures)
        | _owner(owner.pk, owner.header)
        | {"id": stored.pk}
    )


def _owner(pk: int | None, header: Header) -> dict[str, Any]:
    return {"contract": pk, "contract_number": header.number, "currency": header.currency}


def hold(record: Hold) -> dict[str, Any]:
    lines = [{"line_id": line_id, "value": value} for line_id, value in record.lines]
    return vars(record) | CAUSES[record.code]._asdict() | {"contract": record.contract_id, "lines": lines}


def event(record: Event) -> dict[str, Any]:
    changes = [c._replace(before=_text(c.before), after=_text(c.after)) for c in changes_in(record)]
    return vars(record) | {"contract": record.contract_id, "changes": changes}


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
