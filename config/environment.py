"""This module reads each setting from the environment exactly as it is written, and refuses to start on a wrong one."""

import ipaddress
import os
import re
import zoneinfo
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

import environ

_SWITCHES = dict.fromkeys(("1", "true", "yes", "y", "on", "ok"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "off"), False
)
CONNECT_SECONDS = 10


def refuse(name: str, advice: str, secret: bool = False) -> NoReturn:
    shown = "" if secret else f" {os.environ.get(name, '')[:100]!r}"
    raise SystemExit(f"{name}{shown} cannot be used. {advice}")


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def switch(name: str) -> bool:
    value = _SWITCHES.get(text(name, "0").lower())
    return refuse(name, "Set it to 1 or 0.") if value is None else value


def seconds(name: str, default: int) -> int:
    value = text(name, str(default))
    return int(value) if re.fullmatch("[1-9][0-9]{0,7}", value) else refuse(name, "Give whole seconds, from 1.")


def rate(name: str, default: str) -> str:
    value = text(name, default)
    is_rate = re.fullmatch("[1-9][0-9]{0,9}/(s|sec|second|m|min|minute|h|hr|hour|d|day)s?", value)
    return value if is_rate else refuse(name, "Write it like 3000/minute, with second, minute, hour or day.")


def hosts(name: str) -> list[str]:
    named = [host.strip() for host in text(name).split(",") if host.strip()]
    if not all(re.fullmatch(r"\*|[\w.-]+|\[[0-9a-fA-F:.]+\]", host) for host in named):
        refuse(name, "Give host names alone, with no https://, port or path, and commas between them.")
    return named or ["localhost", "127.0.0.1", "[::1]"]


def proxy(name: str) -> str:
    value = text(name, "127.0.0.1")
    try:
        return value if value == "*" else str(ipaddress.ip_address(value))
    except ValueError:
        refuse(
            name, "Give the proxy's one IP address, not a range or a name; or *, if nothing else can reach the server."
        )


def time_zone(name: str) -> str:
    try:
        return zoneinfo.ZoneInfo(text(name)).key if text(name, "UTC") != "UTC" else "UTC"
    except (ValueError, KeyError, OSError):
        refuse(name, "Name a zone such as UTC or Europe/Berlin.")


def broker(name: str) -> str:
    url = text(name)
    if url and not re.match(r"[a-z][a-z+]*://", url):
        refuse(name, "It must start with redis:// or amqp://.", secret=True)
    if url and not find_spec("celery"):
        raise SystemExit(f"{name} is set. Install Rampledger with its celery extra.")
    return url


def database(name: str, home: Path) -> dict[str, Any]:
    url = text(name)
    chosen: dict[str, Any] = (
        _parsed(name, url)
        if url
        else {"ENGINE": "django.db.backends.sqlite3", "NAME": str(home / "rampledger.sqlite3")}
    )
    # Server-side cursors outlive a transaction, and so break behind a pooler such as pgbouncer.
    chosen.update(CONN_MAX_AGE=60, CONN_HEALTH_CHECKS=True, DISABLE_SERVER_SIDE_CURSORS=True)
    if chosen["ENGINE"] == "django.db.backends.sqlite3":
        chosen["OPTIONS"] = {
            "transaction_mode": "IMMEDIATE",
            "timeout": 60,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-6000; PRAGMA wal_autocheckpoint=4000",
        }
    elif not find_spec("psycopg"):
        raise SystemExit(f"{name} names PostgreSQL. Install Rampledger with its postgres extra.")
    else:
        chosen["OPTIONS"] = {"connect_timeout": CONNECT_SECONDS, **chosen.get("OPTIONS", {})}
    return chosen


def _parsed(name: str, url: str) -> dict[str, Any]:
    if url.startswith("sqlite:"):
        if url != "sqlite://:memory:" and not re.fullmatch(r"sqlite:///[^?]*[^/?](\?.*)?", url):
            refuse(name, "Name the file after three slashes, or four from the root: sqlite:////data/book.db.")
    elif not re.match(r"(postgres|postgresql|psql|pgsql)://", url):
        refuse(name, "It must start with postgres:// or sqlite://.", secret=True)
    try:
        if not url.startswith("sqlite:") and "," not in url:
            urlsplit(url).port  # noqa: B018  (reading it is what checks it)
        return dict(environ.Env.db_url_config(url))
    except ValueError:
        refuse(name, "Check its host and port, and percent-encode any sign in its password.", secret=True)
