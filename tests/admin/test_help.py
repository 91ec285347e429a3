"""The manual inside the workbench."""

import re

import pytest
from django.test import Client
from django.urls import get_resolver

from ramp.engine.ledger.review_items import REVIEW_RULES
from ramp.manual.pages import HELP_PATH, all_pages
from ramp.manual.topics import TOPICS, help_for_code, help_for_route
from revenue.choices import HOLD_CAUSES
from tests.support.cases import close, store
from tests.support.factories import mixed_methods, ramp

NOT_PAGES = ("search", "login", "logout", "autocomplete", "jsi18n", "view_on_site", "revenue_progress", "help")


def assert_leads_somewhere(web, addresses):
    anchors = {}
    for address in addresses:
        path, _, anchor = address.partition("#")
        anchors.setdefault(path, set()).add(anchor)
    for path, wanted in anchors.items():
        answer = web.get(path)
        assert answer.status_code == 200, path
        for anchor in wanted - {""}:
            assert f' id="{anchor}"' in answer.text, (path, anchor)


def test_every_page_hold_and_item_has_a_section(web):
    routes = [name for name in get_resolver().namespace_dict["admin"][1].reverse_dict if isinstance(name, str)]
    addresses = {name: help_for_route(name) for name in routes if not name.startswith(NOT_PAGES)}
    assert len(addresses) > 90 and [name for name, address in addresses.items() if address == HELP_PATH] == []
    assert [start for start in TOPICS if not any(name.startswith(start) for name in routes)] == []
    assert_leads_somewhere(web, [*addresses.values(), *map(help_for_code, [*REVIEW_RULES, *dict(HOLD_CAUSES)])])


def test_every_link_and_picture_of_the_manual_is_served_by_us(web):
    addresses = set()
    for name, page in all_pages().items():
        for address in re.findall(r'<(?:a href|img src)="([^"]+)"', page.html):
            addresses.add(f"{HELP_PATH}{name}/{address}" if address.startswith("#") else address)
    assert [address for address in addresses if not address.startswith(HELP_PATH)] == []
    assert any(address.endswith(".png") for address in addresses)
    assert_leads_somewhere(web, addresses)


def test_the_contents_list_every_page(web):
    listed = set(re.findall(rf'href="{HELP_PATH}([\w-]+)/', web.get(HELP_PATH).text))
    assert listed == all_pages().keys() - {"readme"}


def test_pages_holds_and_items_link_to_their_sections(web):
    held = store(mixed_methods())
    store(ramp())
    close("2021-01")
    assert f"{HELP_PATH}holds/#working-the-queue" in web.get("/admin/revenue/hold/").text
    assert f"{HELP_PATH}holds/#methods-differ" in web.get(f"/admin/revenue/contract/{held.pk}/change/").text
    assert f"{HELP_PATH}review-items/#held" in web.get("/admin/review/").text


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("pausing", "pauses/"),
        ("bad debt", "bad-debts/#a-bad-debt"),
        ("METHOD_MISMATCH", "holds/#methods-differ"),
        ("audit adjustment", "closed-months/#an-audit-adjustment"),
        ("CARVE", "glossary/#carve"),
    ],
)
def test_a_search_gives_the_best_section_first(web, query, first):
    assert web.get(HELP_PATH, {"search": query}).context["results"][0].address == HELP_PATH + first


@pytest.mark.parametrize("query", ["<script>zzzz</script>", "(((", "z" * 5000])
def test_a_search_that_finds_nothing_says_so(web, query):
    page = web.get(HELP_PATH, {"search": query})
    assert "No section has every word" in page.text and "<script>zzzz" not in page.text


def test_only_those_who_are_signed_in_can_read_it(browser_of):
    for path in ("", "tutorial/", "images/contract.png"):
        assert "/admin/login/" in Client().get(HELP_PATH + path).url
        assert browser_of("Viewer").get(HELP_PATH + path).status_code == 200


@pytest.mark.parametrize("path", ["missing/", "images/missing.png", "..%2F..%2Fpyproject/"])
def test_nothing_else_is_served(web, path):
    assert web.get(HELP_PATH + path).status_code == 404
