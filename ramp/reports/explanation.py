"""A line's calculation in steps, with its own numbers filled in."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.allocation import Allocation
from ramp.engine.amounts import (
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
from ramp.engine.checks import rate_of
from ramp.engine.inputs import VOLUME
from ramp.engine.proportions import Weight, prorate, quarters
from ramp.engine.worksheet import Member, Row


class Step(NamedTuple):
    title: str
    working: str
    result: str
    note: str = ""


class _Place(NamedTuple):
    """A member, and the totals that its lines are measured against."""

    member: Member
    pool: str
    pool_price: Money
    pool_ssp: Weight
    ssp: Weight
    weight: Weight


class Explainer:
    def __init__(self, allocation: Allocation, as_sold: bool) -> None:
        self.allocation, self.as_sold = allocation, as_sold
        self.sheet, self.basis, self.currency = allocation.sheet, allocation.basis, allocation.sheet.currency
        self.places: dict[Row, _Place] = {}
        for pool in self.sheet.pools:
            price, ssp = pool.price, pool.ssp
            for member in pool.members:
                place = _Place(member, pool.name, price, ssp, member.ssp, member.weight)
                self.places |= dict.fromkeys(member.rows, place)

    def steps(self, row: Row) -> list[Step]:
        source = "The sell price" if row.line.allocatable_ext_price is None else "The allocatable price"
        price = self._money(row.price)
        steps = [Step("Price", source, price)]
        place = self.places.get(row)
        if self.as_sold:
            return [*steps, Step("Net revenue", "A blocking hold was released, so the line stands as sold", price)]
        if self.allocation.blocked:
            return [*steps, Step("Net revenue", "An open hold blocks the calculation", "none yet")]
        if place is None:
            why = "is cancelled (quantity and price are 0)" if row.cancelled else "is in no ramp and not eligible"
            return [*steps, Step("Net revenue", f"The line {why}, so it keeps its price", price)]
        steps += self._relative(row, place)
        if row.ref:
            steps += self._ramp(row, place)
        net, relative = row.posted + row.part, row.posted + row.relative_part
        if self.basis:
            steps.append(
                Step("Net revenue", f"{self._money(row.posted)} posted + {self._money(row.part)}", self._money(net))
            )
        parts = (
            f"{self._money(relative - row.price)} from the split by SSP, {self._money(net - relative)} from the ramp."
        )
        steps.append(
            Step("Carve", f"{self._money(net)} − price {price}", self._money(net - row.price), parts * bool(row.ref))
        )
        if row.weight:
            rate = show_ratio(rate_of(row), RATE_PLACES, RATE_PLACES)
            title = "Rate per unit per day" if row.method == VOLUME else "Rate per day"
            steps.append(Step(title, f"{self._money(row.part)} ÷ weight {self._weight(row.weight)}", rate))
        return steps

    def _relative(self, row: Row, place: _Place) -> Iterator[Step]:
        yield Step("Effective SSP", self._ssp_source(row), show_fine(row.ssp or 0, self.currency))
        own = (row.ssp or 0) * row.share
        if self.basis:
            posted = self._money(self.basis.posted.get(row.line.line_id, (0, 0))[0])
            working = f"1 − {posted} posted at price ÷ {self._money(row.price)}"
            note = f"Amended prospectively from {self.basis.month}: only what was unearned is allocated."
            yield Step("Unearned share", working if row.price else "Days still to run ÷ term", self._share(row), note)
            yield Step("Unearned SSP", f"{show_fine(row.ssp or 0, self.currency)} × {self._share(row)}", self._ssp(own))
        if place.pool_ssp > 0:
            working = f"{self._ssp(own)} ÷ {self._ssp(place.pool_ssp)}, the SSP of the {place.pool} pool"
            yield Step("Relative %", working, _percent(own, place.pool_ssp))
        pool = f"The pool's {'unposted ' * bool(self.basis)}price {self._money(place.pool_price)}"
        working = f"{pool} × {self._ssp(place.ssp)} ÷ {self._ssp(place.pool_ssp)}"
        title = f"Total for ramp {row.ref}" if row.ref else self._title("Net revenue")
        yield self._split(title, working, place.member.total, place.pool_price, place.ssp, place.pool_ssp)
        if row.ref:
            working = f"{self._money(place.member.total)} × {self._ssp(own)} ÷ {self._ssp(place.ssp)}"
            title = self._title("Relative net revenue")
            yield self._split(title, working, row.relative_part, place.member.total, own, place.ssp)

    def _ramp(self, row: Row, place: _Place) -> Iterator[Step]:
        line = row.line
        working = f"{row.method.title()}: {row.days:,} days ({line.start_date} to {line.end_date})"
        if row.price < 0:
            working = "A discount lowers the total and carries no weight"
        else:
            working += f" × quantity {show_fine(line.quantity or FINE_ONE)}" * (row.method == VOLUME)
            working += f" × {self._share(row)}" * bool(self.basis)
        yield Step("Weight", working, self._weight(row.weight))
        share = f"{self._weight(row.weight)} ÷ {self._weight(place.weight)}"
        if place.weight:
            yield Step("Ramp %", f"{share}, the weight of ramp {row.ref}", _percent(row.weight, place.weight))
        total = place.member.total
        working = f"{self._money(total)} × {share}"
        yield self._split(self._title("Net revenue"), working, row.part, total, row.weight, place.weight)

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
        if row.price < 0:
            return "An eligible discount has no SSP"
        if row.line.ext_ssp_price is None:
            return f"No SSP given, so the policy's fallback: its {self.allocation.rules.ssp_fallback.replace('_', ' ')}"
        return "Eligible (Y), so its own SSP"

    def _title(self, title: str) -> str:
        return f"{title} still to post" if self.basis else title

    def _money(self, amount: Money) -> str:
        return show_money(amount, self.currency)

    def _share(self, row: Row) -> str:
        return show_ratio(Fraction(row.share), 10)

    def _ssp(self, scaled: Weight) -> str:
        return show_ratio(Fraction(scaled) / FINE_ONE, 6 if self.basis else 12, DECIMALS[self.currency])

    def _weight(self, scaled: Weight) -> str:
        return show_ratio(Fraction(scaled) / FINE_ONE, 6 if self.basis else 12)


def _percent(part: Weight, whole: Weight) -> str:
    return f"{to_decimal(prorate(HUNDRED_PERCENT, part, whole), PERCENT_PLACES, PERCENT_PLACES):,f}%"
