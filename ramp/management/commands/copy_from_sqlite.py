from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from ramp.management import base
from ramp.services.installation.copy_database import copy_from_sqlite


class Command(base.Command):
    help = "Copy a whole SQLite installation into the new PostgreSQL database that DATABASE_URL names."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the SQLite database, or a backup of it")

    def run(self, options: dict[str, Any]) -> None:
        self.stdout.write(f"Copied {copy_from_sqlite(options['file']):,} rows. Check them with: rampledger verify")
