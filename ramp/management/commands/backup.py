from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError
from django.db import connection

from ramp.management import base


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
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(path)])
        self.stdout.write(f"Wrote {path}.")
