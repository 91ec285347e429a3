"""This module explains a line's calculation in steps, with the line's own numbers filled in."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.allocation.checks import rate_unit
from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.allocation.figures import Allocation
from ramp.engine.allocation.weights import term_of
from ramp.engine.allocation.worksheet import DISCOUNT, METERED, MONTH_TO_MONTH, REDUCTION, SHARED, Member, Pool, Row
from ramp.engine.amendments.remainders import why_it_is_earned_so
from ramp.engine.core.amounts import (
    DECIMALS,
    FINE_ONE,
    HUNDRED_PERCENT,
    MINOR_UNIT,
    MONEY_ONE,
    PERCENT_PLACES,
    RATE_PLACES,
    Money,
    rounded,
    show_fine,
    show_money,
    show_ratio,
    to_decimal,
)
from ramp.engine.core.proportions import Weight, prorate, quarters
from ramp.engine.sales.line import BILLING, DAILY, EVENTS, EVERGREEN, IMMEDIATE, MONTHLY, VOLUME
from ramp.engine.sales.rules import DAYS, SHARE
from ramp.engine.sales.ssp_list import has_no_price_to_release
from ramp.reports.ssp import how_listed


class Step(NamedTuple):
    title: str
    working: str
    result: str
    note: str = ""


class _Place(NamedTuple):
    """This is a member, with the totals that its lines are measured against."""

    member: Member
    pool: Pool
    pool_price: Money
    pool_ssp: Weight
    ssp: Weight
    weight: Weight


_PATTERNS = {
    DAILY: "Spread by the days in each month",
    MONTHLY: "Spread so that each whole month earns the same, and a part month by its days",
    IMMEDIATE: "All on its start date",
    EVENTS: "To date, its price times the share that events have released",
    BILLING: "To date, its price times the share that has been billed on the line",
    EVERGREEN: "Each day earns the rate then in force, divided by the days of its month",
}


class Explainer:
    """This explains each line of an allocation. `posted` lets a step say that what was earned is also posted."""

    def __init__(
        self, allocation: Allocation, as_sold: bool, posted: Mapping[str, tuple[Money, Money]] | None = None
    ) -> None:
        self.allocation, self.as_sold, self.posted = allocation, as_sold, posted or {}
        self.sheet, self.basis, self.currency = allocation.sheet, allocation.basis, allocation.sheet.currency
        self.amended = any(row.since for row in self.sheet.rows)
        self.places: dict[Row, _Place] = {}
        for pool in self.sheet.pools:
            price, ssp = pool.price, pool.ssp
            for member in pool.members:
                self.places |= dict.fromkeys(member.rows, _Place(member, pool, price, ssp, member.ssp, member.weight))

    def steps(self, row: Row) -> list[Step]:
        source = "The sell price" if row.line.allocatable_ext_price is None else "The allocatable price"
        if row.kind == MONTH_TO_MONTH and not row.cancelled:
            return self._month_to_month(row)
        price = self._money(row.price)
        steps = [Step("Price", source, price)]
        if listed := how_listed(row.line, self.currency):
            if has_no_price_to_release(row.line):
                listed += " It is a free service, so it takes its share of the price."
            steps.append(Step("Listed SSP", listed, self._ssp(own_ssp(row.line) or 0)))
        if self.allocation.blocked and not self.as_sold:
            return [*steps, Step("Net revenue", "An open hold blocks the calculation", "none yet")]
        if row.since:
            working = f"Under the earlier versions: {self._money(row.contractual)} of its price, and the rest carve"
            note = "That stands. Only what is still to be earned is allocated again."
            steps.append(Step(f"Earned before {row.since}", working, self._money(row.earned_before), note))
        place = self.places.get(row)
        if row.transfer and not self.as_sold:
            steps.append(self._transfer(row))
        if self.as_sold:
            steps.append(Step("Net revenue", "A blocking hold was released, so the line stands as sold", price))
        elif place is None and row.transfer:
            working = f"{price} + {self._money(row.transfer)} transferred"
            steps.append(Step("Net revenue", working, self._money(row.price + row.transfer)))
        elif place is None:
            why = "is cancelled (quantity and price are 0)" if row.cancelled else "is in no ramp and not eligible"
            steps.append(Step("Net revenue", f"The line {why}, so it keeps its price", price))
        else:
            steps += self._allocated(row, place)
        return steps if row.cancelled else [*steps, self._timing(row)]

    def _month_to_month(self, row: Row) -> list[Step]:
        rates = [
            Step(f"Rate from {max(since, line.start_date)}", "Its price is for a month", self._money(line.price))
            for since, line in row.rates
        ]
        committed = Step("Net revenue", "It has no committed term, so it is in no pool or ramp", self._money(0))
        through = f"Through {row.line.end_date}." if row.line.end_date else "Through the first open month."
        return [*rates, committed, Step("Timing", _PATTERNS[EVERGREEN], EVERGREEN, through)]

    def _transfer(self, row: Row) -> Step:
        if row.kind == SHARED:
            why = f"A {row.line.charge_type} line delivers nothing, so its price goes to other lines"
        else:
            why = (
                f"Its part, by price, of what was transferred to ramp {row.ref}"
                if row.ref
                else "From or to other lines"
            )
        return Step("Transferred", why, self._money(row.transfer), "The contract's overview explains each transfer.")

    def _allocated(self, row: Row, place: _Place) -> Iterator[Step]:
        if place.pool.is_add_on:
            working = (
                "It was added at its listed SSP, so it keeps its own price and shares nothing with the other lines"
            )
            price = self._money(sum(own.price for own in place.member.rows))
            yield Step("Separate contract", working, price, "ASC 606-10-25-12.")
        if row.since:
            yield Step("Unearned share", self._share_working(row), self._share(row))
        yield from self._relative(row, place) if place.pool.by_ssp else self._kept(row, place)
        if row.ref:
            yield from self._ramp(row, place)
        net, relative = row.earned_before + row.allocated, row.earned_before + row.allocated_by_ssp
        if row.since:
            working = f"{self._money(row.earned_before)} {self._earned(row)} + {self._money(row.allocated)}"
            yield Step("Net revenue", working, self._money(net))
        parts = (
            f"{self._money(relative - row.price)} from the split by SSP, {self._money(net - relative)} from the ramp."
        )
        working = f"{self._money(net)} − price {self._money(row.price)}"
        yield Step("Carve", working, self._money(net - row.price), parts if row.ref else "")
        if row.weight and not row.at_once:
            yield self._rate(row)

    def _rate(self, row: Row) -> Step:
        """Explain the rate that is earned. If the share went by price, the weight that is checked differs slightly."""
        title, weight, note = f"Rate {rate_unit(row, self.allocation.rules)}", row.weight, ""
        if row.share_by_price and not self.basis:
            line, unit = row.line, self.allocation.rules.ramp_term_unit
            end = line.end_date or line.start_date
            weight = (
                Fraction(weight)
                / row.unearned_share
                * term_of(row.since or end, end, unit)
                / term_of(line.start_date, end, unit)
            )
            note = (
                "Over the service that is left. The rate check uses the weight above." if weight != row.weight else ""
            )
        rate = show_ratio(Fraction(row.allocated * FINE_ONE) / (weight * MONEY_ONE), RATE_PLACES, RATE_PLACES)
        return Step(title, f"{self._money(row.allocated)} ÷ weight {self._weight(weight)}", rate, note)

    def _timing(self, row: Row) -> Step:
        if row.open_ended:
            return Step("Timing", "With no end date it has no schedule: it keeps what it has posted", "undated")
        if row.kind == SHARED and not self.as_sold:
            return Step("Timing", "Its carve undoes its price in each month, so it earns nothing", "none")
        if row.kind == METERED:
            return Step("Timing", "It is metered, so it earns the amount of each event on its date", "metered")
        if row.since and not row.on_release and (row.at_once or not row.days_left):
            return Step("Timing", "No service is left, so whatever remains falls on the effective date", str(row.since))
        note = f"From {row.since} on." if row.since and row.since > row.line.start_date else ""
        if row.recognition == MONTHLY and self.allocation.rules.part_months == SHARE:
            return Step("Timing", "Spread equally over months, a part month earning its share of one", MONTHLY, note)
        if row.remainder:
            return Step("Timing", why_it_is_earned_so(row, self.currency).removesuffix("."), EVENTS, note)
        if row.uplift:
            settled = show_ratio(100 * Fraction(row.uplift), 4)
            note += f" It was cut short, so {settled}% counts as released beside its events, up to 100% in all."
        return Step("Timing", _PATTERNS[row.recognition], row.recognition, note.strip())

    def _earned(self, row: Row) -> str:
        is_posted = self.posted.get(row.line.line_id) == (row.contractual, row.earned_before - row.contractual)
        return "posted" if self.basis or is_posted else "earned"

    def _share_working(self, row: Row) -> str:
        if row.share_by_price:
            return f"1 − {self._money(row.contractual)} {self._earned(row)} at price ÷ {self._money(row.price)}"
        if row.remainder and row.remainder.has_just_turned:
            return f"What had not been earned before {row.since}"
        if row.on_release:
            return f"What had not been released before {row.since}"
        if row.recognition == IMMEDIATE:
            return "It is earned on its start date"
        unit = self.allocation.rules.ramp_term_unit
        return f"Its {unit} from {row.since} on ÷ its term" + (
            f": {row.days_left:,} ÷ {row.days:,}" if unit == DAYS else ""
        )

    def _kept(self, row: Row, place: _Place) -> Iterator[Step]:
        why = "It is alone in its pool" if len(place.pool.rows) == 1 else "Its pool has no SSPs to split by"
        title = f"Total for ramp {row.ref}" if row.ref else self._title("Net revenue", row)
        own = ("its own price and transfers" if any(r.transfer for r in place.member.rows) else "its own price") + (
            f", less what was earned before {row.since}" if row.since else ""
        )
        yield Step(
            title, f"{why}, so {'the ramp' if row.ref else 'the line'} keeps {own}", self._money(place.member.total)
        )

    def _relative(self, row: Row, place: _Place) -> Iterator[Step]:
        ssp = show_fine(row.ssp or 0, self.currency)
        yield Step("Effective SSP", self._ssp_source(row), ssp)
        if place.pool.whole_ssps:
            yield Step("SSP used", "The pool has no unearned SSP left, so the whole SSPs are used", ssp)
        elif row.since or (row.transfer and row.flag == "N"):
            own = row.flag == "N" and not self.basis
            price = "its price and transfers" if row.transfer else "its price"
            working = f"Not eligible, so {price} less what it has earned" if own else f"{ssp} × {self._share(row)}"
            yield Step("Unearned SSP", working, self._ssp(row.ssp_weight))
        if place.pool_ssp > 0:
            working = (
                f"{self._ssp(row.ssp_weight)} ÷ {self._ssp(place.pool_ssp)}, the SSP of the {place.pool.name} pool"
            )
            yield Step("Relative %", working, _percent(row.ssp_weight, place.pool_ssp))
        pool = f"The pool's {'unearned price' if row.since else 'price'} {self._money(place.pool_price)}"
        working = f"{pool} × {self._ssp(place.ssp)} ÷ {self._ssp(place.pool_ssp)}"
        title = f"Total for ramp {row.ref}" if row.ref else self._title("Net revenue", row)
        yield self._split(title, working, place.member.total, place.pool_price, place.ssp, place.pool_ssp)
        if row.ref:
            working = f"{self._money(place.member.total)} × {self._ssp(row.ssp_weight)} ÷ {self._ssp(place.ssp)}"
            title = self._title("Relative net revenue", row)
            yield self._split(title, working, row.allocated_by_ssp, place.member.total, row.ssp_weight, place.ssp)

    def _ramp(self, row: Row, place: _Place) -> Iterator[Step]:
        title, total = self._title("Net revenue", row), place.member.total
        if not place.weight:
            yield Step(
                title,
                "The ramp's weights add up to nothing, so the line keeps its own part",
                self._money(row.allocated),
            )
            return
        note = "The ramp has no service left, so its whole weights are used." if row.at_once else ""
        yield Step("Weight", self._weight_working(row), self._weight(row.weight), note)
        share = f"{self._weight(row.weight)} ÷ {self._weight(place.weight)}"
        yield Step("Ramp %", f"{share}, the weight of ramp {row.ref}", _percent(row.weight, place.weight))
        yield self._split(title, f"{self._money(total)} × {share}", row.allocated, total, row.weight, place.weight)

    def _weight_working(self, row: Row) -> str:
        line, unit = row.line, self.allocation.rules.ramp_term_unit
        unearned = f" × {self._share(row)}" if row.since and not row.at_once else ""
        if row.kind == DISCOUNT:
            return "A discount lowers the total and carries no weight"
        if row.on_release:
            return (
                f"Quantity {show_fine(line.quantity)}" if line.quantity else "With no quantity, its price"
            ) + unearned
        if row.kind == REDUCTION and row.method != VOLUME:
            return f"Term: a reduction takes off those of its {unit} on which it leaves no quantity"
        term = show_ratio(Fraction(term_of(line.start_date, line.end_date or line.start_date, unit)), 6)
        quantity = f" × quantity {show_fine(line.quantity or FINE_ONE)}" if row.method == VOLUME else ""
        return f"{row.method.title()}: {term} {unit} ({line.start_date} to {line.end_date}){quantity}{unearned}"

    def _split(self, title: str, working: str, part: Money, total: Money, weight: Weight, whole: Weight) -> Step:
        if not whole:
            return Step(title, "The weights add up to 0, so there is nothing to split", self._money(0))
        exact = Fraction(quarters(total * 10**4, weight, whole), 4 * 10**4)  # Good for four more decimals.
        nearest = rounded(exact, MINOR_UNIT[self.currency])
        note = ""
        if exact != part:
            note = f"Unrounded, {show_ratio(exact / MONEY_ONE, DECIMALS[self.currency] + 4)}."
        if nearest != part:
            note += (
                f" That rounds to {self._money(nearest)}, but the rounded parts would miss {self._money(total)}: "
                f"the odd {self._money(abs(part - nearest))} {'goes to' if part > nearest else 'comes off'} this one, "
                "as the last that was rounded that way."
            )
        return Step(title, working, self._money(part), note)

    def _ssp_source(self, row: Row) -> str:
        if row.flag == "N":
            return "Not eligible (N), so its price stands in"
        if row.kind == DISCOUNT:
            return "An eligible discount has no SSP"
        if row.kind == REDUCTION:
            return "An eligible reduction takes its SSP off"
        if row.line.ext_ssp_price is None and own_ssp(row.line) is not None:
            return "Eligible (Y), so its listed SSP"
        if row.line.ext_ssp_price is None:
            return f"No SSP given, so the policy's fallback: its {self.allocation.rules.ssp_fallback.replace('_', ' ')}"
        return "Eligible (Y), so its own SSP"

    def _title(self, title: str, row: Row) -> str:
        return f"{title} from {row.since}" if row.since else title

    def _money(self, amount: Money) -> str:
        return show_money(amount, self.currency)

    def _share(self, row: Row) -> str:
        return show_ratio(Fraction(row.unearned_share), 10)

    def _ssp(self, scaled: Weight) -> str:
        return show_ratio(Fraction(scaled) / FINE_ONE, 6 if self.amended else 12, DECIMALS[self.currency])

    def _weight(self, scaled: Weight) -> str:
        return show_ratio(Fraction(scaled) / FINE_ONE, 6 if self.amended or isinstance(scaled, Fraction) else 12)


def _percent(part: Weight, whole: Weight) -> str:
    return f"{to_decimal(prorate(HUNDRED_PERCENT, part, whole), PERCENT_PLACES, PERCENT_PLACES):,f}%"
