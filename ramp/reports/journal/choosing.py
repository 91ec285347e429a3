"""A month can have several entries, and a ledger cannot tell that it has one already. This module picks among them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from ramp.engine.core.months import Month, is_month
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal.journal_entries import SummaryRow
from ramp.store.db.transactions import snapshot

ALL_ENTRIES = "all"
_ENTRY_ID = re.compile(r"(?:RL|DRAFT)-(\d{4}-\d{2})-.+")
_ADJUSTING = re.compile(r"(.+)-A\d+")


def month_of_entry(entry: str, period: Month) -> Month:
    """Return the month to export: that of the entry, if one is named."""
    if entry in ("", ALL_ENTRIES):
        return period
    match = _ENTRY_ID.fullmatch(entry)
    if not (match and is_month(match[1])):
        message = f"{quoted(entry)} is not an entry's id. Give one such as RL-2025-12-USD-A1, or {ALL_ENTRIES}."
        raise InvalidInput([Problem("entry", message)])
    if period not in ("", match[1]):
        raise InvalidInput([Problem("entry", f"{quoted(entry)} is not an entry of {period}. Check the period.")])
    return match[1]


def only_the_entry(make_table: Callable[[], Table], entry: str) -> Table:
    """Return a journal with the rows of one entry alone, or raise `InvalidInput` if it has no such entry."""
    table = make_table()
    if entry in ("", ALL_ENTRIES):
        return table
    column, others = list(table.columns).index("entry_id"), dict[object, None]()
    with snapshot():
        for row in table.rows:
            if row[column] == entry:
                break
            others[row[column]] = None
        else:
            advice = f"Choose from: {', '.join(map(str, others))}." if others else "It is empty: check the month."
            raise InvalidInput([Problem("entry", f"The journal has no entry {quoted(entry)}. {advice}")])
    table = make_table()
    return replace(table, rows=(row for row in table.rows if row[column] == entry))


def refuse_several_entries(rows: Sequence[SummaryRow], currency: str) -> None:
    """Refuse a ledger's file that would hold an entry together with another that adjusts it."""
    of_ledger: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        if currency in ("", row.currency):
            adjusting = _ADJUSTING.fullmatch(row.entry_id)
            of_ledger[adjusting[1] if adjusting else row.entry_id][row.entry_id] = None
    if several := [entry for entries in of_ledger.values() if len(entries) > 1 for entry in entries]:
        message = (
            f"A month has several entries, and your ledger may have some of them already: {', '.join(several)}. "
            f"Choose one with --entry ID, or take every one with --entry {ALL_ENTRIES}."
        )
        raise InvalidInput([Problem("entry", message)])
