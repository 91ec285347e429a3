"""Real Celery workers on PostgreSQL, with a Redis of the test's own."""

import contextlib
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

from tests.faults.conftest import MONTH, book_of, start_converting
from tests.support.cases import DATA
from tests.support.installation import free_port, kill, need_program, wait_until

pytestmark = pytest.mark.postgres
WRITING = "pg_stat_activity WHERE datname = current_database() AND backend_xid IS NOT NULL"


class Relay:
    """Stands between the product and its database on loopback, and can drop every connection or freeze."""

    def __init__(self, url):
        self.url, self.open, self.sockets = urlsplit(url), True, []
        self.flowing = threading.Event()
        self.flowing.set()
        self.listener = socket.create_server(("127.0.0.1", 0))
        login = self.url.netloc.rpartition("@")[0]
        self.relayed_url = self.url._replace(netloc=f"{login}@127.0.0.1:{self.listener.getsockname()[1]}").geturl()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self.listener.accept()[0]:
                if not self.open:
                    near.close()
                    continue
                far = socket.create_connection((self.url.hostname, self.url.port or 5432))
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()
                self.sockets += [near, far]  # Last, since a cut closes them, and an error here would end the relay.

    def _pass_on(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                self.flowing.wait()
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def cut(self, seconds):
        self.open = False
        while self.sockets:
            with contextlib.suppress(OSError), self.sockets.pop() as connection:
                connection.shutdown(socket.SHUT_RDWR)
        time.sleep(seconds)
        self.open = True


@pytest.fixture
def broker(site):
    need_program("redis-server")
    site.env["RAMPLEDGER_JOB_PATIENCE"] = "36"
    return site.start_broker()


def finishes(process):
    assert process.wait(240) == 0, process.log()


def part_way(site, process, table="revenue_contract"):
    wait_until(lambda: site.count(table))
    assert process.poll() is None


def test_an_import_a_reallocation_and_a_close_fan_out(site, broker, big_file, undisturbed):
    workers = [site.start_worker(), site.start_worker()]
    start_converting(site)
    for arguments in (("import_lines", big_file), ("reallocate",), ("close_period", MONTH, "--no-input")):
        before = [worker.log().count("succeeded") for worker in workers]
        site.run(*arguments)
        assert all(worker.log().count("succeeded") > count for worker, count in zip(workers, before, strict=True))
    assert book_of(site) == undisturbed["closed"]


def test_a_worker_killed_in_mid_chunk(site, broker, big_file, undisturbed):
    worker = site.start_worker()
    importing = site.start("import_lines", big_file)
    part_way(site, importing)
    wait_until(lambda: site.count(f"{WRITING} AND query LIKE 'COPY revenue_line%'"), pause=0)
    kill(worker)
    site.run("verify")
    site.start_worker()
    finishes(importing)
    assert book_of(site) == undisturbed["imported"]


def test_every_chunk_delivered_twice(site, broker, big_file, undisturbed):
    workers = [site.start_worker(), site.start_worker()]
    importing = site.start("import_lines", big_file)
    wait_until(lambda: site.count("revenue_job WHERE chunk_count IS NOT NULL"))
    kill(importing)
    ids = [pk for (pk,) in site.sql("SELECT id FROM revenue_chunk ORDER BY id")]
    send = f"from config.celery import run_chunk\nfor pk in {sorted(ids * 2)}: run_chunk.delay(pk)"
    finishes(site.spawn([sys.executable, "-c", send]))
    wait_until(lambda: sum(worker.log().count("succeeded") for worker in workers) >= 2 * len(ids))
    wait_until(lambda: site.count("revenue_job WHERE status = 'done'"))
    assert site.sql("SELECT result -> 'lines' FROM revenue_job") == [(len(undisturbed["imported"]["lines"]),)]
    assert book_of(site) == undisturbed["imported"]


def test_the_broker_away_for_a_moment_and_back_empty(site, broker, big_file, undisturbed):
    site.start_worker()
    importing = site.start("import_lines", big_file)
    part_way(site, importing)
    kill(broker)
    time.sleep(2)
    site.start_broker(site.broker_port)
    finishes(importing)
    assert book_of(site) == undisturbed["imported"]


@pytest.mark.parametrize("with_workers", [True, False])
def test_the_database_away_for_a_moment(site, broker, big_file, undisturbed, with_workers):
    relay = Relay(site.database_url)
    site.callback(relay.listener.close)
    site.env["DATABASE_URL"] = relay.relayed_url
    if with_workers:
        site.start_worker()
    else:
        del site.env["CELERY_BROKER_URL"]
    start_converting(site)
    for arguments, table in (
        (("import_lines", big_file), "contract"),
        (("close_period", MONTH, "--no-input"), "posting"),
    ):
        process = site.start(*arguments)
        part_way(site, process, f"revenue_{table}")
        relay.cut(2)
        finishes(process)
    assert book_of(site) == undisturbed["closed"]


def test_with_no_worker_or_no_broker_the_job_says_that_it_failed(site, broker):
    site.env["RAMPLEDGER_JOB_PATIENCE"] = "2"
    assert "no worker finished a chunk" in site.run("import_lines", DATA / "worked.csv", expect=1).stderr
    kill(broker)
    assert "the broker cannot be reached" in site.run("import_lines", DATA / "worked.csv", expect=1).stderr
    assert site.sql("SELECT status FROM revenue_job") == [("failed",)] * 2


def test_a_job_queued_behind_a_large_one_waits_its_turn(site, broker, big_file):
    site.env["RAMPLEDGER_JOB_PATIENCE"] = "5"
    site.start_worker()
    large = site.start("import_lines", big_file)
    part_way(site, large)
    site.run("import_lines", DATA / "worked.csv")
    finishes(large)


def test_a_frozen_broker_fails_the_job(site, broker):
    site.env["RAMPLEDGER_JOB_PATIENCE"] = "2"
    broker.send_signal(signal.SIGSTOP)
    assert "the broker cannot be reached" in site.run("import_lines", DATA / "worked.csv", expect=1, timeout=90).stderr


def test_a_frozen_database_holds_neither_a_page_nor_the_health_check(site):
    api, relay = site.api("viewer"), Relay(site.database_url)
    site.callback(relay.listener.close)
    site.env |= {"DATABASE_URL": f"{relay.relayed_url}?connect_timeout=2", "RAMPLEDGER_DATABASE_TIMEOUT": "2"}
    url = site.serve()
    for _ in range(24):  # So that each of the server's threads has a connection.
        assert api.get(f"{url}/api/v1/policy/").status_code == 200
    relay.flowing.clear()
    with ThreadPoolExecutor(30) as pool:
        assert set(pool.map(lambda _: requests.get(f"{url}/health/", timeout=30).status_code, range(30))) == {503}
    assert api.get(f"{url}/api/v1/policy/", timeout=30).status_code == 503
    relay.flowing.set()
    wait_until(lambda: requests.get(f"{url}/health/").status_code == 200)


def test_behind_pgbouncer_in_transaction_mode(site):
    pgbouncer, url, port = need_program("pgbouncer", "/usr/sbin/pgbouncer"), urlsplit(site.database_url), free_port()
    folder = Path(site.enter_context(tempfile.TemporaryDirectory()))
    password = f"password={url.password}" * bool(url.password)
    (folder / "pooler.ini").write_text(
        f"[databases]\n* = host={url.hostname} port={url.port or 5432} user={url.username} {password}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\nserver_round_robin = 1\nserver_reset_query_always = 1\n"
    )
    as_root = os.geteuid() == 0
    if as_root:  # It will not run as root.
        shutil.chown(folder, "nobody")
    pooler = site.spawn([pgbouncer, *["-u", "nobody"] * as_root, str(folder / "pooler.ini")])
    wait_until(lambda: "process up" in pooler.log(), seconds=10)
    site.env["DATABASE_URL"] = url._replace(netloc=f"{url.username}@127.0.0.1:{port}").geturl()
    site.run("import_lines", DATA / "holds.csv")
    site.run("close_period", "2024-06", "--no-input")
    assert "METHOD_MISMATCH" in site.run("export", "holds").stdout
    site.run("verify")
