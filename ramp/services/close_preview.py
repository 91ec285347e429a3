"""This module says what a close would do. The page, the command and the API all show this one preview."""

from functools import cached_property

from django.db.models import QuerySet

from ramp.engine.core.months import Month
from ramp.reports.contracts.waiting import Waits, first_waiting, waiting_after
from ramp.reports.currencies import StartingTotal, starting_or_why_not
from ramp.reports.revenue.book_waterfall import ToPost, revenue_to_post
from ramp.reports.review import Listed, review
from ramp.services.close import close_warnings, missing_rates, months_to_close
from ramp.store.book import read_book
from ramp.store.counts import warning_counts
from ramp.store.report_scope import IN_LEDGERS
from revenue.choices import ContractStatus
from revenue.models import Contract


class ClosePreview:
    """This is what closing every open month through one would do. Each part is worked out when it is first read."""

    def __init__(self, through: Month) -> None:
        self.through = through
        self.months = months_to_close(through)
        self.book = read_book()

    @property
    def span(self) -> str:
        """Return the months in words, such as "2024-01 to 2024-03"."""
        return " to ".join(dict.fromkeys(self.months[:1] + self.months[-1:]))

    @cached_property
    def notes(self) -> list[str]:
        return close_warnings(self.months)

    @cached_property
    def warnings(self) -> dict[str, int]:
        """Return how many contracts have each warning that nobody has accepted."""
        return warning_counts()

    @cached_property
    def totals(self) -> list[ToPost]:
        """Return what would be posted in each of the contracts' currencies."""
        return revenue_to_post(self.through)

    @cached_property
    def missing_rates(self) -> str:
        """Return a message that names the exchange rates without which the months cannot close, if there are any."""
        return missing_rates(self.months, self.book)

    @cached_property
    def functional_totals(self) -> list[ToPost]:
        """Return what would be posted in each functional currency, if the book converts and has the rates."""
        return revenue_to_post(self.through, IN_LEDGERS) if self.book.functional and not self.missing_rates else []

    @cached_property
    def starting(self) -> list[StartingTotal]:
        """Return the balances that this close converts for the first time, or moves to an entity."""
        totals, _ = starting_or_why_not(self.book)
        return totals

    @property
    def held(self) -> QuerySet[Contract]:
        return Contract.objects.filter(status=ContractStatus.ON_HOLD).order_by("number")

    @cached_property
    def held_count(self) -> int:
        return self.held.count()

    @cached_property
    def waiting(self) -> list[Waits]:
        """Return the first of the contracts and changes that were agreed after these months, and so are left out."""
        return first_waiting(self.through)

    @cached_property
    def waiting_count(self) -> int:
        return waiting_after(self.through).count()

    @cached_property
    def open_items(self) -> list[Listed]:
        """Return the items in the next month's review that nobody has accepted."""
        return review().open
