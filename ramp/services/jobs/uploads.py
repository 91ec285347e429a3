"""This module keeps uploaded files until they are imported, and the files that jobs leave. None is kept over a week."""

import contextlib
import time
import uuid
from pathlib import Path

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.options import MAX_UPLOAD_BYTES, show_size

KEPT_SECONDS = 7 * 24 * 3600


def folder() -> Path:
    return Path(settings.RAMPLEDGER_HOME).absolute() / "uploads"


def make_room() -> None:
    """Make the folder, and delete what has been in it for too long."""
    folder().mkdir(parents=True, exist_ok=True)
    for old in (*folder().glob("*.upload"), *folder().glob("*.download")):
        with contextlib.suppress(FileNotFoundError):
            if old.stat().st_mtime < time.time() - KEPT_SECONDS:
                old.unlink()


def keep(upload: UploadedFile) -> Path:
    if (upload.size or 0) > MAX_UPLOAD_BYTES:
        message = f"The file is past the upload limit of {show_size(MAX_UPLOAD_BYTES)}. Split it, or use import_lines."
        raise InvalidInput([Problem("file", message)])
    make_room()
    path = folder() / f"{uuid.uuid4()}.upload"
    try:
        with path.open("wb") as file:
            file.writelines(upload.chunks())
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return path


def discard(path: Path) -> None:
    """Delete a file if it was uploaded. One that was named on the command line is the user's own."""
    if path.parent == folder() and path.suffix == ".upload":
        transaction.on_commit(lambda: path.unlink(missing_ok=True))
