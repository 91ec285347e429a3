"""What every page of the workbench uses."""

import codecs
import tempfile
from collections.abc import Callable
from typing import IO, Any

from django.contrib import admin
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.text import slugify

from ramp.engine.months import GRAINS
from ramp.files.tables import FORMATS, Table, write_table
from ramp.services.actors import Actor
from ramp.store.book import Book, read_book
from ramp.store.contracts import StoredContract, load_contracts
from ramp.store.transactions import snapshot
from revenue.choices import Door


def page(request: HttpRequest, template: str, title: str, /, **context: Any) -> HttpResponse:
    return render(
        request, f"rampledger/{template}.html", {**admin.site.each_context(request), "title": title, **context}
    )


def actor(request: HttpRequest) -> Actor:
    return Actor.of(request.user, Door.ADMIN)


def read_contract(pk: int) -> tuple[StoredContract, Book]:
    with snapshot():
        stored, book = load_contracts([pk]).get(pk), read_book()
    if stored is None:
        raise Http404
    return stored, book


def whole_number(text: str | None, default: int = -1) -> int:
    """From a hidden field or an address. The default matches no id and no version."""
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 18 else default


def chosen_grain(request: HttpRequest, default: str) -> str:
    grain = request.GET.get("grain")
    return grain if grain in GRAINS else default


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
    filename = f"{slugify(name)[:100]}.{file_format}"
    return FileResponse(file, as_attachment=True, filename=filename, content_type=FORMATS[file_format])


def download_table(table: Table, name: str, file_format: str) -> FileResponse:
    return download(lambda out: write_table(table, out, file_format), name, file_format)
