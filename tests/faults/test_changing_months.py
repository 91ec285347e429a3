"""Reopening and adjusting when they are killed or raced. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import subprocess
import sys

import pytest

from tests.support.cases import parse
from tests.support.installation import kill, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
HEADER = "contract,line_id,start_date,end_date,ext_sell_price\n"
NUMBERS = [f"K{n:04}" for n in range(1000)]
ADJUST = ("adjust_period", "2024-02", *NUMBERS, "--reason", "Audit", "--no-input")
STOP_AT = """
import pathlib, sys, time
from django.core.management import call_command
from ramp.services.reopening import {module} as module
original = module.{function}
def stopping(*arguments):
    result = original(*arguments)
    pathlib.Path({reached!r}).touch()
    while not pathlib.Path({go_on!r}).exists():
        time.sleep(0.02)
    return result
module.{function} = stopping
call_command(*{arguments!r})
"""


@pytest.fixture
def corrected(site):
    """A thousand contracts earned 100 a month through March, and should have earned 200. They are two batches."""
    site.run("policy", "default_recognition=monthly")
    for price, options in ((1200, ()), (2400, ("--treatment", "correction"))):
        (site.home / "lines.csv").write_text(
            HEADER + "".join(f"{n},S,2024-01-01,2024-12-31,{price}\n" for n in NUMBERS)
        )
        site.run("import_lines", site.home / "lines.csv", *options)
        site.run("close_period", "2024-03", "--no-input")


def stopped_half_way(site, module, function, arguments):
    """Start a command, and return its process once the function has run for the first time."""
    reached, go_on = site.home / "reached", site.home / "go_on"
    names = {"module": module, "function": function, "reached": str(reached), "go_on": str(go_on)}
    process = site.start("shell", "--no-imports", "-c", STOP_AT.format(**names, arguments=arguments))
    wait_until(lambda: reached.exists() or process.poll() is not None)
    assert process.poll() is None, process.log()
    return process


def revenue_by_entry(site):
    site.run("verify")
    rows = parse(site.run("export", "journal", "--summary").stdout)
    return {row["entry_id"][3:]: row["credit"] for row in rows if row["account"] == "4000"}


FIRST = {f"2024-0{n}-USD": "100000.00" for n in (1, 2, 3)}
ADJUSTED = FIRST | {"2024-02-USD-A1": "200000.00", "2024-03-USD-A1": "100000.00"}


def test_an_adjustment_that_is_killed_half_way_and_run_again(site, corrected):
    kill(stopped_half_way(site, "adjust", "store_rework", ADJUST))
    assert revenue_by_entry(site) == FIRST and site.count("revenue_changepermit") == 0
    site.run(*ADJUST)
    assert revenue_by_entry(site) == ADJUSTED


def test_a_write_that_races_an_adjustment_is_not_lost(site, corrected):
    adjusting = stopped_half_way(site, "adjust", "store_rework", ADJUST)
    (site.home / "one.csv").write_text(f"{HEADER}K0000,S,2024-01-01,2024-12-31,3600\n")
    racing = site.start("import_lines", site.home / "one.csv", "--treatment", "correction")
    with pytest.raises(subprocess.TimeoutExpired):
        racing.wait(4)
    (site.home / "go_on").touch()
    assert (adjusting.wait(90), racing.wait(90)) == (0, 0), adjusting.log() + racing.log()
    assert revenue_by_entry(site) == ADJUSTED
    assert parse(site.run("export", "waterfall", "--contract", "K0000").stdout)[3]["net_revenue"] == "600.00"


def test_a_reopening_that_is_killed_half_way_and_run_again(site, corrected):
    reopen = ("reopen_period", "2024-03", "--reason", "Early", "--no-input", "--processes", "1")
    kill(stopped_half_way(site, "reopen", "take_back_month", reopen))
    assert revenue_by_entry(site) == FIRST and site.count("revenue_period") == 3
    site.run(*reopen)
    site.run("close_period", "2024-03", "--no-input")
    assert revenue_by_entry(site) == FIRST | {"2024-03-USD-A1": "300000.00"}
