"""These are the file readers' functions that earlier releases offered and that the product no longer calls."""

from ramp.files.chunks.layout import Columns
from ramp.files.records.zuora_bookings import latest_rows


def lines_that_count(columns: Columns) -> list[dict[str, str]]:
    """Return each line's highest subscription version among one contract's rows, unless it is flagged to be left
    out.
    """
    return [row for row in latest_rows(columns) if row.get("booking_excluded") != "Y"]
