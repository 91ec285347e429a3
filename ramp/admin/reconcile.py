"""The page that compares a file's own results with ours. It stores nothing."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from django.http import HttpRequest, HttpResponseBase

from ramp.admin.file_forms import ReconcileForm
from ramp.admin.pages import download_table, page
from ramp.files.options import FileRefused
from ramp.files.scan import scan
from ramp.files.tables import Table
from ramp.reports.from_file import Difference, FileAllocation
from ramp.services import uploads
from ramp.store.book import read_book

SHOWN = 500


def reconcile(request: HttpRequest) -> HttpResponseBase:
    form = ReconcileForm(request.POST, request.FILES) if request.method == "POST" else ReconcileForm()
    context: dict[str, Any] = {}
    if form.is_valid():
        path, book = uploads.keep(form.cleaned_data["file"]), read_book()
        try:
            with scan(path, form.options(), with_results=True) as scanned:
                allocation = FileAllocation(scanned, book.rules, book.default_currency)
                differences = allocation.differences(form.cleaned_data["tolerance"])
                if "download" in request.POST:
                    return download_table(
                        Table("Differences", Difference._fields, _with_refusals(differences, allocation)),
                        "differences",
                        "xlsx",
                    )
                shown = list(islice(differences, SHOWN))
                count = len(shown) + sum(1 for _ in differences)
            context = {
                "allocation": allocation,
                "differences": shown,
                "count": count,
                "name": form.cleaned_data["file"].name,
            }
        except FileRefused as refusal:
            form.add_error(None, str(refusal))
        finally:
            path.unlink()
    return page(request, "reconcile", "Reconcile", form=form, **context)


def _with_refusals(differences: Iterator[Difference], allocation: FileAllocation) -> Iterator[tuple[Any, ...]]:
    """A download must not look clean because a contract could not be read."""
    yield from differences
    for number, problem in allocation.problems:
        yield Difference(number, "", "", f"Not compared. {problem}", None, None, None, "")
