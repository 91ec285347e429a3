"""A report that has no page of its own gets this one, which shows its table a page at a time."""

from datetime import datetime
from itertools import islice

from django.http import HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import PAGE, page
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.columns import label
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.downloads import Download
from ramp.store.contracts import ids_of
from ramp.store.db.transactions import snapshot
from ramp.templatetags.rampledger import moment

_MONTHS = {"period": "Month", "from": "From", "to": "To"}


def show(request: HttpRequest, name: str) -> HttpResponseBase:
    report, asked = CATALOGUE[name], ReportForm(request).query()
    given = {"period": asked.period, "from": asked.first, "to": asked.last}
    months = {option: month for option, month in given.items() if option in report.options}
    download = Download(name, period=months.get("period", ""), first=months.get("from", ""), last=months.get("to", ""))
    if asked.file_format:
        return offer(request, download, " ".join([name, *months.values()]), asked.file_format)
    table, after = download.table(), asked.after
    with snapshot():
        rows = [dict(zip(table.columns, row, strict=True)) for row in islice(table.rows, after, after + PAGE + 1)]
        ids = ids_of({row["contract"] for row in rows if "contract" in row})

    def cell(column: str, value: object) -> object:
        if column == "contract":
            return contract_link(ids.get(str(value)), str(value))
        return moment(value) if isinstance(value, datetime) else value

    filled = [column for column in table.columns if any(row[column] not in ("", None) for row in rows)]
    return page(
        request,
        "table",
        report.page.title if report.page else table.name,
        about=report.page and report.page.about,
        months=[(option, _MONTHS[option], month) for option, month in months.items()],
        notes=download.notes() + table.notes,
        grid=Grid(table.name, list(map(label, filled)), ([cell(c, row[c]) for c in filled] for row in rows[:PAGE])),
        after=after + PAGE if len(rows) > PAGE else None,
    )
