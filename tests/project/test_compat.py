"""Programs that were written for an earlier release keep working, through `ramp.compat`."""

import importlib
import subprocess
import sys
from dataclasses import replace
from datetime import date

import pytest

from ramp.compat.former_names import FORMER_NAMES
from ramp.compat.moved_modules import MOVED_MODULES
from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.steps import allocate
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.validation import parse_lines
from ramp.store.book import read_book
from ramp.store.contracts import load_contracts
from revenue.models import Contract
from tests.support.cases import close, edit_form, load, table
from tests.support.ramps import RAMP

LINES = parse_lines(table(RAMP), "USD")
YEARS_SHARE = 73_000_0000


def released(path):
    """Find a name as a program of an earlier release would."""
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


@pytest.fixture
def stored(db):
    load(RAMP)
    close("2025-01")
    pk = Contract.objects.get().pk
    return load_contracts([pk])[pk]


def test_an_old_path_gives_the_very_module_that_the_product_uses():
    for old, new in MOVED_MODULES.items():
        assert importlib.import_module(old) is importlib.import_module(new)


def test_no_former_name_hides_behind_a_name_of_today():
    for module, names in FORMER_NAMES.items():
        assert names.keys().isdisjoint(vars(importlib.import_module(module)))


def test_a_name_that_was_never_offered_is_still_an_error():
    with pytest.raises(ImportError):
        from ramp.engine.allocation import never_offered  # noqa: F401


def test_an_old_path_works_as_the_first_import_of_a_program():
    program = (
        "from ramp.engine.allocation import allocate; import ramp.engine.rows; print(ramp.engine.rows.Row.__name__)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "Row\n"


def test_a_renamed_field_is_read_set_and_passed_under_its_former_name():
    row = allocate(LINES, "USD", Rules()).sheet.rows[0]
    assert (row.part, row.rest, row.posted) == (YEARS_SHARE, 36_500_0000, 0)
    row.posted = 7
    assert row.earned_before == 7
    assert replace(row, part=5).allocated == 5


def test_the_former_steps_of_an_allocation_give_the_same_figures():
    sheet = lay_out(LINES, "USD", Rules())
    assert released("ramp.engine.allocation:check_and_split")(sheet, Rules(), False) == []
    assert [row.allocated for row in sheet.rows] == [YEARS_SHARE] * 3


def test_one_line_is_still_scheduled_by_itself():
    figures = allocate(LINES, "USD", Rules()).figures[0]
    earning = released("ramp.engine.schedule:Earning").of(LINES[0], figures)
    assert released("ramp.engine.schedule:schedule")(earning, 100)[0] == ("2025-01", 3_100_0000, 3_100_0000)


def test_a_cause_is_still_found_from_a_message():
    cause_of = released("ramp.engine.findings:cause_of")
    message = "Ramp R mixes lines earned over time with lines earned by events or billing."
    assert "over time" in cause_of("METHOD_MISMATCH", message).fix
    assert "Volume" in cause_of("METHOD_MISMATCH").fix


def test_the_former_ways_to_unposted_revenue(stored):
    first, *_ = released("ramp.store.earnings:load_due")([stored.pk], "2025-02")
    entries, catch_up = released("ramp.store.earnings:still_due")(stored, first.line)
    assert (entries, entries[0], catch_up) == (first.entries, ("2025-02", 2_800_0000, 2_800_0000), 0)


def test_a_change_is_still_applied_with_separate_arguments(stored):
    book, intent = read_book(), released("ramp.store.amendments:Intent")("prospective", date(2025, 7, 1))
    lines = [LINES[0]._replace(ext_sell_price=40_000_0000), *LINES[1:]]
    timeline, made = released("ramp.store.amendments:apply_change")(stored, lines, intent, book, book.rules, True)
    assert ([version.effective for version in timeline.versions], made.month) == ([None, date(2025, 7, 1)], "2025-02")


def test_the_effect_of_a_policy_is_still_counted(stored):
    effect = released("ramp.reports.previews:policy_effect")
    without_ramps = replace(read_book(), rules=Rules(ramp_allocation_enabled=False))
    assert [effect([stored], book)["affected"] for book in (read_book(), without_ramps)] == [0, 1]


def test_each_kind_of_job_still_has_its_class():
    assert released("ramp.services.jobs.chunks:KINDS")["close"] is released("ramp.services.close:CloseWork")


def test_the_former_readers_of_an_address(rf, db):
    request = rf.get("/", {"period": "2024-02", "grain": "decade", "currency": "eur"})
    assert released("ramp.admin.pages:chosen_month")(request, "period") == "2024-02"
    assert released("ramp.admin.pages:chosen_grain")(request, "year") == "year"
    assert released("ramp.admin.pages:chosen_currency")(request, ["EUR", "USD"], read_book()) == ("EUR", ["USD", "EUR"])
    assert released("ramp.admin.pages:one_page_of")(iter(range(60)), int) == (list(range(50)), 49)


def test_the_former_form_of_a_contract(rf, stored):
    request = rf.post("/", edit_form(Contract.objects.get(), line_0_ext_sell_price="40,000"))
    form = released("ramp.admin.editing:ContractForm")(request, stored, read_book())
    assert [str(line["ext_sell_price"]) for line in form.values["lines"]] == ["40000", "73000.00", "109500.00"]
