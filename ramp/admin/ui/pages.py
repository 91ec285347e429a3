"""What every page of the workbench uses."""

import codecs
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import IO, TypeVar

from django.contrib import admin
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.text import slugify

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import GRAINS, Month, is_month
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import DIMENSIONS
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import FORMATS, Table, write_table
from ramp.services.actors import Actor
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from ramp.store.report_scope import BASES, CONSTANT, FUNCTIONAL, REPORTING, TRANSACTION, ReportScope, scope_from
from revenue.choices import Door
from revenue.models import Contract

PAGE = 50
Found = TypeVar("Found")


def page(request: HttpRequest, template: str, title: str, /, **context: object) -> HttpResponse:
    return render(
        request, f"rampledger/{template}.html", {**admin.site.each_context(request), "title": title, **context}
    )


def actor(request: HttpRequest) -> Actor:
    return Actor.of(request.user, Door.ADMIN)


def read_contract(pk: int) -> tuple[StoredContract, Book]:
    with snapshot():
        book = read_book()
        stored = load_for_preview([pk], book).get(pk)
    if stored is None:
        raise Http404
    return stored, book


def whole_number(text: str | None, default: int = -1) -> int:
    """From a hidden field or an address. The default matches no id and no version."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else default


def chosen_grain(request: HttpRequest, default: str) -> str:
    grain = request.GET.get("grain")
    return grain if grain in GRAINS else default


def chosen_month(request: HttpRequest, name: str, default: Month = "") -> Month:
    month = request.GET.get(name, "").strip()
    if month and not is_month(month):
        raise InvalidInput([Problem(name, f"{quoted(month)} is not a month. Write it like 2024-01.")])
    return month or default


def chosen_currency(request: HttpRequest, among: Collection[str], book: Book) -> tuple[str, list[str]]:
    """The currency to show, and all that there are, the default first."""
    currencies = sorted(among, key=lambda code: (code != book.default_currency, code))
    asked = request.GET.get("currency", "").strip().upper()
    return asked if asked in currencies else next(iter(currencies), book.default_currency), currencies


def one_page_of(found: Iterator[Found], key: Callable[[Found], int]) -> tuple[list[Found], int | None]:
    """A page of a lazy drill-down, and the key to go on after if there is more."""
    rows = list(islice(found, PAGE + 1))
    return rows[:PAGE], key(rows[PAGE - 1]) if len(rows) > PAGE else None


def crumbs(stored: StoredContract) -> dict[str, object]:
    """Lets the page header lead back to the contract."""
    return {"opts": Contract._meta, "original": Contract(pk=stored.pk, number=stored.header.number), "stored": stored}


def download(write: Callable[[IO[bytes]], object], name: str, file_format: str) -> FileResponse:
    """Written to disk first: the database is not held while a slow connection reads it."""
    if file_format not in FORMATS:
        raise Http404
    file = tempfile.TemporaryFile()  # noqa: SIM115
    if file_format == "csv":
        file.write(codecs.BOM_UTF8)  # Without it Excel reads UTF-8 as its own code page.
    with snapshot():
        write(file)
    file.seek(0)
    return attachment(file, name, file_format)


def attachment(file: IO[bytes], name: str, file_format: str) -> FileResponse:
    filename = f"{slugify(name)[:100]}.{file_format}"
    return FileResponse(file, as_attachment=True, filename=filename, content_type=FORMATS[file_format])


def download_table(table: Table, name: str, file_format: str) -> FileResponse:
    return download(lambda out: write_table(table, out, file_format), name, file_format)


def chosen_lens(request: HttpRequest, book: Book, default: str = TRANSACTION) -> ReportScope:
    return scope_from(request.GET, book, default)


def lens_tabs(lens: ReportScope, book: Book, bases: Sequence[str] = BASES) -> dict[str, object]:
    """For `parts/lens.html`. A book with no functional currency is offered nothing."""
    titles = {
        TRANSACTION: "Contract currency",
        FUNCTIONAL: "Functional",
        REPORTING: f"All in {book.reporting_currency}",
        CONSTANT: "Constant currency",
    }
    offered = [
        (basis, titles[basis]) for basis in bases if book.reporting_currency or basis not in (REPORTING, CONSTANT)
    ]
    return {
        "lens": lens,
        "bases": offered if book.functional or book.reporting_currency else [],
        "entities": book.entities,
    }


def dimension_fields(lens: ReportScope) -> list[tuple[str, str]]:
    """Offered only if some line has one."""
    return (
        list(zip(DIMENSIONS, lens.dimensions, strict=True))
        if Contract.objects.filter(has_dimensions=True).exists()
        else []
    )
