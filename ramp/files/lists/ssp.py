"""This module validates the rows of an SSP list, from a file, a form or a request."""

from collections.abc import Sequence
from datetime import date

from ramp.engine.sales.ssp_list import SspRow, check_row
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.lists.base import ListRow


def checked_rows(rows: Sequence[ListRow]) -> tuple[list[SspRow], list[list[Problem]]]:
    """Return the good rows, and the problems of each refused one.

    Two rows for one product, currency and date are both refused.
    """
    same: dict[tuple[str, str, date], list[tuple[ListRow, SspRow]]] = {}
    refused: list[list[Problem]] = []
    for row in rows:
        try:
            row.check(row.values.get("currency") or "")
            own = _checked(row)
            same.setdefault(own.key, []).append((row, own))
        except InvalidInput as error:
            refused.append(list(error.problems))
    for twins in (twins for twins in same.values() if len(twins) > 1):
        message = (
            f"Rows {twins[0][0].number} and {twins[1][0].number} have the same product, currency and date. Keep one."
        )
        refused += [[row.problem("product", message)] for row, _ in twins]
    return [twins[0][1] for twins in same.values() if len(twins) == 1], refused


def _checked(row: ListRow) -> SspRow:
    try:
        return check_row(row.values)
    except InvalidInput as error:
        raise InvalidInput(row.problem(own.field, own.message) for own in error.problems) from None
