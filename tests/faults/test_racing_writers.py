"""Requests that race each other, against a real server. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import random
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.support.books import write_book
from tests.support.installation import wait_until

LINE = {"line_id": "1", "start_date": "2024-01-01", "end_date": "2024-12-31", "ext_sell_price": 1200}
SLOW_WRITER = """
import pathlib, time
from django.db import transaction
from ramp.services.actors import Actor
from ramp.services.contracts import create_contract
with transaction.atomic():
    create_contract({values!r}, by=Actor("test", "code"))
    pathlib.Path({written!r}).touch()
    while not pathlib.Path({go_on!r}).exists():
        time.sleep(0.02)
"""


@pytest.fixture
def call(site):
    url, headers = f"{site.serve()}/api/v1", site.api("controller").headers

    def request(method, route, body=None):
        return requests.request(method, f"{url}/{route}", json=body, headers=headers, timeout=120)

    return request


def at_once(*calls):
    barrier = threading.Barrier(len(calls))
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda own: (barrier.wait(), own())[1], calls))


@pytest.mark.parametrize("parents", [("", "P"), ("P", "Q")])
def test_a_number_that_is_created_twice_at_once_is_stored_once(site, call, parents):
    for number in "PQ":
        call("POST", "contracts/", {"number": number, "lines": [LINE]})
    for turn in range(15):
        bodies = [{"number": f"X{turn}", "parent_contract": parent, "lines": [LINE]} for parent in parents]
        answers = at_once(*(lambda body=body: call("POST", "contracts/", body) for body in bodies))
        assert sorted(answer.status_code for answer in answers) == [201, 409]
    assert site.count("revenue_line") == 17


def test_an_order_that_is_put_twice_at_once_is_created_once(site, call):
    for turn in range(10):
        bodies = [{"lines": [LINE | {"ext_sell_price": price}]} for price in (1, 2)]
        answers = at_once(*(lambda body=body, turn=turn: call("PUT", f"orders/X{turn}/", body) for body in bodies))
        assert sorted(answer.status_code for answer in answers) == [200, 201]


def test_verify_finds_a_number_that_an_earlier_version_stored_twice(site, call):
    for number in "PX":
        call("POST", "contracts/", {"number": number, "lines": [LINE]})
    site.sql(
        "DROP TRIGGER revenue_order_takes_number ON revenue_order"
        if site.database_url
        else "DROP TRIGGER revenue_order_no_insert"
    )
    site.sql("INSERT INTO revenue_order (number, contract_id) SELECT 'X', id FROM revenue_contract WHERE number = 'P'")
    found = site.run("verify", expect=1)
    assert "'X' is both a contract and an order of 'P'" in found.stdout + found.stderr
    ((pk,),) = site.sql("SELECT id FROM revenue_contract WHERE number = 'X'")
    assert call("DELETE", f"contracts/{pk}/").status_code == 204
    site.run("verify")


def test_an_item_that_four_people_accept_at_once_is_accepted_once(site, call):
    for turn in range(5):
        call("POST", "contracts/", {"number": f"K{turn}", "lines": [LINE | {"end_date": None}]})
        accept = {"contract": f"K{turn}", "comment": "Fine"}
        answers = at_once(*[lambda body=accept: call("POST", "review/accept/", body)] * 4)
        assert sorted(answer.json()["accepted"] for answer in answers) == [0, 0, 0, 1]
    assert site.count("revenue_acceptance") == 5


@pytest.mark.postgres
def test_the_feed_waits_for_a_writer_that_commits_after_a_later_one(site, call):
    written, go_on = site.home / "written", site.home / "go_on"
    script = SLOW_WRITER.format(values={"number": "SLOW", "lines": [LINE]}, written=str(written), go_on=str(go_on))
    slow = site.start("shell", "-c", script)
    wait_until(written.exists)
    call("POST", "contracts/", {"number": "QUICK", "lines": [LINE]})
    early = call("GET", "changes/").json()
    go_on.touch()
    assert slow.wait() == 0
    late = call("GET", f"changes/?after={early['cursor']}").json()
    assert len({own["id"] for own in early["results"] + late["results"]}) == 2


def test_a_copy_that_is_kept_from_the_feed_ends_equal_to_the_book(site, call, tmp_path):
    def write(seed):
        draw = random.Random(seed)
        for _ in range(40):
            number, kind = f"N{draw.randrange(12)}", draw.randrange(6)
            answer = call("PUT", f"orders/{number}/", {"lines": [LINE | {"ext_sell_price": draw.randrange(9000)}]})
            pk = answer.json().get("contract", 0)
            if kind == 0:
                answer = call("DELETE", f"contracts/{pk}/")
            elif kind == 1:
                answer = call("POST", "holds/", {"contract": pk, "comment": "Wait"})
            elif kind == 2:
                answer = call("POST", f"contracts/{pk}/join/", {"parent_contract": f"N{draw.randrange(12)}"})
            assert answer.status_code < 500, answer.text

    def pull(cursor):
        feed = call("GET", f"changes/?after={cursor}").json()
        for change in feed["results"]:
            answer = call("GET", f"contracts/{change['id']}/")
            copy.pop(change["id"], None)
            if answer.status_code == 200:
                copy[change["id"]] = answer.json()["version"]
        return pull(feed["cursor"]) if feed["more"] else feed["cursor"]

    copy, cursor = {}, ""
    importing = subprocess.Popen(site.command("import_lines", write_book(tmp_path / "book.csv", 1500)), env=site.env)
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, seed) for seed in range(3)]
        while importing.poll() is None or not all(writer.done() for writer in writers):
            cursor = pull(cursor)
    assert [writer.result() for writer in writers] == [None] * 3 and importing.returncode == 0
    pull(cursor)
    assert copy == dict(site.sql("SELECT id, version FROM revenue_contract")) and len(copy) > 100
