"""This module converts one month of a contract into the company's own currency. Start at `convert_month`.

A liability keeps the rates at which it was billed, unbilled revenue takes the month's average, and the asset is
remeasured. Each amount is in the contract's currency unless it is called functional.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.core.amounts import Money, divide
from ramp.engine.ledger.balances import Movements
from ramp.engine.ledger.fx_rates import converted

SAME_RATE = Fraction(1, 10_000)
"""A credit whose rate is this close to a layer's rate was probably issued against that layer."""
FROM_LAYER, UNBILLED, TAKEN_BACK = "layer", "unbilled", "taken_back"
SETTLED, CREDITED, REMEASURED = "settled", "credited", "remeasured"


class Pair(NamedTuple):
    amount: Money = 0
    functional: Money = 0

    def plus(self, amount: Money, functional: Money) -> "Pair":
        return Pair(self.amount + amount, self.functional + functional)


class Layer(NamedTuple):
    """A layer is what is left of an invoice line that was billed in advance, at the rate at which it was billed."""

    amount: Money
    functional: Money
    line_id: str
    invoice: str
    billed: Money
    billed_functional: Money


class Position(NamedTuple):
    """A position is a contract's balance in both currencies. It has either layers, oldest first, or an asset."""

    layers: tuple[Layer, ...] = ()
    asset: Pair = Pair()
    carve: Pair = Pair()
    earned: tuple[Pair, ...] = ()
    """This is each month's revenue that has not been taken back."""

    @property
    def functional_balance(self) -> Money:
        return sum(layer.functional for layer in self.layers) - self.asset.functional


class LineAmounts(NamedTuple):
    line_id: str
    contractual: Money
    adjustment: Money


class Billed(NamedTuple):
    """This is an invoice line, or a credit if its amount is negative."""

    invoice: str
    line_id: str
    amount: Money
    functional: Money


class MonthRates(NamedTuple):
    """These functions give a month's rates.

    Each is called only if a step needs it, so an unneeded rate may be missing.
    """

    average: Callable[[], Fraction]
    closing: Callable[[], Fraction] | None
    """This is None if the asset is not remeasured."""


class Working(NamedTuple):
    """A working explains one figure: some revenue and where its rate came from, or a gain and how it arose."""

    what: str
    invoice: str
    amount: Money
    functional: Money
    gain: Money = 0


class Converted(NamedTuple):
    """This is the month in functional amounts, with the position at its end."""

    position: Position
    lines: list[LineAmounts]
    revenue: Pair
    billed: Money
    gain: Money
    movements: Movements
    workings: list[Working]


def part_of(whole: Pair | Layer, amount: Money, unit: Money) -> Money:
    """Return the functional amount of a part of the whole, pro rata."""
    return whole.functional if amount == whole.amount else divide(whole.functional * amount, whole.amount * unit) * unit


def take_back(earned: Sequence[Pair], amount: Money, unit: Money) -> tuple[tuple[Pair, ...], Pair]:
    """Take revenue back, from the latest month first. Return what is left, and what could be taken."""
    left, taken = list(earned), Pair()
    while left and taken.amount < amount:
        month = left.pop()
        size = min(month.amount, amount - taken.amount)
        functional = part_of(month, size, unit)
        taken = taken.plus(size, functional)
        if size < month.amount:
            left.append(month.plus(-size, -functional))
    return tuple(left), taken


class MonthSteps:
    """This carries out the steps of a month on a copy of a position."""

    def __init__(self, position: Position, rates: MonthRates, unit: Money) -> None:
        self.layers, self.asset, self.earned = list(position.layers), position.asset, position.earned
        self.rates, self.unit = rates, unit
        self.workings: list[Working] = []
        self.own: dict[str, Pair] = {}
        """What each line took from its own layers."""
        self.others = Pair()
        """The month's other takings."""
        self.settled = self.unbilled = 0
        """The functional amounts by which billing lowered the asset, and revenue raised it."""

    def reverse(self, amount: Money) -> None:
        """Take negative revenue from what was earned. It then acts as an invoice whose layer is used first."""
        self.earned, taken = take_back(self.earned, amount, self.unit)
        excess = amount - taken.amount
        functional = taken.functional + (converted(excess, self.rates.average(), self.unit) if excess else 0)
        self.others = Pair(-amount, -functional)
        self.workings.append(Working(TAKEN_BACK, "", -amount, -functional))
        layer, settled = self._settle(Billed("", "", amount, functional))
        self.unbilled -= settled
        self.layers[:0] = layer

    def bill(self, invoice: Billed) -> None:
        layer, settled = self._settle(invoice)
        self.settled += settled
        self.layers += layer

    def _settle(self, invoice: Billed) -> tuple[list[Layer], Money]:
        """Settle the asset with an invoice.

        Return the layer that is left, if any, and the functional amount settled.
        """
        size, paid = min(invoice.amount, self.asset.amount), 0
        if size:
            paid, carried = (
                part_of(whole, size, self.unit) for whole in (Pair(invoice.amount, invoice.functional), self.asset)
            )
            self.asset = self.asset.plus(-size, -carried)
            if paid != carried:
                self.workings.append(Working(SETTLED, invoice.invoice, size, paid, paid - carried))
        left = Layer(
            invoice.amount - size,
            invoice.functional - paid,
            invoice.line_id,
            invoice.invoice,
            invoice.amount,
            invoice.functional,
        )
        return [left] if left.amount else [], paid

    def credit(self, credit: Billed) -> None:
        whole = Pair(-credit.amount, -credit.functional)

        def preference(index: int) -> tuple[bool, bool, int]:
            layer = self.layers[index]
            apart = abs(layer.billed_functional * whole.amount - whole.functional * layer.billed)
            return (
                not credit.line_id or layer.line_id != credit.line_id,
                apart > SAME_RATE * whole.functional * layer.billed,
                -index,
            )

        taken = _total(self._take(whole.amount, sorted(range(len(self.layers)), key=preference)))
        paid = part_of(whole, taken.amount, self.unit)
        if taken.functional != paid:
            self.workings.append(Working(CREDITED, credit.invoice, taken.amount, paid, taken.functional - paid))
        self.asset = self.asset.plus(whole.amount - taken.amount, whole.functional - paid)
        self.settled -= whole.functional - paid

    def earn(self, lines: Iterable[tuple[str, Money]], total: Money) -> None:
        left = total
        for line_id, net in lines if self.layers else ():
            own = [index for index, layer in enumerate(self.layers) if layer.line_id == line_id] if net > 0 else ()
            if taken := self._take(min(net, left), own):
                self.own[line_id] = _total(taken)
                left -= self.own[line_id].amount
                self.workings += taken
        taken = self._take(left, range(len(self.layers)))
        if unbilled := left - _total(taken).amount:
            functional = converted(unbilled, self.rates.average(), self.unit)
            taken.append(Working(UNBILLED, "", unbilled, functional))
            self.asset, self.unbilled = self.asset.plus(unbilled, functional), self.unbilled + functional
        self.workings += taken
        self.others = _total(taken)
        self.earned = (*self.earned, self.revenue)

    def _take(self, amount: Money, order: Iterable[int]) -> list[Working]:
        taken = []
        for index in order:
            if not amount:
                break
            layer = self.layers[index]
            size = min(amount, layer.amount)
            functional = part_of(layer, size, self.unit)
            self.layers[index] = layer._replace(amount=layer.amount - size, functional=layer.functional - functional)
            taken.append(Working(FROM_LAYER, layer.invoice, size, functional))
            amount -= size
        if taken:
            self.layers = [layer for layer in self.layers if layer.amount]
        return taken

    def remeasure(self) -> None:
        if self.asset.amount and self.rates.closing:
            now = converted(self.asset.amount, self.rates.closing(), self.unit)
            if now != self.asset.functional:
                self.workings.append(Working(REMEASURED, "", self.asset.amount, now, now - self.asset.functional))
            self.asset = Pair(self.asset.amount, now)

    @property
    def revenue(self) -> Pair:
        return _total([self.others, *self.own.values()])


def _total(parts: Sequence[Working | Pair]) -> Pair:
    return Pair(sum([part.amount for part in parts]), sum([part.functional for part in parts]))


def convert_month(
    position: Position, revenue: Sequence[LineAmounts], invoices: Sequence[Billed], rates: MonthRates, unit: Money
) -> Converted:
    """Return the month's functional amounts and the next position.

    `revenue` is in the order of the lines, and `invoices` are by date and id. `unit` is the functional currency's.
    """
    steps, nets = MonthSteps(position, rates, unit), [(line_id, c + a) for line_id, c, a in revenue]
    total = sum([net for _, net in nets])
    if total < 0:
        steps.reverse(-total)
    for invoice in invoices:
        if invoice.amount > 0:
            steps.bill(invoice)
    for invoice in invoices:
        if invoice.amount < 0:
            steps.credit(invoice)
    if total > 0:
        steps.earn(nets, total)
    steps.remeasure()
    lines, carve = _by_line(steps, revenue, position.carve)
    billed, earned = sum([invoice.functional for invoice in invoices if invoice.amount]), steps.revenue
    return Converted(
        position=Position(tuple(steps.layers), steps.asset, carve, steps.earned),
        lines=lines,
        revenue=earned,
        billed=billed,
        gain=sum([working.gain for working in steps.workings]),
        movements=Movements(billed - steps.settled, steps.settled, earned.functional - steps.unbilled, steps.unbilled),
        workings=steps.workings,
    )


def _by_line(steps: MonthSteps, revenue: Sequence[LineAmounts], carve: Pair) -> tuple[list[LineAmounts], Pair]:
    """Return each line's functional revenue, and the carve to date."""
    if not revenue:
        return [], carve
    unit, total = steps.unit, steps.revenue
    takings = steps.others if steps.others.amount else total
    rate = Fraction(takings.functional, takings.amount) if takings.amount else steps.rates.average()
    nets, functional = [contractual + adjustment for _, contractual, adjustment in revenue], []
    for line, net in zip(revenue, nets, strict=True):
        own = steps.own.get(line.line_id, Pair())
        functional.append(own.functional + converted(net - own.amount, rate, unit))
    largest = max(range(len(nets)), key=lambda index: abs(nets[index]))
    functional[largest] += total.functional - sum(functional)
    adjustments = [
        line.adjustment and converted(line.adjustment, Fraction(own, net) if net else rate, unit)
        for line, net, own in zip(revenue, nets, functional, strict=True)
    ]
    carve = carve.plus(sum([line.adjustment for line in revenue]), sum(adjustments))
    if not carve.amount:
        adjustments[largest] -= carve.functional
        carve = Pair()
    lines = zip(revenue, functional, adjustments, strict=True)
    return [LineAmounts(line.line_id, net - adjustment, adjustment) for line, net, adjustment in lines], carve


def run_on(
    position: Position, months: Iterable[Sequence[tuple[str, Money]]], rate: Callable[[], Fraction], unit: Money
) -> list[Money]:
    """Return the functional revenue of later months, with no more invoices and at one rate.

    Each has its lines' net revenue.
    """
    found, position = [], position._replace(asset=Pair())
    for nets in months:
        total = sum([net for _, net in nets])
        if total > 0 and position.layers:
            steps = MonthSteps(position, MonthRates(rate, None), unit)
            steps.earn(nets, total)
            position = Position(tuple(steps.layers))
            found.append(steps.revenue.functional)
        else:
            found.append(total and converted(total, rate(), unit))
    return found
