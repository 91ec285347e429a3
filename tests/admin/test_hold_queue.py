"""A team works the hold queue: owners, notes, the revenue kept out, and finding a hold."""

import pytest
from django.db import DatabaseError, transaction

from revenue.models import Contract, Hold, HoldNote
from tests.support.cases import case, close, command, hold, load, succeed
from tests.support.factories import UserFactory
from tests.support.selling import RAMP, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")
QUEUE = "/admin/revenue/hold/"


@pytest.fixture
def holds():
    """Three manual holds, which keep 2,000, 6,000 and 200 out of February."""
    for number, price in (("A", 12000), ("B", 36000), ("C", 1200)):
        sell(number, ext_sell_price=price, customer=f"Customer {number}")
        hold(number)
    close("2024-01")
    return list(Hold.objects.order_by("pk"))


def listed(web, query=""):
    return [own.contract_number for own in web.get(QUEUE + query).context["cl"].result_list]


def test_the_queue_shows_and_sorts_by_the_revenue_kept_out(holds, web):
    assert "6,000.00 USD" in web.get(QUEUE).text
    assert (listed(web), listed(web, "?o=-4"), listed(web, "?o=4")) == (list("ABC"), list("BAC"), list("CAB"))
    review = {row["contract"]: row["amount"] for row in command("export", "review").rows if row["code"] == "HELD"}
    assert {row["contract"]: row["revenue_held"] for row in command("export", "holds").rows} == review


def test_people_take_and_assign_holds_and_see_their_own(holds, web, browser_of):
    colleague = browser_of("Analyst")
    colleague.post(QUEUE, {"action": "take", "_selected_action": [holds[0].pk]})
    answer = web.post(QUEUE, {"action": "take", "_selected_action": [own.pk for own in holds[:2]]}, follow=True)
    assert "Someone else has 1 hold of those" in answer.text
    assert [own.owner for own in Hold.objects.order_by("pk")] == [colleague.user, web.user, None]
    web.post(f"{QUEUE}assign/?ids={holds[1].pk},{holds[2].pk}", {"owner": colleague.user.username})
    assert colleague.get("/admin/").context["own_count"] == 3 and "Your holds" not in web.get("/admin/").text
    assert listed(web, f"?owner={colleague.user.username}") == list("ABC") and listed(web, "?owner=(none)") == []
    row = command("export", "holds").rows[0]
    assert (row["customer"], row["age_days"], row["owner"]) == ("Customer A", "0", colleague.user.username)
    assert [own["what"] for own in command("export", "history").rows].count("Hold assigned") == 4


def test_a_hold_cannot_go_to_someone_who_cannot_release_it(holds, api):
    answer = api.post(f"/api/v1/holds/{holds[0].pk}/assign/", {"owner": UserFactory(role="Viewer").username})
    assert answer.status_code == 400 and "can release holds" in answer.text
    assert api.post(f"/api/v1/holds/{holds[0].pk}/assign/", {"owner": api.user.username}).json()["owner"]


def test_a_note_links_to_its_evidence_and_is_kept_for_good(holds, api, web):
    notes = f"/api/v1/holds/{holds[0].pk}/notes/"
    assert api.post(notes, {"text": "Click", "link": "javascript:alert(1)"}).status_code == 400
    assert api.post(notes, {"text": "<b>Signed</b>", "link": "https://example.com/form?id=1"}).status_code == 201
    assert [(own["text"], own["by"]) for own in api.get(notes).json()["results"]] == [
        ("<b>Signed</b>", api.user.username)
    ]
    page = web.get(f"{QUEUE}{holds[0].pk}/change/").text
    assert "&lt;b&gt;Signed" in page and 'href="https://example.com/form?id=1"' in page
    for change in (lambda: HoldNote.objects.update(text=""), lambda: HoldNote.objects.all().delete()):
        with pytest.raises(DatabaseError, match="A note cannot"), transaction.atomic():
            change()


def release(web, holds, reason):
    versions = [f"{own.pk}:{own.version}" for own in Contract.objects.all()]
    ids = ",".join(str(own.pk) for own in holds)
    return web.post(f"{QUEUE}release/?ids={ids}", {"version": versions, "reason": reason, "comment": "Seen it"})


def test_a_release_leads_to_ones_own_next_hold_and_the_list_says_who_and_why(holds, web):
    web.post(f"{QUEUE}assign/?ids={holds[2].pk}", {"take": ""})
    assert release(web, holds[:1], "reviewed").url == f"{QUEUE}{holds[2].pk}/change/"
    assert release(web, holds[2:], "reviewed").url == f"{QUEUE}{holds[1].pk}/change/"
    assert release(web, holds[1:2], "reviewed").url == QUEUE
    page = web.get(f"{QUEUE}?status=released").text
    assert f"Released by {web.user.username}" in page and "Reviewed: Seen it" in page


@pytest.mark.parametrize(("chosen", "rate_reason"), [("accepted_as_sold", "reviewed"), ("rounding_accepted",) * 2])
def test_each_hold_of_a_mixed_batch_records_a_reason_that_fits_it(web, chosen, rate_reason):
    succeed("policy", "default_recognition=daily", "ramp_term_unit=days")
    load(case("holds"))
    batch = [Hold.objects.filter(code=code).first() for code in ("METHOD_MISMATCH", "RATE_MISMATCH")]
    release(web, batch, chosen)
    assert [Hold.objects.get(pk=own.pk).reason for own in batch] == ["accepted_as_sold", rate_reason]


@pytest.mark.parametrize("search", ["RPRO-00650", "rpro-00650", "METHOD_MISMATCH", "o'brien muller", "O’BRIEN MÜLLER"])
def test_a_hold_is_found_by_either_code_and_whatever_the_accents(holds, web, api, search):
    methods = zip(RAMP, ("term", "volume"), strict=True)
    load([line | {"avg_pricing_method": method, "customer": "O’Brien & Müller"} for line, method in methods])
    (found,) = api.get("/api/v1/holds/", {"search": search}).json()["results"]
    assert (found["contract_number"], found["recovery_code"], listed(web, f"?search={search}")) == (
        "K",
        "RPRO-00650",
        ["K"],
    )
    assert len(api.get("/api/v1/holds/", {"recovery_code": "RPRO-00650"}).json()["results"]) == 1


@pytest.mark.parametrize(("stored", "search"), [("Zoe O'Neil", "zoë o’neil"), ("Łódź (Ørsted)", "lodz (orsted)")])
@pytest.mark.parametrize("route", ["contracts", "lines"])
def test_a_search_passes_over_accents_on_either_side(api, route, stored, search):
    sell(customer=stored)
    sell("OTHER", customer="Zöller")
    assert len(api.get(f"/api/v1/{route}/", {"search": search}).json()["results"]) == 1


def test_the_pages_give_zuoras_names_and_the_overview_totals_its_percentages(web):
    load([line | {"charge_number": "C-77"} for line in RAMP])
    contract = Contract.objects.get()
    overview = web.get(f"/admin/revenue/contract/{contract.pk}/change/").text
    line = web.get(f"/admin/revenue/contract/{contract.pk}/line/{contract.lines.first().pk}/").text
    for name in ("RAMP_DEAL_REF", "AVG_PRCING_MTHD", "CV_ELIGIBLE_FLAG", "RAMP_ALLOC_PCT", "Charge C-77"):
        assert name in overview and name in line, name
    assert "100.00% of ramp" in overview and "relative net revenue" in overview
    assert "AVERAGE_PRICING_METHOD" in web.get("/admin/revenue/policy/").text
