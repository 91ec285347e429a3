"""The commands share this base: exit codes, errors without tracebacks, progress and output files."""

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import DEFAULT_DB_ALIAS, DatabaseError, InterfaceError, connection, connections
from django.db.models import QuerySet

from ramp.engine.allocation.findings import find_cause
from ramp.engine.core.parsers import quoted
from ramp.engine.core.wording import counted
from ramp.engine.sales.validation import InvalidInput
from ramp.files.lists.base import ListRow, read_list
from ramp.files.options import FileRefused, ReadOptions
from ramp.files.records.contracts import RowProblem
from ramp.files.records.joined_orders import NO_BOOK, StoredNumbers
from ramp.files.scan import Progress, ScannedFile, scan
from ramp.reports.previews.from_file import FileAllocation
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.jobs import runner
from ramp.store.contracts import ids_of
from ramp.store.db.faults import DISK_IS_FULL, connect_alone_if_disk_is_full, is_disk_full
from ramp.store.db.schema import applied_migrations, is_current
from revenue.choices import Door, JobStatus
from revenue.models import Contract, Job

WRONG_CALL = 2
NAMED = 3
REDRAW_SECONDS = 0.1


class Command(BaseCommand):
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {"--version", "--settings", "--pythonpath", "--traceback", "--verbosity"}
    needs_database = True

    def run(self, options: dict[str, Any]) -> None:
        raise NotImplementedError

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            if self.needs_database:
                if connect_alone_if_disk_is_full(connections[DEFAULT_DB_ALIAS]):
                    options["processes"] = 1
                require_current_schema()
            self.run(options)
        except InvalidInput as error:
            raise CommandError(" ".join(problem.message for problem in error.problems)) from error
        except (FileRefused, Refused) as error:
            raise CommandError(str(error)) from error
        except (DatabaseError, InterfaceError) as error:
            if is_disk_full(error):
                raise CommandError(DISK_IS_FULL) from error
            cause = str(error).strip().partition("\n")[0]
            raise CommandError(f"The database cannot be used: {cause}. Check it, then run this again.") from error

    def run_from_argv(self, argv: list[str]) -> None:
        """Run the command as Django does, but without the word "CommandError" before every refusal."""
        self._called_from_command_line = True
        options = vars(self.create_parser(argv[0], argv[1]).parse_args(argv[2:]))
        try:
            self.execute(**options)
        except CommandError as error:
            if options["traceback"]:
                raise
            self.stderr.write(printable(str(error)))
            sys.exit(error.returncode)
        finally:
            connection.close()

    @property
    def actor(self) -> Actor:
        return Actor.system(Door.COMMAND)

    def note(self, text: str) -> None:
        self.stderr.write(printable(text), style_func=str)

    def note_problems(self, problems: Iterable[tuple[str, RowProblem]], what: str = "Contract") -> None:
        for number, problem in problems:
            self.note(f"{what} {quoted(number)} refused. {problem}")

    @contextmanager
    def progress(self) -> Iterator[Progress | None]:
        if not self.stderr.isatty():
            yield None
            return
        from rich.console import Console
        from rich.progress import Progress as Bar

        # Drawn as it is told, since a thread that drew it would keep helpers from being forked.
        with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False) as bar:
            task, drawn_at = bar.add_task("Starting", total=None), 0.0

            def show(stage: str, done: int, total: int | None) -> None:
                nonlocal drawn_at
                if time.monotonic() - drawn_at > REDRAW_SECONDS:
                    bar.update(task, description=stage, completed=done, total=total, refresh=True)
                    drawn_at = time.monotonic()

            yield show

    @contextmanager
    def scanned(
        self, options: dict[str, Any], with_results: bool = False, stored: StoredNumbers = NO_BOOK
    ) -> Iterator[ScannedFile]:
        """Scan the command's file. The progress bar is gone before any result is printed."""
        with ExitStack() as stack:
            with self.progress() as progress:
                reading = scan(
                    options["file"],
                    ReadOptions.of(options),
                    with_results=with_results,
                    progress=progress,
                    stored=stored,
                )
                scanned = stack.enter_context(reading)
            yield scanned

    def rows_of(self, options: dict[str, Any], kind: str) -> list[ListRow]:
        rows, notes = read_list(options["file"], ReadOptions.of(options | {"kind": kind}))
        for note in notes:
            self.note(note)
        return rows

    def note_reading(self, allocation: FileAllocation) -> None:
        for note in allocation.notes:
            self.note(note)
        self.note_warnings(allocation.warnings, allocation.warning_examples)
        self.note_problems(allocation.problems)

    def note_warnings(self, counts: Mapping[str, int], examples: Iterable[Sequence[str]] = ()) -> None:
        """Say how many contracts have each warning, with its fix and the first few examples."""
        for code, count in sorted(counts.items()):
            self.note(f"Warning {code} on {counted(count, 'contract')}. {find_cause(code).fix}")
            for number, message in [(number, message) for number, of, message in examples if of == code][:NAMED]:
                self.note(f"  {number}: {message}")

    def confirm(self, question: str, declined: str) -> None:
        self.stdout.flush()
        self.stderr.write(question, style_func=str, ending="")
        self.stderr.flush()
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise CommandError(f"\n{declined} To go ahead without being asked, add --no-input.")

    def run_job(self, job: Job, processes: int) -> Job:
        with self.progress() as progress:
            runner.run(job, progress, processes)
        if job.status != JobStatus.DONE:
            raise CommandError(job.failure)
        return job


def printable(text: str) -> str:
    """Return text that a terminal will show and not act on."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def require_current_schema() -> None:
    """Set up a new database on first use. Refuse an older one, which is upgraded only when asked, after a backup."""
    if not applied_migrations():
        call_command("migrate", verbosity=0)
    elif not is_current():
        raise CommandError("The database is from an earlier version. Back it up, then run: rampledger migrate")


def named_contracts(numbers: list[str]) -> QuerySet[Contract]:
    """Return the contracts with these numbers, or all of them if none is named."""
    if not numbers:
        return Contract.objects.all()
    ids = ids_of(numbers)
    if unknown := set(numbers) - ids.keys():
        raise CommandError(f"There is no contract {', '.join(map(quoted, sorted(unknown)))}. Check the number.")
    return Contract.objects.filter(pk__in=ids.values())


@contextmanager
def output_file(path: Path) -> Iterator[IO[bytes]]:
    """Open a file to write. A regular file appears whole or not at all."""
    direct = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if direct else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        try:
            with draft.open("wb") as out:
                yield out
            if not direct:
                draft.replace(path)
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
