"""This module gives a conversion its rates: those that a close kept, or else the best that the book has."""

from datetime import date
from fractions import Fraction

from ramp.engine.core.months import Month
from ramp.engine.ledger.fx_rates import RateTable, Wanted, describe_missing
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.store.rate_table import rate_table
from revenue.models import Period, Rate


class MissingRates(InvalidInput):
    def __init__(self, missing: set[Wanted]) -> None:
        message = f"Rates are missing: {describe_missing(missing)}. Import them, and try again."
        super().__init__([Problem("rates", message)])


def mark_as_used(table: RateTable) -> None:
    """Mark each stored rate that went into one of the table's answers, so that changing it takes a reason."""
    days: dict[tuple[str, str, str], list[date]] = {}
    for source, target, kind, day in table.used:
        days.setdefault((source, target, kind), []).append(day)
    for (source, target, kind), own in days.items():
        Rate.objects.filter(source=source, target=target, kind=kind, date__in=own, used=False).update(used=True)


class Rates:
    """A month that has begun to close has only the rates that it kept.

    Any other takes the latest for one that it lacks.
    """

    def __init__(self) -> None:
        periods = list(Period.objects.values_list("month", "rates", "remeasure_assets"))
        self.kept: dict[Month, dict[str, str]] = {month: rates for month, rates, _ in periods}
        self.remeasured: dict[Month, bool] = {month: remeasured for month, _, remeasured in periods}
        """This says for each closed month whether it valued contract assets at its closing rate."""
        self.table = rate_table()
        self.estimated: set[Wanted] = set()
        """Those that were needed and missing."""
        self._found: dict[tuple[Month, Wanted], Fraction | None] = {}
        self._monthly: dict[tuple[Month, str, str, str, Month], Fraction] = {}

    def given(self, month: Month, wanted: Wanted) -> Fraction | None:
        """Return the rate for converting that month, or None if there is none."""
        if (month, wanted) not in self._found:
            kept = self.kept[month].get(wanted.key) if month in self.kept else self.table.rate(wanted)
            self._found[month, wanted] = Fraction(kept) if kept else None
        return self._found[month, wanted]

    def needed(self, month: Month, wanted: Wanted) -> Fraction:
        if rate := self.given(month, wanted):
            return rate
        if month in self.kept:
            raise MissingRates({wanted})
        return self.estimate(wanted)

    def monthly(self, month: Month, source: str, target: str, kind: str, of: Month) -> Fraction:
        """Return the average or closing rate of the month `of`, as converting `month` needs it."""
        key = month, source, target, kind, of
        if key not in self._monthly:
            self._monthly[key] = self.needed(month, Wanted.of_month(source, target, kind, of))
        return self._monthly[key]

    def estimate(self, wanted: Wanted) -> Fraction:
        self.estimated.add(wanted)
        if rate := self.table.latest(wanted):
            return rate
        raise MissingRates({wanted})

    def to_translate(self, source: str, target: str, kind: str, month: Month) -> Fraction:
        """Return a rate for a report. No journal depends on it, so one that came after the month closed will do."""
        wanted = Wanted.of_month(source, target, kind, month)
        return (
            Fraction(1)
            if source == target
            else self.given(month, wanted) or self.table.rate(wanted) or self.estimate(wanted)
        )


class Tally(Rates):
    """These rates note each one that is needed and missing. Figures that are worked out with them mean nothing."""

    def estimate(self, wanted: Wanted) -> Fraction:
        self.estimated.add(wanted)
        return Fraction(1)
