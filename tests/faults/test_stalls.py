"""A server that many use at once keeps answering. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.support.installation import POSTGRES_URL, wait_until

LINE = {"line_id": "1", "start_date": "2024-01-01", "end_date": "2024-12-31", "ext_sell_price": 1200}

COLLECT_WHILE_ANOTHER_THREAD_WAITS = """
import gc, threading, time
from django.db import connection
from ramp.reports.revenue.bridge import bridge
from ramp.store.db.transactions import writing

def read_and_then_write():
    bridge("2024-02")  # Its cache cannot be kept, as the other thread is writing.
    connection.cursor().execute("PRAGMA busy_timeout = 5000")
    about_to_write.set()
    with writing():
        print("written")

gc.disable()
about_to_write, other = threading.Event(), threading.Thread(target=read_and_then_write)
with writing():
    other.start()
    about_to_write.wait()
    time.sleep(0.3)
    gc.collect()  # If this waits for the other thread, that one gives up before the lock is let go.
other.join()
"""

HOLD_THE_BOOK = """
import pathlib, time
from ramp.store.db.transactions import writing
with writing(alone=True):
    pathlib.Path({held!r}).touch()
    while not pathlib.Path({go_on!r}).exists():
        time.sleep(0.02)
"""


@pytest.mark.skipif(bool(POSTGRES_URL), reason="Only SQLite refuses a write because another is under way.")
def test_a_write_that_was_refused_leaves_nothing_for_another_thread_to_free(site, tmp_path):
    (tmp_path / "a.csv").write_text(f"contract,{','.join(LINE)}\nA,{','.join(map(str, LINE.values()))}\n")
    site.run("import_lines", tmp_path / "a.csv")
    done = site.run("shell", "--no-imports", "-c", COLLECT_WHILE_ANOTHER_THREAD_WAITS)
    assert (done.stdout, done.stderr) == ("written\n", "")


def test_reads_and_the_health_check_are_answered_while_writers_wait(site, tmp_path):
    url, headers = site.serve(), site.api("controller").headers
    held, go_on = tmp_path / "held", tmp_path / "go on"
    site.start("shell", "-c", HOLD_THE_BOOK.format(held=str(held), go_on=str(go_on)))
    wait_until(held.exists)

    def create(number):
        return requests.post(f"{url}/api/v1/contracts/", json={"number": number, "lines": [LINE]}, headers=headers)

    with ThreadPoolExecutor(20) as pool:
        writes = [pool.submit(create, f"RC-{n}") for n in range(20)]
        try:
            for _ in range(15):
                # The lock is held until these are answered, so one that queued behind a writer would time out.
                assert requests.get(f"{url}/health/", timeout=20).status_code == 200
                assert requests.get(f"{url}/api/v1/contracts/", headers=headers, timeout=20).json()["results"] == []
        finally:
            go_on.touch()
    assert [write.result().status_code for write in writes] == [201] * 20
