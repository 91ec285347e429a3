"""On a full disk reports can still be read, and whatever needs room gives a message."""

import errno
import sqlite3
import subprocess
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.files.uploadhandler import TemporaryFileUploadHandler
from django.db import OperationalError, connection

from ramp.store import cache_keys
from revenue.models import CachedBlock
from tests.support.books import write_book
from tests.support.cases import command, exported, load

TEN_A_DAY = "line_id start_date end_date ext_sell_price\nS 2021-01-01 2021-12-31 3650"


def no_room(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def full_database(db, monkeypatch):
    """The book has five blocks of contracts and no cache. Every write then fails as SQLite's does on a full disk."""
    monkeypatch.setattr(cache_keys, "BLOCK_SIZE", 1)
    for number in "ABCDE":
        load(TEN_A_DAY, contract=number)
    CachedBlock.objects.all().delete()

    def refuse_writes(execute, sql, *more):
        if sql.startswith(("INSERT", "UPDATE")) and "revenue_" in sql:
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorname = "SQLITE_FULL"
            raise OperationalError(*error.args) from error
        return execute(sql, *more)

    with connection.execute_wrapper(refuse_writes):
        yield


def test_reports_are_read_and_writes_are_refused(web, api, full_database):
    assert exported("revenue", "--by", "product", "--from", "2021-01", "--to", "2021-01")["revenue"] == "1550.00"
    for address in ("/admin/", "/admin/waterfall/", "/admin/bridge/", "/admin/review/"):
        page = web.get(address, headers={"Accept": "text/html"})
        assert page.status_code == 200 and "<progress" not in page.text, address
    assert "The disk is full" in command("go_live", "2021-01", "--no-input").err
    assert api.post("/api/v1/go_live/", {"period": "2021-01"}, format="json").json()["error"]["code"] == "disk_full"


@pytest.mark.parametrize("size", [10, 3 * 2**20])
def test_an_upload_gets_a_message(web, monkeypatch, settings, tmp_path, size):
    settings.RAMPLEDGER_HOME = tmp_path
    monkeypatch.setattr(TemporaryFileUploadHandler, "receive_data_chunk", no_room)
    monkeypatch.setattr("django.core.files.uploadedfile.InMemoryUploadedFile.chunks", no_room)
    page = web.post("/admin/revenue/job/upload/", {"file": SimpleUploadedFile("a.csv", b"a" * size), "kind": "lines"})
    assert page.status_code == 503 and "The disk is full" in page.text
    assert not list(tmp_path.glob("uploads/*"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no device that is always full.")
@pytest.mark.parametrize("words", ["allocate FILE", "export allocations"])
def test_a_command_whose_output_has_no_room_prints_no_traceback(site, tmp_path, words):
    book = write_book(tmp_path / "book.csv", 500)
    site.run("import_lines", book)
    arguments = [book if word == "FILE" else word for word in words.split()]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(site.command(*arguments), env=site.env, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "The disk is full" in done.stderr and "Traceback" not in done.stderr
