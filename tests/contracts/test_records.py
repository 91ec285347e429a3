"""Allocation on save, history, and what the database itself refuses."""

from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.db import IntegrityError, connection, transaction
from django.db.models import Sum

from ramp.reports.contracts.history import changes_in
from ramp.services.contracts import update_contract
from ramp.services.on_save import allocating
from ramp.services.saving import Writes
from revenue.models import Contract, Event, Hold, Line
from tests.support.cases import SYSTEM, close, nets, store, succeed
from tests.support.factories import ContractFactory, LineFactory, mixed_methods, ramp

pytestmark = pytest.mark.django_db


def test_a_bare_save_and_delete_allocate():
    contract = ContractFactory()
    first = LineFactory(contract=contract)
    second = LineFactory(contract=contract, year=2022, ext_sell_price=3000)
    assert (nets(contract), second.net_revenue) == ([2000, 2000], 2000)
    first.ext_sell_price = Decimal(2000)
    first.save()
    assert nets(contract) == [2500, 2500]
    second.delete()
    assert nets(contract) == [2000]
    contract.lines.all().delete()
    contract.refresh_from_db()
    assert (contract.line_count, contract.total_price) == (0, 0)
    succeed("verify")


def test_an_old_instance_cannot_put_back_old_figures():
    contract = store(ramp())
    line = contract.lines.get(line_id="A.2021")
    update_contract(contract.pk, mixed_methods("RC-A"), by=SYSTEM)
    contract.customer = "Renamed"
    contract.save()
    assert (contract.status, nets(contract)) == ("on_hold", [None, None])
    line.net_revenue = Decimal(1)
    line.save()
    assert nets(contract) == [2000, 2000]


def test_moving_a_line_allocates_both_contracts():
    source, target = store(ramp()), ContractFactory()
    line = source.lines.get(line_id="A.2022")
    line.contract = target
    line.save()
    assert (nets(source), nets(target)) == ([1000], [3000])


def test_many_saves_allocate_once():
    contract = ContractFactory()
    with allocating([contract.pk]):
        for year in range(2021, 2031):
            LineFactory(contract=contract, year=year)
    assert contract.events.count() == 2
    assert sum(nets(contract)) == 10_000


def test_a_save_and_its_allocation_fail_together(monkeypatch):
    contract = store(ramp())
    monkeypatch.setattr(Writes, "save", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        LineFactory(contract=contract, year=2023)
    assert nets(contract) == [2000, 2000]


def test_history_has_who_the_door_and_the_values():
    contract = store(ramp())
    update_contract(contract.pk, ramp(first={"ext_sell_price": 2000}), by=SYSTEM)
    event = contract.events.latest("pk")
    assert (event.action, event.door, event.actor) == ("changed", "code", SYSTEM.name)
    assert event.policy["average_pricing_method"] == "volume"
    assert {("A.2021", "ext_sell_price", 1000, 2000), ("A.2022", "net_revenue", 2000, 2500)} < set(changes_in(event))


def test_an_unchanged_save_or_a_second_allocation_writes_nothing():
    contract = store(mixed_methods())

    def tables():
        return [list(model.objects.order_by("pk").values()) for model in (Contract, Line, Hold)]

    before = tables()
    contract.lines.first().save()
    contract.save()
    succeed("reallocate")
    assert tables() == before
    assert Event.objects.count() == 1


def test_history_and_holds_outlive_their_contract():
    store(mixed_methods()).delete()
    assert list(Event.objects.order_by("pk").values_list("action", flat=True)) == ["created", "deleted"]
    assert list(Hold.objects.values_list("contract_number", "status")) == [("RC-HELD", "cleared")]


def test_sums_are_exact():
    for number in range(3):
        store(ramp(f"RC-{number}", {"ext_sell_price": "9007199254740.93"}, {"ext_sell_price": "0.10"}))
    assert Line.objects.aggregate(total=Sum("net_revenue"))["total"] == Decimal("27021597764223.09")


def test_what_has_postings_cannot_be_deleted():
    contract = store(ramp())
    close("2021-01")
    for record in (contract, contract.lines.get(line_id="A.2021"), contract.lines.all()):
        with pytest.raises(ValidationError, match="Cancel it instead"):
            record.delete()
    assert nets(contract) == [2000, 2000]


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE revenue_line SET end_date = '2000-01-01'",
        "UPDATE revenue_line SET line_id = 'same'",
        "UPDATE revenue_line SET quantity = -1",
        "UPDATE revenue_hold SET code = 'METHOD_MISMATCH'",
        "UPDATE revenue_hold SET status = 'released'",
        "DELETE FROM revenue_hold",
        "UPDATE revenue_event SET actor = 'someone else'",
        "DELETE FROM revenue_event",
        "UPDATE revenue_posting SET contractual = 0",
        "DELETE FROM revenue_posting",
        "INSERT INTO revenue_posting (line_id, period, contractual, adjustment, catch_up) "
        "SELECT id, '2021-01', 1, 0, 0 FROM revenue_line WHERE line_id = 'A.2022'",
        "INSERT INTO revenue_posting (line_id, period, contractual, adjustment, catch_up) "
        "SELECT (SELECT MIN(id) FROM revenue_line), '2021-02', 1, 0, 0 FROM revenue_line",
        "UPDATE revenue_period SET status = 'closing'",
        "DELETE FROM revenue_period",
    ],
)
def test_the_database_refuses(sql):
    store(ramp())
    store(ramp("RC-HELD", first={"avg_pricing_method": "term", "charge_type": "usage"}))
    close("2021-01")
    with pytest.raises(IntegrityError), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(sql)
