"""Properties of every recognition pattern, alone and across amendments."""

from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from ramp.engine.amendments.replay import replay
from ramp.engine.amendments.treatments import amend
from ramp.engine.contracts.timeline import Timeline, decode, encode
from ramp.engine.core.amounts import FINE_ONE
from ramp.engine.core.months import days_by_month, month_of
from ramp.engine.ledger.cross_check import mistimed
from ramp.engine.sales.line import RECOGNITIONS, SalesLine
from ramp.engine.sales.rules import Activity, Release, Rules
from ramp.engine.sales.versions import Version
from ramp.reports.contracts.explanation import Explainer

CENT = 100
START = date(2024, 1, 1)
DAYS = st.integers(0, 900).map(lambda days: START + timedelta(days))
PRICES = st.integers(0, 10**8).map(lambda cents: cents * CENT)
RULES = st.builds(
    Rules,
    average_pricing_method=st.sampled_from(["term", "volume"]),
    relative_pool=st.sampled_from(["ramp_lines", "whole_contract"]),
    ramp_term_unit=st.sampled_from(["days", "months"]),
    schedule_rounding=st.sampled_from(["zuora", "by_days"]),
)


def line(line_id, start, days, quantity, price, ssp=None, ref="", recognition=""):
    end = start + timedelta(days)
    return SalesLine(
        line_id, "", "", "", start, end, quantity * FINE_ONE, price, None, ssp, None, ref, "", "", "", recognition
    )


@st.composite
def lines_of(draw, prefix):
    """A ramp or a single line, of one pattern."""
    recognition, ref = (
        draw(st.sampled_from([name for name in RECOGNITIONS if name != "evergreen"])),
        draw(st.sampled_from(["", prefix])),
    )
    sizes = st.tuples(DAYS, st.integers(0, 500), st.integers(1, 50), PRICES, st.integers(1, 10**18))
    return [line(f"{prefix}{n}", *draw(sizes), ref, recognition) for n in range(draw(st.integers(1, 3)) if ref else 1)]


@st.composite
def lives(draw):
    """A contract's versions after some amendments, its rules, and its events and invoices."""
    rules, lines = draw(RULES), draw(lines_of("A")) + draw(lines_of("B"))
    versions = [Version(None, lines)]
    for number in range(draw(st.integers(0, 3))):
        changed = draw(st.sampled_from(lines))
        values = {"ext_sell_price": draw(PRICES), "end_date": changed.start_date + timedelta(draw(st.integers(0, 500)))}
        if draw(st.booleans()):  # Units are topped up, or revenue is suspended.
            values["quantity"] = changed.quantity + draw(st.integers(0, 50)) * FINE_ONE
            values["recognition"] = changed.recognition if changed.ramp_deal_ref else "events"
        lines = [other._replace(**values) if other is changed else other for other in lines]
        lines += draw(lines_of(f"N{number}")) if draw(st.booleans()) else []
        treatment = draw(st.sampled_from(["automatic", "prospective", "correction"]))
        effective = draw(st.none() | DAYS) if treatment == "prospective" else None
        versions = amend(versions, lines, treatment, effective, draw(DAYS).replace(day=1), rules, CENT).versions
    shares = st.lists(st.tuples(DAYS, st.integers(0, 25)), max_size=4)
    events = {ln.line_id: [Release(day, n * FINE_ONE) for day, n in draw(shares)] for ln in lines}
    for used in (ln for ln in versions[0].lines if draw(st.booleans())):
        events[used.line_id] = [Release(day, quantity=used.quantity * n // 100) for day, n in draw(shares)]
    invoices = {ln.line_id: [Release(d, amount=ln.price * n // 6000 * CENT) for d, n in draw(shares)] for ln in lines}
    return versions, rules, Activity(events, invoices)


def by_month(stage):
    months = Counter()
    for entries in stage.schedules().values():
        for month, contractual, adjustment in entries:
            months[month] += contractual + adjustment
    return months


@settings(max_examples=250)
@given(lives())
def test_dated_and_undated_revenue_are_net_revenue_whatever_the_order_of_events(life):
    versions, rules, activity = life
    stage = replay(versions, "USD", rules, activity)[-1]
    allocation, schedules = stage.allocation, stage.schedules()
    assert not allocation.blocked
    assert sum(figures.net_revenue for figures in allocation.figures) == sum(ln.price for ln in versions[-1].lines)
    explainer = Explainer(allocation, as_sold=False)
    for row, figures in zip(allocation.sheet.rows, allocation.figures, strict=True):
        entries = schedules[row.line.line_id]
        assert sum(c + a for _, c, a in entries) + (stage.undated(row) or 0) == figures.net_revenue
        assert all(c % CENT == a % CENT == 0 for _, c, a in entries)
        (shown,) = (step.result for step in explainer.steps(row) if step.title == "Net revenue")
        assert Fraction(shown.replace(",", "")) * 100 * CENT == figures.net_revenue
    backwards = Activity(*({name: releases[::-1] for name, releases in kind.items()} for kind in activity[:2]))
    assert replay(versions, "USD", rules, backwards)[-1].schedules() == schedules


@settings(max_examples=150)
@given(lives())
def test_a_version_moves_nothing_before_its_date(life):
    versions, rules, activity = life
    stages = replay(versions, "USD", rules, activity)
    for earlier, later in pairwise(stages):
        was, now = by_month(earlier), by_month(later)
        assert all(was[month] == now[month] for month in {*was, *now} if month < month_of(later.effective))


@settings(max_examples=150)
@given(lives(), st.data())
def test_once_all_is_released_nothing_is_undated(life, data):
    versions, rules, _ = life
    lines = versions[-1].lines
    events = {
        ln.line_id: [Release(data.draw(DAYS), 40 * FINE_ONE), Release(data.draw(DAYS), 60 * FINE_ONE)] for ln in lines
    }
    invoices = {ln.line_id: [Release(data.draw(DAYS), amount=ln.price)] for ln in lines}
    stage = replay(versions, "USD", rules, Activity(events, invoices))[-1]
    assert not any(
        stage.undated(row) for row in stage.allocation.sheet.rows if row.price or row.recognition != "billing"
    )


@given(DAYS, st.integers(0, 1200), st.integers(-2000, 2000), st.sampled_from(["daily", "monthly"]))
def test_no_month_has_the_wrong_sign(start, days, cents, recognition):
    (stage,) = replay(
        [Version(None, [line("A", start, days, 1, cents * CENT, recognition=recognition)])], "USD", Rules()
    )
    assert list(by_month(stage)) == list(days_by_month(start, start + timedelta(days))[0])
    assert all(amount * cents >= 0 for amount in by_month(stage).values())


@settings(max_examples=150)
@given(lives())
def test_what_is_earned_on_release_is_what_was_released_by_each_month(life):
    versions, rules, activity = life
    for stage in replay(versions, "USD", rules, activity):
        for row in stage.allocation.sheet.rows:
            assert list(mistimed(row, stage.schedules()[row.line.line_id], activity, CENT)) == []


def test_an_events_line_and_its_carve_fall_in_the_months_of_its_events():
    project = line("P", START, 365, 1, 100_000 * CENT, 120 * FINE_ONE, recognition="events")
    other = line("S", START, 365, 1, 100_000 * CENT, 80 * FINE_ONE)
    events = [Release(date(2024, month, 28), percent * FINE_ONE) for month, percent in ((2, 40), (5, 25), (6, -10))]
    (stage,) = replay([Version(None, [project, other])], "USD", Rules(), Activity({"P": events}))
    assert [(month, c // CENT, a // CENT) for month, c, a in stage.schedules()["P"]] == [
        ("2024-02", 40_000, 8_000),
        ("2024-05", 25_000, 5_000),
        ("2024-06", -10_000, -2_000),
    ]


def test_a_version_from_an_earlier_release_replaces_nothing():
    ramp = [
        line("A", START, 365, 1, 10_000 * CENT, ref="R"),
        line("B", date(2025, 1, 1), 364, 1, 30_000 * CENT, ref="R"),
    ]
    renewed = Version(date(2025, 1, 1), [ramp[0], line("N", date(2025, 1, 1), 364, 1, 40_000 * CENT)])
    stored = encode(Timeline([Version(None, ramp), renewed]))
    earlier = stored.replace('"format":3,', "")
    carves = [
        replay(decode(text, renewed.lines).versions, "USD", Rules())[-1].allocation.figures[0].carve
        for text in (stored, earlier)
    ]
    assert carves == [10_027 * CENT, 0]
