"""This module undoes what spreadsheets do to text, and keeps text from being taken for a formula."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from ramp.engine.core.parsers import Invalid, parse_text, quoted
from ramp.files.formats.base import MERGED, NUMBER_CELL, UNCALCULATED

_FORMULA = re.compile(r"'*(?:[=+\-@\t\r＝＋－＠]|#[A-Z/0]+[!?]?$|(?:NULL|null)$)")
_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_ROUNDED_ID = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}")


class Memo(dict[str, Any]):
    """A memo works out each distinct cell once. A bad cell gives its `Invalid` instead of raising it."""

    def __init__(self, function: Callable[[str], Any]) -> None:
        self.function = function
        self.failed = False

    def __missing__(self, cell: str) -> Any:
        try:
            value = self.function(cell)
        except Invalid as error:
            # A new error has no traceback, which would keep every frame of the parser alive for each bad cell.
            value, self.failed = Invalid(*error.args), True
        self[cell] = value
        return value


def escape(text: str) -> str:
    """Put an apostrophe before CSV text that would pass for a formula, error or NULL. `read_text` removes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def any_to_escape(texts: Iterable[str]) -> bool:
    return any(map(_FORMULA.match, texts))


def narrowed(cell: str) -> str:
    """Return full-width digits and letters, as East Asian keyboards type them, in their usual form."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def unwrap(cell: str) -> str:
    """Return a cell without its padding or the ="00123" that exports put around it. A database's NULL becomes empty."""
    cell = cell.strip()
    if cell[:2] == '="' and cell[-1] == '"' and cell.count('"') == 2:
        return cell[2:-1]
    if cell == UNCALCULATED:
        raise Invalid(
            "This formula was never calculated, so it was saved without its value. "
            "Open the workbook in a spreadsheet, recalculate it and save it."
        )
    if cell == MERGED:
        raise Invalid("This cell is merged with the one to its left. Unmerge them, and give each its own value.")
    if cell in _ERRORS:
        raise Invalid(f"{cell} is a spreadsheet error. Mend the formula that gives it.")
    return "" if cell in ("NULL", "null") else cell


def read_text(cell: str, escaped: bool) -> str:
    """Read a text cell. `escaped` is for CSV, since a workbook keeps text apart from formulas by itself."""
    if cell[:1] == NUMBER_CELL or (escaped and cell[:1] == "'" and _FORMULA.match(cell)):
        return parse_text(cell[1:])
    unwrapped = unwrap(cell)
    return parse_text(unwrapped if escaped or not unwrapped else cell)


def read_id(cell: str, escaped: bool) -> str:
    """Read a cell as `read_text` does, but refuse an id that lost digits, which could merge two records."""
    if ("E+" in cell and _ROUNDED_ID.fullmatch(cell.strip())) or (cell[:1] == NUMBER_CELL and len(cell) > 16):
        shown = quoted(cell.removeprefix(NUMBER_CELL))
        raise Invalid(f"{shown} is an id that a spreadsheet has rounded. Export again with the column set to text.")
    return read_text(cell, escaped)


def read_ramp_ref(cell: str, escaped: bool) -> str:
    ref = read_id(cell, escaped)
    if ref.casefold() in ("-", "–", "—", "n/a", "none", "nan") and cell[:1] != "'":
        raise Invalid(f"{quoted(ref)} would group these lines as one ramp. For a line in no ramp, leave it empty.")
    return ref
