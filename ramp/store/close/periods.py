"""This module finds where the book's months begin."""

from django.db.models import Min
from django.utils import timezone

from ramp.engine.core.months import Month, month_of
from ramp.store.activity import earliest_month
from ramp.store.book import read_book, reopened_months
from revenue.models import Line


def next_to_close() -> Month:
    """Return the first open month. Before any close, it is the month of the earliest line, event or invoice."""
    book = read_book()
    if book.first_open:
        return book.first_open
    earliest = Line.objects.aggregate(start=Min("start_date"))["start"]
    return min(filter(None, (month_of(earliest or timezone.localdate()), earliest_month(), *reopened_months(book))))
