"""Every page of the workbench uses these functions."""

import codecs
import tempfile
from collections.abc import Callable, Sequence
from typing import IO

from django.contrib import admin
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.text import slugify

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.line import DIMENSIONS
from ramp.files.writers.tables import FORMATS, Table, write_table
from ramp.services.actors import Actor
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from ramp.store.report_scope import BASES, CONSTANT, FUNCTIONAL, REPORTING, TRANSACTION, ReportScope, scope_from
from revenue.choices import Door
from revenue.models import Contract

PAGE = 50
SMALL_DOWNLOAD_BYTES = 4 * 2**20
"""A download up to this size is kept in memory, so it needs no room on the disk."""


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
    """Read a number from a hidden field or an address. The default matches no id and no version."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else default


def crumbs(stored: StoredContract) -> dict[str, object]:
    """Return the context that lets the page's header lead back to the contract."""
    return {"opts": Contract._meta, "original": Contract(pk=stored.pk, number=stored.header.number), "stored": stored}


def download(write: Callable[[IO[bytes]], object], name: str, file_format: str) -> FileResponse:
    """Return a download.

    It is written whole first, so that the database is not held while a slow connection reads it.
    """
    if file_format not in FORMATS:
        raise Http404
    file = tempfile.SpooledTemporaryFile(SMALL_DOWNLOAD_BYTES)  # noqa: SIM115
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


def chosen_scope(request: HttpRequest, book: Book, default: str = TRANSACTION) -> ReportScope:
    return scope_from(request.GET, book, default)


def scope_tabs(lens: ReportScope, book: Book, bases: Sequence[str] = BASES) -> dict[str, object]:
    """Return the context for the tabs of a report's scope. A book with no functional currency is offered none."""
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
    """Return each dimension with its chosen value, if any line in the book has a dimension."""
    return (
        list(zip(DIMENSIONS, lens.dimensions, strict=True))
        if Contract.objects.filter(has_dimensions=True).exists()
        else []
    )
