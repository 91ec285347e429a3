"""Properties of a contract's months in a second currency."""

from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from ramp.engine.core.amounts import MONEY_PLACES
from ramp.engine.ledger.fx_conversion import Billed, LineAmounts, MonthRates, Pair, Position, convert_month
from ramp.engine.ledger.fx_rates import converted

YEN, DOLLARS, DINARS = (10 ** (MONEY_PLACES - decimals) for decimals in (0, 2, 3))
UNITS = st.sampled_from([YEN, DOLLARS, DINARS])
SIZES = st.integers(-2000, 9000)
RATES = st.integers(1, 4_000_000).map(lambda rate: Fraction(rate, 10_000))
LINES = st.lists(st.tuples(SIZES, SIZES), min_size=2, max_size=2)
INVOICES = st.lists(st.tuples(st.sampled_from(["A", "B", ""]), SIZES, RATES), max_size=3)


@given(UNITS, UNITS, st.lists(st.tuples(LINES, INVOICES, RATES, RATES), min_size=1, max_size=6), st.booleans())
def test_every_month_ties_and_a_finished_contract_leaves_nothing(own_unit, unit, months, remeasures):
    carve = sum(adjustment for lines, *_ in months for _, adjustment in lines)
    unbilled = sum(sum(c for c, _ in lines) - sum(size for _, size, _ in bills) for lines, bills, *_ in months)
    last = ([(0, -carve), (0, 0)], [("", unbilled, months[0][2])], *months[0][2:])
    position, adjustments, balance = Position(), 0, 0
    for lines, bills, average, closing in [*months, last]:
        revenue = [LineAmounts(name, c * own_unit, a * own_unit) for name, (c, a) in zip("AB", lines, strict=True)]
        invoices = [Billed("I", name, n * own_unit, converted(n * own_unit, rate, unit)) for name, n, rate in bills]
        rates = MonthRates(lambda rate=average: rate, (lambda rate=closing: rate) if remeasures else None)
        month = convert_month(position, revenue, invoices, rates, unit)
        posted = sum(line.contractual + line.adjustment for line in month.lines)
        assert position.functional_balance + month.billed - posted - month.gain == month.position.functional_balance
        assert not any(amount % unit for line in month.lines for amount in (*line[1:], month.gain))
        position, adjustments = month.position, adjustments + sum(line.adjustment for line in month.lines)
        balance += sum(invoice.amount for invoice in invoices) - sum(sum(line[1:]) for line in revenue)
        assert sum(layer.amount for layer in position.layers) - position.asset.amount == balance
        assert not (position.layers and position.asset.amount)
    assert (position.layers, position.asset, adjustments) == ((), Pair(), 0)
