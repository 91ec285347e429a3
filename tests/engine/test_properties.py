from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from math import floor, lcm

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp.compat.engine import schedule
from ramp.engine.allocation.checklist import review
from ramp.engine.allocation.steps import allocate
from ramp.engine.amendments.replay import replay
from ramp.engine.columns import SCALES, plain, present, written
from ramp.engine.contracts.unposted import Earning
from ramp.engine.core.amounts import FINE_ONE, MINOR_UNIT, MONEY_PLACES, rounded
from ramp.engine.core.parsers import parse_money, parse_uniform
from ramp.engine.core.proportions import prorate, quarters, split
from ramp.engine.recognition.schedule import spread
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.versions import Version
from ramp.reports.contracts.explanation import Explainer

RULES = st.builds(
    Rules,
    relative_pool=st.sampled_from(["ramp_lines", "whole_contract"]),
    average_pricing_method=st.sampled_from(["term", "volume"]),
    ssp_fallback=st.sampled_from(["none", "sell_price"]),
    default_recognition=st.sampled_from(["daily", "monthly"]),
    ramp_term_unit=st.sampled_from(["days", "months"]),
    schedule_rounding=st.sampled_from(["zuora", "by_days"]),
)


@st.composite
def contracts(draw):
    currency = draw(st.sampled_from(["USD", "JPY", "KWD"]))
    lines = []
    for ref in draw(st.lists(st.sampled_from(["A", "B", "C", ""]), min_size=1, max_size=4, unique=True)):
        method, flag = draw(st.sampled_from(["", "term", "volume"])), draw(st.sampled_from("YN"))
        for position in range(draw(st.integers(1, 4))):
            start = date(2023, 1, 1) + timedelta(draw(st.integers(0, 900)))
            end = start + timedelta(draw(st.integers(0, 800)))
            price = draw(st.integers(-1000 if position else 0, 10**9)) * MINOR_UNIT[currency]
            quantity, ssp = draw(st.integers(1, 10**6)) * FINE_ONE // 100, draw(st.integers(1, 10**20))
            values = (start, end, quantity, price, None, ssp, None, ref, method, flag, "")
            lines.append(SalesLine(f"{ref}.{position}", "", "", "", *values))
    return lines, currency


@settings(max_examples=500)
@given(
    st.integers(-(10**12), 10**12),
    st.lists(st.integers(-50, 10**6), min_size=1, max_size=30),
    st.sampled_from([1, 100]),
)
def test_a_split_ties_and_stays_within_one_unit_of_exact(units, weights, unit):
    parts = split(units * unit, weights, unit)
    if sum(weights) == 0:
        assert not any(parts)
        return
    assert sum(parts) == units * unit
    for part, weight in zip(parts, weights, strict=True):
        assert part % unit == 0
        assert abs(part - Fraction(units * unit * weight, sum(weights))) < unit


FRACTIONS = st.fractions(-2, 50, max_denominator=6) | st.builds(
    Fraction, st.integers(0, 10**40), st.integers(1, 10**40)
)


@settings(max_examples=300)
@given(st.integers(-(10**6), 10**6), st.lists(FRACTIONS, min_size=1, max_size=40), st.sampled_from([1, 100]))
def test_fractions_split_as_their_multiples_do(units, weights, unit):
    common = lcm(*(weight.denominator for weight in weights))
    assert split(units * unit, weights, unit) == split(units * unit, [int(weight * common) for weight in weights], unit)


@settings(max_examples=300)
@given(
    st.integers(-20, 20),
    st.fractions(-5, 5, max_denominator=4),
    st.sampled_from([-4, -1, 1, 2, 3, 4]),
    st.sampled_from([-1, 0, 1]),
    st.sampled_from([3**100, 3**170, 7**400]),
)
def test_a_share_next_to_a_half_falls_on_its_own_side(amount, weight, near, side, closeness):
    whole = near + Fraction(side, closeness)
    exact = amount * weight / whole
    assert quarters(amount, weight, whole) == 2 * floor(2 * exact) + ((2 * exact).denominator != 1)
    assert prorate(amount, weight, abs(whole)) == rounded(amount * weight / abs(whole))


@settings(max_examples=200)
@given(contracts(), RULES, st.randoms(use_true_random=False))
def test_totals_tie_in_any_row_order(contract, rules, random):
    lines, currency = contract
    result = allocate(lines, currency, rules)
    again = allocate(random.sample(lines, len(lines)), currency, rules)
    assert (again.figures, again.findings, review(again)) == (result.figures, result.findings, review(result))
    if result.blocked:
        assert {figures.net_revenue for figures in result.figures} == {None}
        return
    assert sum(figures.net_revenue for figures in result.figures) == sum(line.price for line in lines)
    for name in ("carve", "relative_carve", "ramp_carve"):
        assert sum(getattr(figures, name) for figures in result.figures) == 0
    explainer = Explainer(result, as_sold=False)
    schedules = replay([Version(None, lines)], currency, rules, to_schedule=True)[-1].schedules()
    for row, figures in zip(result.sheet.rows, result.figures, strict=True):
        entries, earning = schedules[row.line.line_id], Earning.of(row.line, figures)
        assert entries == schedule(earning, MINOR_UNIT[currency], None, row.recognition, rules.schedule_rounding)
        assert (sum(entry[1] for entry in entries), sum(entry[2] for entry in entries)) == (row.price, figures.carve)
        (shown,) = (step.result for step in explainer.steps(row) if step.title == "Net revenue")
        assert parse_money(shown.replace(",", "")) == figures.net_revenue


@given(st.integers(-(10**9), 10**9), st.lists(st.integers(1, 31), min_size=1, max_size=14))
def test_each_month_but_the_last_is_rounded_half_away_from_zero(cents, days):
    assert spread(cents * 100, days, 100)[:-1] == [
        rounded(Fraction(cents * 100 * n, sum(days)), 100) for n in days[:-1]
    ]


@settings(max_examples=300)
@given(st.lists(st.from_regex(r"-?[0-9]{0,14}(\.[0-9]{2}|\.[0-9]{0,5})?", fullmatch=True), min_size=1, max_size=3))
def test_amounts_parsed_together_are_as_parsed_alone(cells):
    together = parse_uniform("\0".join(cells), "\0", MONEY_PLACES)
    assert together is None or together == [parse_money(cell) for cell in cells]


@given(st.integers(0, 4), st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5))
def test_plain_amounts_with_the_same_decimals_are_parsed_together(decimals, digits):
    cells = [f"{Decimal(number).scaleb(-decimals):f}" for number in digits]
    expected = [number * 10 ** (MONEY_PLACES - decimals) for number in digits]
    assert parse_uniform("\0".join(cells), "\0", MONEY_PLACES) == expected


@pytest.mark.parametrize("cells", [["1.00", "2.5"], ["1", ""], ["1,000"], ["1.00001"], ["1e3"], ["+1"]])
def test_any_other_amounts_are_left_to_be_parsed_alone(cells):
    assert parse_uniform("\0".join(cells), "\0", MONEY_PLACES) is None


@given(
    st.sampled_from(sorted(SCALES)),
    st.sampled_from(["USD", "JPY", "CLF"]),
    st.lists(st.none() | st.builds(lambda n, zeros: n * 10**zeros, st.integers(), st.integers(0, 12))),
)
def test_a_column_written_at_once_is_as_each_value_is_shown(name, currency, values):
    assert written(name, values, currency) == [plain(present(name, value, currency)) or "" for value in values]
