from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.db import connection

from ramp.management import base
from ramp.store.db.copy_database import back_up


class Command(base.Command):
    help = "Write a consistent copy of the SQLite database. It is safe while the server runs."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def run(self, options: dict[str, Any]) -> None:
        path = options["file"]
        if connection.vendor != "sqlite":
            raise CommandError("This is for SQLite. Back PostgreSQL up with pg_dump.")
        if not Path(connection.settings_dict["NAME"]).exists():
            raise CommandError(f"There is no database at {connection.settings_dict['NAME']}. Check RAMPLEDGER_HOME.")
        if path.exists():
            raise CommandError(f"{path} exists. Choose a new name, so that no backup is overwritten.")
        try:
            path.touch(mode=0o600, exist_ok=False)  # For its owner alone, from before it holds anything.
        except OSError as error:
            raise CommandError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
        try:
            back_up(path)
        except BaseException:
            path.unlink()
            raise
        self.stdout.write(f"Wrote {path}.")
