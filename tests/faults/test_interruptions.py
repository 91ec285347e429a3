"""kill -9, and writers that race each other. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
import requests

from tests.faults.conftest import MONTH, book_of, start_converting
from tests.support.books import write_for_a_list
from tests.support.installation import kill, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
CLIENTS, ROUNDS = 8, 6


def test_killed_during_an_import_and_during_a_close(site, big_file, undisturbed):
    importing = site.start("import_lines", big_file)
    wait_until(lambda: site.count("revenue_contract"))
    kill(importing)
    partial = book_of(site)["lines"]
    stored = {line[0] for line in partial}
    assert partial == [line for line in undisturbed["imported"]["lines"] if line[0] in stored]
    assert len(partial) < len(undisturbed["imported"]["lines"])
    site.run("import_lines", big_file)
    assert book_of(site, verify=False) == undisturbed["imported"]

    start_converting(site)
    closing = site.start("close_period", MONTH, "--no-input")
    wait_until(lambda: site.count("revenue_posting"))
    kill(closing)
    assert site.count("revenue_posting") < len(undisturbed["closed"]["postings"])
    assert site.sql("SELECT DISTINCT status FROM revenue_period") == [("closing",)]
    for process in [site.start("close_period", MONTH, "--no-input") for _ in range(2)]:
        assert process.wait(120) == 0, process.log()
    assert book_of(site) == undisturbed["closed"]
    site.sql("UPDATE revenue_line SET carve = 100 WHERE line_id = 'RC-0009999.01'")
    assert "'RC-0009999.01': carve is stored as" in site.run("verify", "--processes", 2, expect=1).stdout


def test_an_interrupted_job_says_so_and_resumes(site, big_file, undisturbed):
    importing = site.start("import_lines", big_file)
    wait_until(lambda: site.count("revenue_contract"))
    os.kill(importing.pid, signal.SIGKILL)  # Its helper process is left to notice by itself.
    site.env["RAMPLEDGER_JOB_PATIENCE"] = "3"
    api, job = site.api("analyst"), f"{site.serve()}/api/v1/jobs/1/"
    wait_until(lambda: api.get(job).json()["status"] == "failed", pause=0.2)
    assert "interrupted" in api.get(job).json()["error"]
    assert api.post(f"{job}resume/").status_code == 202
    wait_until(lambda: api.get(job).json()["status"] == "done", pause=0.2)
    assert book_of(site) == undisturbed["imported"]


def test_two_imports_of_one_file_at_once(site, big_file, undisturbed):
    for process in [site.start("import_lines", big_file, "--processes", 1) for _ in range(2)]:
        assert process.wait(180) == 0, process.log()
    assert book_of(site) == undisturbed["imported"]


def test_pages_and_writes_keep_answering_during_an_import(site, big_file):
    url = site.serve()
    api, browser = site.api("analyst"), site.browse("analyst")
    with big_file.open("rb") as file:
        job = f"{url}/api/v1/imports/{api.post(f'{url}/api/v1/imports/', files={'file': file}).json()['id']}/"
    part_way = 0
    for number in range(2000):
        if (progress := api.get(job).json())["status"] != "running":
            break
        part_way += progress["percent_done"] > 20
        assert browser.get(f"{url}/admin/revenue/contract/").status_code == 200
        assert api.post(f"{url}/api/v1/contracts/", json={"number": f"BESIDE-{number}"}).status_code == 201
    assert (progress["status"], part_way > 1) == ("done", True)


def test_eight_clients_edit_and_release_at_once(site):
    v1, headers = f"{site.serve()}/api/v1", site.api("controller").headers
    sessions = [site.enter_context(requests.Session()) for _ in range(CLIENTS)]
    for session in sessions:
        session.headers = headers
    line = {"start_date": "2021-01-01", "end_date": "2021-12-31", "ext_sell_price": 100, "ramp_deal_ref": "A"}
    lines = [line | {"line_id": str(n)} for n in range(CLIENTS + 1)]
    contracts = [
        sessions[0].post(f"{v1}/contracts/", json={"number": number, "lines": lines}).json() for number in "AB"
    ]
    holds = [
        sessions[0].post(f"{v1}/holds/", json={"contract": contracts[0]["id"], "comment": str(n)}).json()["id"]
        for n in range(ROUNDS)
    ]

    def add_one(api, url):
        for _ in range(500):
            read = api.get(url)
            price = str(Decimal(read.json()["ext_sell_price"]) + 1)
            status = api.patch(
                url, json={"ext_sell_price": price}, headers={"If-Match": read.headers["ETag"]}
            ).status_code
            if status != 412:
                return status

    def client(index):
        api, releases = sessions[index], []
        for turn, hold in enumerate(holds, 1):
            releases.append(
                api.post(f"{v1}/holds/{hold}/release/", json={"reason": "other", "comment": "Go"}).status_code
            )
            for contract in contracts:
                own = f"{v1}/lines/{contract['lines'][index]['id']}/"
                assert api.patch(own, json={"ext_sell_price": 100 + turn}).status_code == 200
                seen = api.get(f"{v1}/contracts/{contract['id']}/").json()
                assert sum(Decimal(line["net_revenue"]) for line in seen["lines"]) == Decimal(seen["total_price"])
            assert add_one(api, f"{v1}/lines/{contracts[1]['lines'][-1]['id']}/") == 200
            if index == 0:
                assert api.post(f"{v1}/periods/", json={"period": f"2021-{turn:02}"}).status_code == 201
        return releases

    with ThreadPoolExecutor(CLIENTS) as pool:
        outcomes = list(pool.map(client, range(CLIENTS)))
    assert [sorted(statuses) for statuses in zip(*outcomes, strict=True)] == [[200] + [409] * (CLIENTS - 1)] * ROUNDS
    totals = [row["total_price"] for row in sessions[0].get(f"{v1}/contracts/").json()["results"]]
    assert totals == [f"{900 + CLIENTS * ROUNDS}.00", f"{900 + 2 * CLIENTS * ROUNDS}.00"]
    site.run("verify")


def test_going_live_with_helpers_stores_what_one_process_does(site, big_file, tmp_path):
    site.run("import_lines", big_file)
    site.run("import_ssp", write_for_a_list(tmp_path, big_file)[2])
    openings = "revenue_line l JOIN revenue_opening o ON o.line_id = l.id"
    outcomes = [
        (
            site.run("go_live", "2024-01", "--no-input", "--processes", processes).stdout,
            sorted(site.sql(f"SELECT l.line_id, contractual, adjustment FROM {openings}")),
        )
        for processes in (2, 1)
    ]
    assert outcomes[0] == outcomes[1] and len(outcomes[0][1]) > 4000
