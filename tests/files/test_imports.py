from datetime import timedelta

import pytest
from django.utils import timezone

from ramp.files.options import ReadOptions
from ramp.services.contracts import update_contract
from ramp.services.importing.job import ImportWork, start_import
from ramp.services.jobs.base import drop_old_payloads
from ramp.services.jobs.chunks import work_on
from ramp.services.jobs.runner import reopen, run
from ramp.services.saving import Writes
from revenue.models import Chunk, Contract, Event, Job, Line
from tests.support.books import write_book
from tests.support.cases import DATA, SYSTEM, as_rows, command, nets, parse, store, succeed, write_csv
from tests.support.factories import ramp

pytestmark = pytest.mark.django_db


def test_a_bad_row_refuses_its_whole_contract_and_no_other(tmp_path):
    good, bad = as_rows(ramp("GOOD")), as_rows(ramp("BAD", second={"ext_sell_price": "lots"}))
    path = write_csv(tmp_path / "in.csv", [bad[0], *good, bad[1]])
    result = command("import_lines", path, "--refused", tmp_path / "refused.csv")
    assert result.code == 1
    assert "Contract 'BAD' refused. Row 5, column ext_sell_price: 'lots' is not a number" in result.err
    assert list(Contract.objects.values_list("number", flat=True)) == ["GOOD"]

    refused = parse((tmp_path / "refused.csv").read_text())
    assert [(row["source_row"], bool(row["error"])) for row in refused] == [("2", False), ("5", True)]
    refused[1]["ext_sell_price"] = "3000"
    succeed("import_lines", write_csv(tmp_path / "corrected.csv", refused))
    assert nets(Contract.objects.get(number="BAD")) == [2000, 2000]


def test_importing_twice_changes_nothing():
    succeed("import_lines", DATA / "holds.csv")
    before = list(Contract.objects.values()), Event.objects.count()
    assert "0 new, 0 changed, 12 unchanged" in succeed("import_lines", DATA / "holds.csv").out
    assert (list(Contract.objects.values()), Event.objects.count()) == before


def test_what_a_file_lacks_is_left_alone_and_pointed_out(tmp_path):
    contract = store(ramp(currency="EUR", first={"product": "Seats"}))
    row = {"contract": "RC-A", "line_id": "A.2021", "start_date": "2021-01-01", "end_date": "2021-12-31"}
    result = succeed("import_lines", write_csv(tmp_path / "in.csv", [row | {"ext_sell_price": 2000}]))
    assert "does not mention are kept: 'A.2022' of 'RC-A'" in result.err
    assert nets(contract) == [2500, 2500]
    line = Line.objects.get(line_id="A.2021")
    assert (line.product, line.contract.currency, line.contract.customer) == ("Seats", "EUR", "Quillfern Analytics")


def test_a_dry_run_stores_nothing():
    assert "10 new" in succeed("import_lines", DATA / "worked.csv", "--dry-run").out
    assert not (Contract.objects.exists() or Job.objects.exists())


def test_an_edit_between_preparing_a_chunk_and_writing_it_is_not_lost(tmp_path, monkeypatch):
    contract = store(ramp())
    prepare = ImportWork.prepare

    def raced(self, payload):
        commit = prepare(self, payload)
        update_contract(contract.pk, ramp(second={"ext_sell_price": 5000}), by=SYSTEM)
        return commit

    monkeypatch.setattr(ImportWork, "prepare", raced)
    succeed("import_lines", write_csv(tmp_path / "in.csv", as_rows(ramp(first={"ext_sell_price": 2000}))[:1]))
    assert nets(contract) == [3500, 3500]


def test_a_failed_job_says_so_and_resumes(tmp_path, monkeypatch):
    job = start_import(write_book(tmp_path / "book.csv", 6000), "book.csv", ReadOptions(), by=SYSTEM)
    save = Writes.save

    def full_disk(self):
        saved = save(self)
        if Line.objects.count() > 5500:
            raise OSError("No space left on device")
        return saved

    with monkeypatch.context() as patch:
        patch.setattr(Writes, "save", full_disk)
        assert (run(job).status, "No space left" in job.error) == ("failed", True)
    succeed("verify")
    reopen(job, by=SYSTEM)
    work_on(Chunk.objects.get(done=True).pk)
    assert run(job).status == "done"
    assert job.result["new"] == Contract.objects.count() == Event.objects.count()
    assert job.result["lines"] == Line.objects.count() >= 6000


def test_a_failed_job_gives_up_its_payloads_after_a_week(db):
    for days in (6, 8):
        job = Job.objects.create(kind="import", status="failed", active_at=timezone.now() - timedelta(days))
        job.chunks.create(position=0, payload=str(days).encode())
    drop_old_payloads()
    assert [bytes(payload) for payload in Chunk.objects.values_list("payload", flat=True)] == [b"6"]
