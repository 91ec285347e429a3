"""This module gives closed months their exchange rates when they are worked out again."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month
from ramp.engine.core.wording import counted
from ramp.engine.ledger.fx_rates import RateTable, Wanted, show_rate
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.close.rates import opening_rates
from ramp.store.fx.rates import Rates
from ramp.store.rate_table import rate_table
from revenue.models import Period, Policy, Rate


class RatesToRework(Rates):
    """The months keep their rates, and take from the book any that they now need and never had.

    With `afresh` they take every rate as it now stands, except those that valued what they brought in.
    """

    def __init__(self, periods: Sequence[Period], book: Book, afresh: bool, may_estimate: bool = False) -> None:
        super().__init__()
        self.may_estimate = may_estimate
        self.changed_pairs: set[tuple[str, str]] = set()
        for period in periods if afresh else ():
            for wanted, rate in rates_that_differ(period, book, self.table).items():
                self.kept[period.month][wanted.key] = str(rate)
                self.changed_pairs.add((wanted.source, wanted.target))

    def needed(self, month: Month, wanted: Wanted) -> Fraction:
        if month in self.kept and not self.given(month, wanted):
            if rate := self.table.rate(wanted):
                self.kept[month][wanted.key], self._found[month, wanted] = str(rate), rate
            elif self.may_estimate:
                return self.estimate(wanted)
        return super().needed(month, wanted)


def rates_that_differ(period: Period, book: Book, table: RateTable) -> dict[Wanted, Fraction]:
    """Return the rates that a closed month would take now, where they are not those that it has."""
    now = {key: table.rate(Wanted.of_key(key)) for key in period.rates}
    differing = {key: rate for key, rate in now.items() if rate and rate != Fraction(period.rates[key])}
    fixed = opening_rates(period, book) if differing else {}
    return {Wanted.of_key(key): rate for key, rate in differing.items() if key not in fixed}


def corrected_rate_items(book: Book) -> Iterator[ReviewFinding]:
    """Yield an item of the review for each closed month, not locked, that keeps a rate which has been corrected."""
    if not book.functional:
        return
    corrected = set(
        map(Wanted._make, Rate.objects.filter(corrections__gt=0).values_list("source", "target", "kind", "date"))
    )
    if not corrected:
        return
    table = rate_table()
    unlocked = Period.objects.filter(month__gt=Policy.current().locked_through).only("rates").order_by("month")
    for period in unlocked:
        differing = rates_that_differ(period, book, table)
        outdated = [wanted for wanted in differing if corrected & _stored_rates_behind(wanted, table)]
        if outdated:
            wanted = min(outdated)
            kept, now = show_rate(Fraction(period.rates[wanted.key])), show_rate(differing[wanted])
            message = (
                f"{period.month} keeps {kept} for {wanted.source} to {wanted.target} ({wanted.when}), "
                f"which is now {now}."
            )
            if len(outdated) > 1:
                message += f" It keeps {counted(len(outdated) - 1, 'other corrected rate')} too."
            subject = " ".join([period.month, *(show_rate(differing[own]) for own in sorted(outdated))])
            yield ReviewFinding("RATE_CORRECTED", None, "", "", None, message, subject)


def _stored_rates_behind(wanted: Wanted, table: RateTable) -> set[Wanted]:
    """Return the stored rates that a rate is worked out from. There are several for a mean or a cross rate."""
    table.used.clear()
    table.found.pop(wanted, None)
    table.rate(wanted)
    return table.used
