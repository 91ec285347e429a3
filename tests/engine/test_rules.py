from decimal import Decimal

import pytest

from ramp.engine.allocation.checklist import review
from ramp.engine.allocation.findings import CAUSES, fingerprints
from ramp.engine.allocation.steps import allocate
from ramp.engine.core.amounts import MONEY_ONE
from ramp.engine.core.proportions import split
from ramp.engine.sales.rules import Basis, Rules
from ramp.engine.sales.validation import parse_lines
from revenue.choices import HoldCode
from tests.support.cases import case
from tests.support.factories import LineValues, ramp


def run(lines, basis=None, currency="USD", **rules):
    return allocate(parse_lines(lines, currency), currency, Rules(**rules), basis)


def nets(allocation):
    return [Decimal(figures.net_revenue) / MONEY_ONE for figures in allocation.figures]


def codes(allocation):
    return [finding.code for finding in allocation.findings]


def rows(name, contract):
    return [row for row in case(name) if row["contract"] == contract]


@pytest.mark.parametrize(
    ("total", "weights", "parts"),
    [
        (100, [1, 1, 1], [33, 33, 34]),
        (200, [1, 1, 1], [67, 67, 66]),
        (-1, [1, 1], [-1, 0]),
        (100, [1, 1, 1, 0], [33, 33, 34, 0]),
    ],
)
def test_the_odd_cent_goes_to_the_last_part_rounded_that_way(total, weights, parts):
    assert split(total, weights, 1) == parts


@pytest.mark.parametrize(
    ("name", "contract", "tolerance", "held"),
    [
        ("worked", "ZUORA-1", "1", False),
        ("worked", "ZUORA-1", "0", True),
        ("holds", "RATE", "1", True),
        ("holds", "RATE", "41.09", True),
        ("holds", "RATE", "41.1", False),
    ],
)
def test_the_tolerance_moves_the_rate_check(name, contract, tolerance, held):
    result = run(rows(name, contract), rate_tolerance=Decimal(tolerance))
    assert codes(result) == ["RATE_MISMATCH"] * held
    assert not result.blocked


def test_equal_rates_pass_a_tolerance_of_zero():
    assert codes(run(ramp()["lines"], rate_tolerance=Decimal(0))) == []


def test_a_lines_own_method_wins_over_the_policy():
    lines = ramp(second={"quantity": 30})["lines"]
    assert nets(run(lines)) == [1000, 3000]
    assert nets(run(lines, average_pricing_method="term")) == [2000, 2000]
    assert nets(run([line | {"avg_pricing_method": "volume"} for line in lines], average_pricing_method="term")) == [
        1000,
        3000,
    ]


def test_with_ramp_allocation_off_every_line_is_ordinary():
    assert nets(run(ramp()["lines"], ramp_allocation_enabled=False)) == [1000, 3000]


def test_the_whole_contract_can_share_one_pool():
    lines = [line | {"ext_ssp_price": 1000} for line in ramp()["lines"]]
    lines.append(LineValues(year=2023, ramp_deal_ref="", ext_sell_price=2000, ext_ssp_price=4000))
    assert nets(run(lines)) == [2000, 2000, 2000]
    assert nets(run(lines, relative_pool="whole_contract")) == [1000, 1000, 4000]


def test_the_fallback_stands_in_for_a_missing_ssp():
    lines = [
        LineValues(ramp_deal_ref="", ext_ssp_price=1000),
        LineValues(year=2022, ramp_deal_ref="", ext_list_price=3000),
    ]
    assert codes(run(lines)) == ["SSP_MISSING"]
    assert nets(run(lines, ssp_fallback="list_price")) == [500, 1500]
    assert nets(run(lines, ssp_fallback="sell_price")) == [1000, 1000]


def test_the_allocatable_price_wins_even_when_zero():
    assert nets(run(ramp(first={"allocatable_ext_price": 0})["lines"])) == [1500, 1500]


def test_ssps_that_all_but_cancel_out_are_held():
    lines = ramp(first={"ext_ssp_price": "1000.000001"}, second={"ext_ssp_price": "-1000"})["lines"]
    assert codes(run(lines)) == ["SSP_TOTAL_ZERO"]


def test_every_failure_is_reported_together():
    lines = ramp(first={"avg_pricing_method": "term", "cv_eligible_flag": "Y", "charge_type": "usage", "end_date": ""})
    result = run(lines["lines"])
    assert set(codes(result)) == {
        "METHOD_MISMATCH",
        "ELIGIBILITY_MISMATCH",
        "UNSUPPORTED_CHARGE",
        "OPEN_ENDED",
        "SSP_MISSING",
    }
    results = {check.code: check.result for check in review(result)}
    assert results["RATE_MISMATCH"] == results["SSP_TOTAL_ZERO"] == "not_reached"
    assert (results["METHOD_MISMATCH"], results["NOTHING_TO_SPREAD_OVER"]) == ("failed", "passed")


@pytest.mark.parametrize(
    ("start", "warnings"),
    [("2022-01-01", []), ("2022-01-03", ["leave a gap of 2 days"]), ("2021-12-31", ["overlap by 1 day"])],
)
def test_gaps_and_overlaps_warn_and_hold_nothing(start, warnings):
    result = run(ramp(second={"start_date": start})["lines"])
    assert [warning.message for warning in result.warnings] == [f"A.2021 and A.2022 {text}." for text in warnings]
    assert codes(result) == []


@pytest.mark.parametrize(
    ("lines", "posted", "why"),
    [
        (ramp(first={"ext_sell_price": 100})["lines"], (500, 1000), "price 100.00 with 500.00 already posted"),
        (ramp(first={"ext_sell_price": 0, "quantity": 0})["lines"], (500, 1000), "cancelled with 1,000.00 posted"),
        (ramp()["lines"][:1], (1000, 2000), "no weight left to carry -1,000.00"),
    ],
)
def test_what_cannot_be_prospective(lines, posted, why):
    result = run(lines, Basis("2022-01", {"A.2021": tuple(n * MONEY_ONE for n in posted)}))
    assert [(finding.code, finding.lines) for finding in result.findings] == [("NOT_PROSPECTIVE", (("A.2021", why),))]


def test_a_free_period_is_unearned_by_its_days():
    lines = ramp(first={"ext_sell_price": 0, "start_date": "2021-11-01"}, second={"ext_sell_price": 4060})["lines"]
    assert nets(run(lines, Basis("2021-12", {"A.2021": (0, 100 * MONEY_ONE)}))) == [100 + 310, 3650]


def test_stored_releases_keep_matching():
    lines = parse_lines(rows("holds", "METHOD"), "USD")
    assert fingerprints(allocate(lines, "USD", Rules()).findings, lines) == [
        "ca5f1ef301ede293d9c41a47341855fb8f68de9e27a6169f733b911437450c2a"
    ]


def test_every_hold_code_has_a_cause():
    assert list(CAUSES) == HoldCode.values
