"""A real installation in a scratch folder, driven through its processes as a user would. Everything is on loopback."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

ROOT = Path(__file__).resolve().parents[2]
POSTGRES_URL = os.environ.get("TEST_DATABASE_URL", "")
PASSWORD = os.environ.get("PYTEST_XDIST_TESTRUNUID") or uuid.uuid4().hex
"""The same for every worker of a run, as they share their users."""
_OURS = ("DATABASE_URL", "CELERY_", "RAMPLEDGER_", "DJANGO_", "SECRET_KEY", "ALLOWED_HOSTS")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return result


def kill(process):
    """kill -9, of the process and all that it started."""
    if process.returncode is not None:  # Already waited for: its id may be another program's by now.
        return
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _postgres(url, sql):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else []


class Installation(contextlib.ExitStack):
    def __init__(self, folder, postgres=False, like=None):
        """`like` is an installation whose database it starts as a copy of."""
        super().__init__()
        self.home = Path(folder)
        self.home.mkdir(parents=True, exist_ok=True)
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
        self.env |= {"RAMPLEDGER_HOME": str(self.home), "RAMPLEDGER_API_RATE": "1000000/minute"}
        self.database_url = ""
        if postgres:
            name = self.database_name = f"rampledger_{uuid.uuid4().hex}"
            _postgres(POSTGRES_URL, f"CREATE DATABASE {name}" + (f" TEMPLATE {like.database_name}" if like else ""))
            self.callback(_postgres, POSTGRES_URL, f"DROP DATABASE {name} WITH (FORCE)")
            self.env["DATABASE_URL"] = self.database_url = urlsplit(POSTGRES_URL)._replace(path=f"/{name}").geturl()
        elif like:
            shutil.copy(like.home / "rampledger.sqlite3", self.home)

    def command(self, *arguments):
        return [sys.executable, str(ROOT / "manage.py"), *map(str, arguments)]

    def run(self, *arguments, expect=0, **options):
        done = subprocess.run(self.command(*arguments), env=self.env, capture_output=True, text=True, **options)
        assert done.returncode == expect, done.stdout[-2000:] + done.stderr[-2000:]
        return done

    def exports(self, *each):
        """What `export` prints for each of these strings of arguments, from one process."""
        script = (
            "import json; from tests.support.cases import succeed; "
            f"print(json.dumps([succeed('export', *words.split()).out for words in {each!r}]))"
        )
        return json.loads(self.run("shell", "--no-imports", "-c", script).stdout)

    def spawn(self, command, **env):
        """`log` on the process gives what it has printed so far."""
        path = self.home / f"{uuid.uuid4().hex}.log"
        with path.open("w") as log:
            process = subprocess.Popen(
                command, env=self.env | env, cwd=ROOT, stdout=log, stderr=log, start_new_session=True
            )
        process.log = path.read_text
        self.callback(kill, process)
        return process

    def start(self, *arguments, **env):
        return self.spawn(self.command(*arguments), **env)

    def sql(self, query):
        if self.database_url:
            return _postgres(self.database_url, query)
        with (
            contextlib.closing(sqlite3.connect(self.home / "rampledger.sqlite3", timeout=60)) as connection,
            connection,
        ):
            return connection.execute(query).fetchall()

    def count(self, source):
        return self.sql(f"SELECT COUNT(*) FROM {source}")[0][0]

    def add_users(self, **roles):
        script = "from django.contrib.auth.models import Group, User\n" + "".join(
            f"User.objects.create_user({name!r}, password={PASSWORD!r}, is_staff=True)"
            f".groups.add(Group.objects.get(name={role!r}))\n"
            for name, role in roles.items()
        )
        self.run("shell", "-c", script)

    def serve(self, command="serve"):
        self.server = self.start(command, "--port", 0)
        wait_until(lambda: "Ctrl-C" in self.server.log() or self.server.poll() is not None)
        assert self.server.poll() is None, self.server.log()
        self.url = re.search(r"(http://\S+)/", self.server.log())[1]
        return self.url

    def api(self, username):
        session = self.enter_context(requests.Session())
        session.headers["Authorization"] = f"Token {self.run('create_token', username).stdout.strip()}"
        return session

    def browse(self, username):
        session, login = self.enter_context(requests.Session()), f"{self.url}/admin/login/?next=/admin/"
        token = session.get(login).cookies["csrftoken"]
        form = {"username": username, "password": PASSWORD, "csrfmiddlewaretoken": token}
        session.post(login, form, allow_redirects=False)
        assert "sessionid" in session.cookies
        return session

    def start_broker(self, port=None):
        self.broker_port = port or free_port()
        self.env["CELERY_BROKER_URL"] = f"redis://127.0.0.1:{self.broker_port}/0"
        broker = self.spawn(["redis-server", "--bind", "127.0.0.1", "--port", str(self.broker_port), "--save", ""])
        wait_until(lambda: "Ready to accept" in broker.log())
        return broker

    def start_worker(self, **env):
        """With a home of its own: workers share only the database and the broker."""
        name = uuid.uuid4().hex
        options = ["-c", "1", "-l", "info", "-n", name, "--without-gossip", "--without-mingle"]
        command = [sys.executable, "-m", "celery", "-A", "config", "worker", *options]
        worker = self.spawn(command, RAMPLEDGER_HOME=str(self.home / name), **env)
        wait_until(lambda: "ready." in worker.log())
        return worker


def need_program(*names):
    """A missing program skips a test on a developer's machine, and fails it in CI."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    message = f"{names[0]} is not installed"
    return pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
