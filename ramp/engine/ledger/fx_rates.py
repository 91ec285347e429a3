"""This module chooses the exchange rate that a day or a month takes, from the rates that were given."""

from collections.abc import Callable, Collection, Mapping
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from ramp.engine.core.amounts import Money, divide
from ramp.engine.core.months import Month, first_day, last_day, month_of
from ramp.engine.core.parsers import parse_choice

DAILY_RATE, AVERAGE, CLOSING = RATE_KINDS = "daily", "average", "closing"
WITHIN_DAYS = 7
_DERIVED = Context(prec=10, rounding=ROUND_HALF_UP)

Series: TypeAlias = Mapping[tuple[str, date], Fraction]
"""A series is a pair's rates as given, by kind and day. A month's rates are on its first day."""


parse_rate_kind = partial(parse_choice, {kind: kind for kind in RATE_KINDS}, "daily, average or closing")


class Wanted(NamedTuple):
    """This describes a rate that something needs, in units of `target` for one unit of `source`."""

    source: str
    target: str
    kind: str
    day: date

    @classmethod
    def of_month(cls, source: str, target: str, kind: str, month: Month) -> "Wanted":
        return cls(source, target, kind, first_day(month))

    @classmethod
    def of_key(cls, key: str) -> "Wanted":
        source, target, kind, day = key.split()
        return cls(source, target, kind, date.fromisoformat(day))

    @property
    def key(self) -> str:
        """Return the key under which a close stores this rate."""
        return f"{self.source} {self.target} {self.kind} {self.day}"

    @property
    def when(self) -> str:
        return str(self.day) if self.kind == DAILY_RATE else f"{month_of(self.day)} {self.kind}"


def converted(amount: Money, rate: Fraction, unit: Money) -> Money:
    return divide(amount * rate.numerator, rate.denominator * unit) * unit


def as_decimal(rate: Fraction) -> Decimal:
    """Return the rate to ten significant digits."""
    return _DERIVED.divide(Decimal(rate.numerator), Decimal(rate.denominator))


def show_rate(rate: Fraction) -> str:
    return f"{as_decimal(rate).normalize():f}"


def looks_inverted(rate: Fraction, expected: Fraction) -> bool:
    """Return whether a rate is over 5% from the one expected, and its inverse is less than half as far."""
    distance = abs(rate / expected - 1)
    return distance > Fraction(1, 20) and 2 * abs(1 / rate / expected - 1) < min(distance, Fraction(1, 2))


def describe_missing(missing: Collection[Wanted]) -> str:
    by_pair: dict[tuple[str, str], list[str]] = {}
    for wanted in sorted(missing, key=lambda wanted: (wanted.day, wanted.kind)):
        by_pair.setdefault((wanted.source, wanted.target), []).append(wanted.when)
    return "; ".join(
        f"{source} to {target} for {', '.join(whens)}" for (source, target), whens in sorted(by_pair.items())
    )


class RateTable:
    def __init__(self, pairs: Collection[tuple[str, str]], load: Callable[[str, str], Series]) -> None:
        """Take a function that loads a pair's rates. It is called once at most for each pair, and only when needed."""
        self.pairs, self.load = pairs, load
        self.series: dict[tuple[str, str], Series] = {}
        self.found: dict[Wanted, Fraction | None] = {}
        self.known: dict[tuple[str, str], list[tuple[date, str]]] = {}
        self.latest_found: dict[tuple[str, str, date], Fraction | None] = {}
        self.used: set[Wanted] = set()
        """The given rates that went into an answer."""

    def rate(self, wanted: Wanted) -> Fraction | None:
        if wanted not in self.found:
            self.found[wanted] = self._find(wanted)
        return self.found[wanted]

    def _find(self, wanted: Wanted) -> Fraction | None:
        month = month_of(wanted.day)
        if wanted.kind == DAILY_RATE:
            return self._recent(wanted, wanted.day) or self.quoted(wanted._replace(kind=AVERAGE, day=first_day(month)))
        if given := self.quoted(wanted):
            return given
        return self._recent(wanted, last_day(month)) if wanted.kind == CLOSING else self._mean(wanted, month)

    def _recent(self, wanted: Wanted, day: date) -> Fraction | None:
        days = (day - timedelta(back) for back in range(WITHIN_DAYS + 1))
        return next(filter(None, (self.quoted(wanted._replace(kind=DAILY_RATE, day=on)) for on in days)), None)

    def _mean(self, wanted: Wanted, month: Month) -> Fraction | None:
        first, length = first_day(month), last_day(month).day
        days = {n: self.quoted(wanted._replace(kind=DAILY_RATE, day=first + timedelta(n))) for n in range(length)}
        rates = {n: rate for n, rate in days.items() if rate}
        if any(later - earlier - 1 > WITHIN_DAYS for earlier, later in pairwise([-1, *rates, length])):
            return None
        return Fraction(as_decimal(sum(rates.values(), Fraction()) / len(rates)))

    def quoted(self, wanted: Wanted) -> Fraction | None:
        """Return the rate of exactly that kind and day: as given, or else an inverse, or else a cross rate."""
        if rate := self._given(wanted):
            self.used.add(wanted)
            return rate
        routes = [
            [wanted],
            *([wanted._replace(target=via), wanted._replace(source=via)] for via in self._common(wanted)),
        ]
        for route in routes:
            steps = [step for leg in route if (step := self._either_way(leg))]
            if len(steps) == len(route):
                self.used.update(given for given, _ in steps)
                return Fraction(as_decimal(steps[0][1] * (steps[1][1] if len(steps) > 1 else 1)))
        return None

    def latest(self, wanted: Wanted) -> Fraction | None:
        """Return a rate for an estimate: the last of any kind by that day or, failing that, the first after it."""
        if not (known := self._known(wanted)):
            return None
        asked = wanted.day if wanted.kind == DAILY_RATE else last_day(month_of(wanted.day))
        by = min(asked, last_day(month_of(known[-1][0])))  # Every month after the last rate has the same answer.

        def distance(key: tuple[date, str]) -> tuple[bool, int, str, date]:
            day, kind = key
            stands_for = last_day(month_of(day)) if kind == CLOSING else day
            return day > by, abs((by - stands_for).days), kind, day

        if (search := (wanted.source, wanted.target, by)) not in self.latest_found:
            rates = (self.quoted(wanted._replace(kind=kind, day=day)) for day, kind in sorted(known, key=distance))
            self.latest_found[search] = next(filter(None, rates), None)
        return self.latest_found[search]

    def _known(self, wanted: Wanted) -> list[tuple[date, str]]:
        """Return in order the day and kind of each rate that could lead from the source to the target."""
        if (ends := (wanted.source, wanted.target)) not in self.known:
            allowed = {*ends, *self._common(wanted)}
            near = (pair for pair in self.pairs if {*pair} <= allowed and {*pair} & {*ends})
            self.known[ends] = sorted({(day, kind) for pair in near for kind, day in self._series(*pair)})
        return self.known[ends]

    def _common(self, wanted: Wanted) -> list[str]:
        def partners(currency: str) -> set[str]:
            return {other for pair in self.pairs if currency in pair for other in pair} - {currency}

        return sorted(partners(wanted.source) & partners(wanted.target))

    def _series(self, source: str, target: str) -> Series:
        if (source, target) not in self.series:
            self.series[source, target] = self.load(source, target) if (source, target) in self.pairs else {}
        return self.series[source, target]

    def _given(self, wanted: Wanted) -> Fraction | None:
        return self._series(wanted.source, wanted.target).get((wanted.kind, wanted.day))

    def _either_way(self, wanted: Wanted) -> tuple[Wanted, Fraction] | None:
        if rate := self._given(wanted):
            return wanted, rate
        back = wanted._replace(source=wanted.target, target=wanted.source)
        return (back, 1 / rate) if (rate := self._given(back)) else None
