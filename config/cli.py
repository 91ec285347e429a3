"""This is the `rampledger` command, which is `manage.py` under another name."""

import gc
import io
import os
import sys

from config.garbage import COLLECT_AFTER, SERVER_COLLECTS_AFTER
from config.home import home_path

STORE_NOTHING = {"allocate", "reconcile", "help", "--help", "-h"}


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "help"
    if command in ("--version", "version"):
        from importlib.metadata import version  # Slow to import.

        print(version("rampledger"))
        return
    gc.set_threshold(SERVER_COLLECTS_AFTER if command in ("serve", "demo") else COLLECT_AFTER)
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    if command == "demo" or command in STORE_NOTHING:
        for name in ("DATABASE_URL", "CELERY_BROKER_URL"):
            os.environ.pop(name, None)
    if command == "demo":
        os.environ.update(RAMPLEDGER_HOME=str(home_path() / "demo"), RAMPLEDGER_DEMO="1", RAMPLEDGER_HTTPS="0")
    elif command in STORE_NOTHING:
        os.environ["RAMPLEDGER_STATELESS"] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")

    from django.core.management import ManagementUtility, get_commands

    try:
        ManagementUtility(["rampledger", *sys.argv[1:]]).execute()
        sys.stdout.flush()
    except SystemExit as stop:
        if stop.code == 1 and command not in get_commands():
            raise SystemExit(2) from None
        raise
    except BrokenPipeError:
        _drop_what_is_left_to_print()
        raise SystemExit(141) from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except Exception as error:
        from ramp.store.db.faults import DISK_IS_FULL, is_disk_full

        if not is_disk_full(error):
            raise
        _drop_what_is_left_to_print()
        raise SystemExit(DISK_IS_FULL) from None
    finally:
        gc.freeze()  # Python would search all that is loaded for cycles as it exits.


def _drop_what_is_left_to_print() -> None:
    """Keep Python from failing again, as it exits, on standard output that cannot be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
