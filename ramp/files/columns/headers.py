"""This module finds the header row, and which of our columns each header names."""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from functools import cache

from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import inside_name
from ramp.files.columns.kinds import (
    AMOUNT_COLUMNS,
    BILLING_NAMES,
    BOOKING_NAMES,
    EVERY_KIND,
    INPUT_ALIASES,
    INVOICES,
    LINES,
    RATES,
    RESULT_NAMES,
    STAND_INS,
)
from ramp.files.options import MAX_COLUMNS, FileRefused, ReadOptions, some

IGNORE = "ignore"
INPUT_COLUMNS = tuple(INPUT_ALIASES)
HEADERS_LISTED = 40
_SIGNS = "$€£¥₹₩₪"


def exact_key(header: str) -> str:
    """Return a header without its case, spacing and punctuation. Percent and currency signs stay."""
    return re.sub(rf"[^\w%{_SIGNS}]|_", "", unicodedata.normalize("NFKC", header[:300]).casefold())


def key(header: str) -> str:
    """Return `exact_key` without currency signs. So "Sell price ($)" is a sell price, and "Sell price %" is not."""
    return re.sub(f"[{_SIGNS}]", "", exact_key(header))


def words_of(header: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[-_.()]", " ", header[:300]).casefold().split())


def is_in_cents(header: str) -> bool:
    return bool(re.search(r"\b(cents|pence|minor)\b", words_of(header)))


def _keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",") if name.strip()]


def _names(kind: str) -> dict[str, str]:
    return {column: f"{column}, {aliases}" for column, aliases in EVERY_KIND[kind].aliases.items()}


@cache
def _known(kind: str) -> frozenset[str]:
    return frozenset(name for names in _names(kind).values() for name in _keys(names))


def score(row: Sequence[str], options: ReadOptions) -> int:
    """Return how many of a row's cells are headers that we know."""
    keys = {key(cell) for cell in row[: MAX_COLUMNS + 1] if cell}
    return len(keys & (_known(options.kind) | set(map(key, options.map))))


def find_header(rows: Sequence[Sequence[str]], options: ReadOptions) -> tuple[int, tuple[int, int]]:
    """Return the index of the likeliest header row and its rank, which counts known headers and then filled cells."""

    def rank(index: int) -> tuple[int, int]:
        known = score(rows[index], options)
        filled = [cell for cell in rows[index] if cell.strip()]
        if known > 1:
            return known, 0
        is_a_rate = options.kind == RATES and filled and re.match(r"\W*[0-9]", filled[0])
        return 0, 1 if is_a_rate else len(filled)

    best = max(range(len(rows)), key=rank, default=0)
    return best, rank(best) if rows else (0, 0)


def match_columns(header: Sequence[str], options: ReadOptions, with_results: bool) -> dict[str, int]:
    """Return the position of each of our columns that the file has."""
    names = _names(options.kind) | (RESULT_NAMES if with_results else {})
    if options.kind == INVOICES:
        names |= BILLING_NAMES
    elif options.kind == LINES and "currentccv" in map(key, header):
        names |= BOOKING_NAMES | {"booking_date": ""}  # Its own booking date is that of each version.
    chosen, taken = _mapped(header, options, names)
    positions: dict[str, list[int]] = {}
    for index, cell in enumerate(header):
        if index not in taken:
            positions.setdefault(key(cell), []).append(index)
    for column, spellings in names.items():
        if name := next((name for name in _keys(spellings) if name in positions), None):
            unsigned = [index for index in positions[name] if exact_key(header[index]) == name]
            chosen.setdefault(column, unsigned or positions[name])

    for column, (first, *others) in chosen.items():
        if others and exact_key(header[first]) != exact_key(header[others[0]]):
            both = f"{quoted(header[first])} and {quoted(header[others[0]])}"
            raise FileRefused(
                f"{both} could both be {column}. Choose with --map {map_option(header[first], column)}.", "map"
            )
        if others:
            raise FileRefused(
                f"Columns {first + 1} and {others[0] + 1} are both headed {quoted(header[first])}. Rename one of them."
            )
    return {column: chosen[column][0] for column in names if column in chosen}


def mapped_twice(one: str, other: str, column: str) -> str:
    return f"Two headers are mapped to {column}: {quoted(one)} and {quoted(other)}. Map only one of them."


def _mapped(
    header: Sequence[str], options: ReadOptions, names: dict[str, str]
) -> tuple[dict[str, list[int]], set[int]]:
    """Return the columns that the user chose, and the positions that they use up."""
    chosen: dict[str, list[int]] = {}
    taken: set[int] = set()
    for theirs, columns in options.map.items():
        found = [index for index, cell in enumerate(header) if exact_key(cell) == exact_key(theirs)]
        found = found or [index for index, cell in enumerate(header) if key(cell) == exact_key(theirs)]
        if not found:
            raise FileRefused(f"The file has no header {quoted(theirs)} to map. {_listed(header)}", "map")
        taken.update(found)
        for ours in (inside_name(name.strip()) for name in columns.split(",") if name.strip() != IGNORE):
            if ours not in names:
                raise FileRefused(
                    f"{quoted(ours)} is not a column. Map to one of: {', '.join(names)}, {IGNORE}.", "map"
                )
            if ours in chosen:
                raise FileRefused(mapped_twice(header[chosen[ours][0]].strip(), theirs, ours), "map")
            if ours in AMOUNT_COLUMNS and "%" in theirs and not re.search(r"[0-9] ?%", theirs):
                raise FileRefused(f"{quoted(theirs)} is a percentage, and {ours} is an amount. Map another.", "map")
            chosen[ours] = found
    return chosen, taken


def missing_columns(columns: dict[str, int], options: ReadOptions) -> list[str]:
    given = {*columns, *(column for column, stand_in in STAND_INS.items() if stand_in in columns)}
    if options.contract:
        given.add("contract")
    if "residual" in columns:
        given.add("unit_ssp")
    return [column for column in EVERY_KIND[options.kind].required if column not in given]


def require_columns(
    columns: dict[str, int], options: ReadOptions, with_results: bool, header: Sequence[str] = ()
) -> None:
    if missing := missing_columns(columns, options):
        message = (
            f"The file has no column for {', '.join(missing)}. {_listed(header)} "
            f"Add it, or say which header holds it with --map 'Their header={missing[0]}'."
        )
        if "contract" in missing:
            message += " If every row belongs to one contract, name it with --contract."
        raise FileRefused(message, "map")
    if with_results and not columns.keys() & RESULT_NAMES.keys():
        raise FileRefused(
            "The file has no results to compare. It needs a column Ext Allocated Price, Carves Adjustment or "
            "Ramp Allocated Percent; name another with --map 'Their header=net_revenue'.",
            "map",
        )


def map_option(header: str, column: str) -> str:
    """Return the value for --map, quoted for a shell so that it can be pasted whatever the header holds."""
    text = f"{header.strip()[:255]}={column}"
    return f"'{text}'" if shlex.quote(text) == text else shlex.quote(text)


def _listed(header: Sequence[str]) -> str:
    return f"Its headers are {some([quoted(cell.strip()) for cell in header if cell.strip()], HEADERS_LISTED)}."
