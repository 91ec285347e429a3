"""This module finds which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO

from ramp.engine.core.parsers import quoted
from ramp.files.options import FileRefused

BLOCK = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030"]
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][¹³¾¿±¶£¥¼ˆ˜†‡ƒ‚„‰‹›][A-Za-z]")


def blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(BLOCK):
        yield block


def find_encoding(file: BinaryIO, given: str) -> tuple[str, list[str]]:
    """Return the encoding, checked against the whole file, and a note if it had to be assumed."""
    file.seek(0)
    start = file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), "")
    if not marked and not given and start.count(0) > len(start) // 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    encoding = marked or given or "utf-8"
    try:
        b"a\0\0\0".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise FileRefused(f"{quoted(given)} is not an encoding. Try --encoding cp1252.", "encoding") from None
    line = _first_undecodable_line(file, encoding)
    if line is None:
        return encoding, []
    if not (marked or given) and (guess := _code_page(file)) and _first_undecodable_line(file, guess[0]) is None:
        note = f"The file is not UTF-8. Assumed {guess[0]}, which reads {quoted(guess[1])}; --encoding changes that."
        return guess[0], [note]
    raise FileRefused(
        f"Line {line:,} is not valid {encoding} text. Save the file as CSV UTF-8, or name its --encoding.",
        "encoding",
    )


def _first_undecodable_line(file: BinaryIO, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in blocks(file):
            text = decoder.decode(block)
            if "\0" in text:
                raise FileRefused("The file is not text: it holds NUL bytes. Save it again as CSV or xlsx.")
            if len(block) == BLOCK and "\n" not in text and "\r" not in text:
                raise FileRefused(f"Line {line:,} is longer than 4 MB, which no row is. Check that the file is a CSV.")
            line += text.count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _code_page(file: BinaryIO) -> tuple[str, str] | None:
    """Return the likeliest Windows code page and a cell as it reads there, or None for UTF-8 that is merely damaged."""
    cells: dict[bytes, None] = {}
    for block in blocks(file):
        if not block.isascii() and len(cells) < 500:
            cells |= dict.fromkeys(cell[:200] for cell in re.split(rb'[\r\n,;\t"]', block) if not cell.isascii())
    sample = list(cells)[:500]
    if _mostly_utf8(sample):
        return None
    text = b"\n".join(sample)
    western = text.decode("cp1252", "replace")
    encoding = "cp1252"
    if "\ufffd" in western or _NOT_WESTERN.search(western):
        from charset_normalizer import from_bytes  # slow to import, and seldom needed

        best = from_bytes(text, cp_isolation=_CODE_PAGES).best()
        if best is None:
            return None
        encoding = best.encoding
    return encoding, sample[0].decode(encoding, "replace")


def _mostly_utf8(cells: list[bytes]) -> bool:
    """Return whether half the cells, or two in three non-ASCII characters, are valid UTF-8.

    That is rare in a code page.
    """
    texts = [cell.decode("utf-8", "replace") for cell in cells]
    if 2 * sum("\ufffd" not in text for text in texts) >= len(texts):
        return True
    characters = [character for text in texts for character in text if not character.isascii()]
    return 3 * characters.count("\ufffd") <= len(characters)
