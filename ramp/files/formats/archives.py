"""This module unpacks a zip archive that holds one table, which is how some banks serve their rates."""

import shutil
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from typing import BinaryIO

from ramp.engine.core.parsers import quoted
from ramp.files.options import MAX_UNPACKED_BYTES, FileRefused, some, within


def only_table_in(file: BinaryIO, stack: ExitStack) -> BinaryIO | None:
    """Return the one CSV file in an archive. Return None for a workbook, and for anything that is no archive."""
    if file.read(4) != b"PK\x03\x04":
        return None
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return None  # The reader of workbooks says that it is damaged.
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in names or "content.xml" in names:
        return None
    tables = (
        _ending_in(names, ".csv", ".tsv") or _ending_in(names, ".xlsx", ".xls", ".ods") or _ending_in(names, ".txt")
    )
    if len(tables) > 1:
        raise FileRefused(
            f"The zip file holds several tables: {some([*map(quoted, tables)])}. Unpack it and choose one."
        )
    if not tables:
        return None
    within(archive.getinfo(tables[0]).file_size, MAX_UNPACKED_BYTES, "The zip file unpacks to")
    unpacked = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        with archive.open(tables[0]) as packed:
            shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise FileRefused("The zip file is damaged or has a password. Unpack it, and choose the file in it.") from None
    return unpacked


def _ending_in(names: list[str], *endings: str) -> list[str]:
    return [name for name in names if name.lower().endswith(endings)]
