"""Some downloads and reconciliations are too large to make within a request. Each is then a job that leaves a file."""

import contextlib
import threading
import uuid
from collections.abc import Iterator
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import IO

from django.db import Error, connection
from django.utils import timezone

from ramp.engine.sales.validation import InvalidInput
from ramp.files.options import FileRefused, ReadOptions
from ramp.files.scan import Progress, scan
from ramp.files.writers.tables import write_table
from ramp.reports.downloads import Download
from ramp.reports.previews.from_file import FileAllocation
from ramp.services.actors import Actor
from ramp.services.jobs import uploads
from ramp.services.jobs.base import Work, create_job
from ramp.store.book import read_book
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Job

BEAT_SECONDS = 1


def start_download(download: Download, name: str, file_format: str, rows: int, *, by: Actor) -> Job:
    """Create the job. `rows` is about how many rows there will be, for the progress bar."""
    by.require(roles.READ)
    options = {"download": asdict(download), "format": file_format, "rows": rows, "file": f"{uuid.uuid4()}.download"}
    return create_job(JobKind.DOWNLOAD, name, options, by)


def start_reconciliation(path: Path, name: str, options: ReadOptions, tolerance: Decimal, *, by: Actor) -> Job:
    by.require(roles.READ)
    details = {"path": str(path), "size": path.stat().st_size, "read": asdict(options), "tolerance": str(tolerance)}
    return create_job(JobKind.RECONCILE, name, details | {"format": "xlsx", "file": f"{uuid.uuid4()}.download"}, by)


def file_of(job: Job) -> Path:
    return uploads.folder() / job.options["file"]


class DownloadWork(Work):
    """This job has no chunks. The file is written where the job was started, which is where it will be asked for."""

    permission = roles.READ

    def plan(self, progress: Progress) -> Iterator[bytes]:
        self.percent = 0
        uploads.make_room()
        try:
            with self._showing_signs_of_life(), file_of(self.job).open("wb") as out:
                self.write(out)
        except BaseException as error:
            file_of(self.job).unlink(missing_ok=True)
            if isinstance(error, InvalidInput):
                raise FileRefused(" ".join(problem.message for problem in error.problems)) from None
            raise
        return iter(())

    def write(self, out: IO[bytes]) -> None:
        options = self.job.options
        Download(**options["download"]).write(out, options["format"], self.advance, marked=True)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        self.percent = min(100 * done // max(total or self.job.options.get("rows", 0), 1), 99)

    @contextlib.contextmanager
    def _showing_signs_of_life(self) -> Iterator[None]:
        """Keep the job's sign of life fresh from another thread, since the work reads one snapshot and can write
        nothing.
        """

        def beat() -> None:
            while not done.wait(BEAT_SECONDS):
                with contextlib.suppress(Error):
                    Job.objects.filter(pk=self.job.pk).update(
                        active_at=timezone.now(), reading={"percent": self.percent}
                    )
            connection.close()

        done, thread = threading.Event(), threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


class ReconcileWork(DownloadWork):
    def write(self, out: IO[bytes]) -> None:
        options, book = self.job.options, read_book()

        def reading(stage: str, done: int, total: int | None) -> None:
            self.lines = done
            self.percent = 20 * done // total if total else 0

        with scan(
            Path(options["path"]), ReadOptions(**options["read"]), with_results=True, progress=reading
        ) as scanned:
            allocation = FileAllocation(scanned, book.rules, book.default_currency)
            allocation.progress = lambda done: setattr(self, "percent", 20 + 79 * done // max(self.lines, 1))
            write_table(allocation.table(Decimal(options["tolerance"])), out, "xlsx")
        counts = {"compared": allocation.compared, "differences": allocation.found, "refused": allocation.refused}
        self.job.reading = {"notes": allocation.notes, "counts": counts}

    def finish(self) -> None:
        self.job.result = self.job.reading.pop("counts")
        uploads.discard(Path(self.job.options["path"]))
