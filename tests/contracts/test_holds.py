from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core.exceptions import PermissionDenied
from django.db import connection

from ramp.engine.contracts.holds import HOLD_OPEN, HOLD_RELEASED, MANUAL
from ramp.engine.contracts.stored import ALLOCATED, ON_HOLD, RELEASED
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.previews.compare import has_quick_fix
from ramp.services.actors import Actor
from ramp.services.close import start_close
from ramp.services.contracts import create_contract, update_contract
from ramp.services.errors import Refused
from ramp.services.holds import apply_holds, release_holds
from ramp.services.jobs.runner import run
from ramp.services.setup.policy import change_policy
from revenue.choices import ContractStatus, Door, HoldCode, HoldStatus
from revenue.models import Contract, Hold
from tests.support.cases import DATA, SYSTEM, command, load, nets, store, succeed
from tests.support.factories import UserFactory, mixed_methods, ramp

pytestmark = pytest.mark.django_db


def release(holds, by=SYSTEM):
    release_holds(list(holds), by=by, reason="reviewed", comment="Agreed with audit.")


def state(contract):
    contract.refresh_from_db()
    return contract.status, list(contract.holds.order_by("pk").values_list("status", flat=True))


def set_policy(**values):
    if job := change_policy(values, by=SYSTEM):
        run(job)


def person(role):
    return Actor.of(UserFactory(role=role), Door.ADMIN)


def test_corrected_data_clears_a_hold():
    contract = store(mixed_methods())
    assert (state(contract), nets(contract)) == (("on_hold", ["open"]), [None, None])
    update_contract(contract.pk, ramp("RC-HELD"), by=SYSTEM)
    assert (state(contract), nets(contract)) == (("allocated", ["cleared"]), [2000, 2000])


def test_a_release_stands_until_something_that_bears_on_it_changes():
    contract = store(values := mixed_methods())
    release(contract.holds.all())
    assert (state(contract), nets(contract)) == (("released", ["released"]), [1000, 3000])

    values["lines"][0]["product"] = "Renamed"
    update_contract(contract.pk, values | {"customer": "Renamed"}, by=SYSTEM)
    set_policy(rate_tolerance="5")
    succeed("reallocate")
    assert state(contract) == ("released", ["released"])

    values["lines"][1]["ext_sell_price"] = 3001
    update_contract(contract.pk, values, by=SYSTEM)
    assert (state(contract), nets(contract)) == (("on_hold", ["released", "open"]), [None, None])


def test_an_open_hold_keeps_its_age_when_its_lines_change():
    contract = store(values := mixed_methods())
    values["lines"][1]["line_id"] = "Renamed"
    update_contract(contract.pk, values, by=SYSTEM)
    assert [line_id for line_id, _ in contract.holds.get().lines] == ["A.2021", "Renamed"]


def test_only_the_last_blocking_release_accepts_the_contract_as_sold():
    contract = store(ramp(first={"avg_pricing_method": "term", "end_date": None}))
    release(contract.holds.filter(code="METHOD_MISMATCH"))
    assert (state(contract)[0], nets(contract)) == ("on_hold", [None, None])
    release(contract.holds.filter(code="OPEN_ENDED"))
    assert (state(contract)[0], nets(contract)) == ("released", [1000, 3000])
    assert {row["line_id"] for row in command("export", "waterfall").rows} == {"A.2022"}


def test_a_rate_release_keeps_the_figures_and_is_tied_to_the_tolerance():
    succeed("import_lines", DATA / "holds.csv")
    contract = Contract.objects.get(number="RATE")
    shown = nets(contract)
    release(contract.holds.all())
    assert (state(contract)[0], nets(contract)) == ("released", shown)
    set_policy(rate_tolerance="2")
    assert state(contract) == ("on_hold", ["released", "open"])
    set_policy(rate_tolerance="50")
    assert state(contract) == ("allocated", ["released", "cleared"])


def test_a_manual_hold_ends_only_by_release():
    contract = store(ramp())
    apply_holds([contract.pk], by=SYSTEM, comment="Unsigned")
    update_contract(contract.pk, ramp(first={"ext_sell_price": 3000}), by=SYSTEM)
    assert (state(contract), nets(contract)) == (("on_hold", ["open"]), [3000, 3000])
    release(contract.holds.all())
    assert state(contract) == ("allocated", ["released"])


def test_holds_are_released_together_or_not_at_all():
    first, second = store(mixed_methods("ONE")), store(mixed_methods("TWO"))
    holds = list(Hold.objects.all())
    release(second.holds.all())
    with pytest.raises(Refused, match="no longer open"):
        release(holds)
    assert state(first) == ("on_hold", ["open"])


@pytest.mark.parametrize(("reason", "comment"), [("because", "Fine"), ("other", "  "), ("other", "x" * 2001)])
def test_a_release_needs_a_reason_and_a_comment(reason, comment):
    with pytest.raises(InvalidInput):
        release_holds(list(store(mixed_methods()).holds.all()), by=SYSTEM, reason=reason, comment=comment)


def test_a_second_person_must_release():
    editor, other = person("Analyst"), person("Analyst")
    contract = store(mixed_methods(), by=editor)
    set_policy(second_person_release=True)
    update_contract(contract.pk, {"customer": "No line changes"}, by=other)
    with pytest.raises(PermissionDenied, match="second person"):
        release(contract.holds.all(), by=editor)
    release(contract.holds.all(), by=other)
    assert contract.holds.get().ended_by == other.name


def test_the_services_enforce_roles_themselves():
    contract, viewer, analyst = store(mixed_methods()), person("Viewer"), person("Analyst")
    for refused in (
        lambda: create_contract(ramp(), by=viewer),
        lambda: update_contract(contract.pk, {}, by=viewer),
        lambda: apply_holds([contract.pk], by=viewer, comment="No"),
        lambda: release(contract.holds.all(), by=viewer),
        lambda: change_policy({"rate_tolerance": "2"}, by=analyst),
        lambda: start_close("2021-01", by=analyst),
    ):
        with pytest.raises(PermissionDenied, match="role"):
            refused()


@pytest.mark.parametrize(
    ("second_line", "variant", "has_a_quick_fix"),
    [
        ({"avg_pricing_method": "term"}, "", True),
        ({"recognition": "events"}, "mixed_recognition", False),
        ({"quantity": -5, "ext_sell_price": -100}, "excess_reduction", False),
    ],
)
def test_a_hold_stores_which_cause_it_has_and_an_upgrade_finds_the_same(db, second_line, variant, has_a_quick_fix):
    line = {
        "start_date": "2024-01-01",
        "end_date": "2024-12-31",
        "quantity": 1,
        "ext_sell_price": 900,
        "ramp_deal_ref": "R",
    }
    load([line | {"line_id": "1"}, line | {"line_id": "2"} | second_line])
    assert (Hold.objects.get().variant, has_quick_fix(Hold.objects.get())) == (variant, has_a_quick_fix)
    Hold.objects.update(variant="")
    import_module("revenue.migrations.0015_hold_variant").name_variants(apps, SimpleNamespace(connection=connection))
    assert Hold.objects.get().variant == variant


def test_the_engine_spells_statuses_as_the_models_do():
    assert ContractStatus.values == [ALLOCATED, ON_HOLD, RELEASED]
    assert (HOLD_OPEN, HOLD_RELEASED, MANUAL) == (HoldStatus.OPEN, HoldStatus.RELEASED, HoldCode.MANUAL)
