"""A book of each earlier format opens with no figure moved. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import re
from collections import Counter
from decimal import Decimal

import pytest

from tests.support.cases import DATA, case, parse
from tests.support.installation import POSTGRES_URL, Installation

REWORDED = ("fix", "warnings")
FORMAT_2_EXPORTS = {
    **{
        name: name
        for name in ("allocations", "holds", "journal", "balances", "events", "invoices", "amendments", "history")
    },
    "waterfall": "waterfall --undated",
    "summary": "journal --summary",
    "draft": "journal --draft",
    "draft-summary": "journal --draft --summary",
    "netsuite": "journal --layout netsuite",
    "rollforward": "rollforward --from 2024-01 --to 2024-03",
    "remaining": "remaining --by contract",
    "revenue": "revenue --from 2024-01 --to 2024-12 --by product",
    "bridge": "bridge --period 2024-02",
}
FORMAT_3_EXPORTS = {
    **FORMAT_2_EXPORTS,
    "ssp": "ssp",
    "rates": "rates",
    "review": "review --period 2024-03",
    "tie-out": "tie_out --period 2024-01",
    "opening": "journal --opening",
    "accounts": "accounts --from 2024-01 --to 2024-03",
    "functional": "revenue --from 2024-01 --to 2024-03 --by contract --in functional",
    "reporting": "rollforward --from 2024-01 --to 2024-03 --in reporting",
    "entity": "balances --entity UK",
}


@pytest.fixture
def empty_site(tmp_path):
    with Installation(tmp_path / "site", postgres=bool(POSTGRES_URL)) as site:
        yield site


def restored(site, folder, migration):
    site.run("migrate", "auth")
    site.run("migrate", "revenue", migration)
    dump = (DATA / folder / "book.sql").read_text()
    for statement in dump.split(";\n\n"):
        site.sql(statement)
    for table in re.findall(r'INSERT INTO (\w+) \("id"', dump) if POSTGRES_URL else ():
        site.sql(f"SELECT setval('{table}_id_seq', MAX(id)) FROM {table}")
    return site


def assert_as_they_were(site, folder, exports, reworded=()):
    """In the columns that there were, which still come first."""
    for (name, export), printed in zip(exports.items(), site.exports(*exports.values()), strict=True):
        then, now = case(f"{folder}/{name}"), parse(printed)
        if "--draft" in export and folder == "format2":  # An open month follows today's rule for the non-current part.
            then, now = ([row for row in rows if row["account"] not in ("2400", "2700")] for rows in (then, now))
        assert list(now[0])[: len(then[0])] == list(then[0]), export
        columns = [column for column in then[0] if column not in reworded]
        assert [[row[c] for c in columns] for row in now] == [[row[c] for c in columns] for row in then], export


def test_format_1_moves_no_figure_and_closes_to_the_same_journal(empty_site):
    site = restored(empty_site, "format1", "0002_guards")
    assert "Back it up, then run: rampledger migrate" in site.run("verify", expect=1).stderr
    site.run("migrate")
    site.run("verify")
    assert_as_they_were(site, "format1", {what: what for what in ("allocations", "waterfall", "holds")}, REWORDED)
    assert "0 changed, 8 unchanged" in site.run("reallocate").stdout
    assert {"schedule_rounding=by_days", "amendment_treatment=retrospective"} < set(site.run("policy").stdout.split())

    balances = {row["contract"]: row["revenue"] for row in parse(site.run("export", "balances").stdout)}
    assert balances["WAITING"] == "610.00"  # Ten a day, until it was held.
    assert "were not kept" in site.run("export", "remaining", "--period", "2024-01").stderr

    for statement in (
        "UPDATE revenue_posting SET contractual = 0",
        "DELETE FROM revenue_event",
        "DELETE FROM revenue_hold",
        "DELETE FROM revenue_balance",
        "UPDATE revenue_period SET closed_by = ''",
    ):
        with pytest.raises(Exception, match=r"never|cannot|append-only|kept|for good"):
            site.sql(statement)

    site.run("close_period", "2024-09", "--no-input")
    assert_as_they_were(site, "format1", {"journal": "journal"})
    site.run("verify")


def test_format_2_exports_what_it_did_and_closes_to_the_same_revenue(empty_site):
    site = restored(empty_site, "format2", "0004_keep_stored_figures")
    site.run("migrate")
    site.run("verify")
    assert_as_they_were(site, "format2", FORMAT_2_EXPORTS)
    assert "0 changed, 8 unchanged" in site.run("reallocate").stdout
    with pytest.raises(Exception, match="cannot be changed"):
        site.sql("UPDATE revenue_period SET closed_by = ''")

    site.run("close_period", "2024-09", "--no-input")
    assert parse(site.run("export", "journal", "--opening").stdout) == []
    assert_as_they_were(site, "format2", {"later-revenue": "revenue --from 2024-04 --to 2024-09 --by contract"})
    site.run("verify")


def assert_only_a_renamed_products_closed_months_moved(site):
    """That release showed closed months under a product's new name, where their journal had the old one."""
    (printed,) = site.exports(FORMAT_3_EXPORTS["revenue"])
    moved = Counter()
    for sign, rows in ((1, parse(printed)), (-1, case("format3/revenue"))):
        for row in rows:
            for column in ("posted", "scheduled"):
                moved[row["product"], row["currency"], column] += sign * Decimal(row[column])
    assert {key: str(amount) for key, amount in moved.items() if amount} == {
        ("Cloud", "USD", "posted"): "-1558.44",
        ("Platform", "USD", "posted"): "1558.44",
    }


def test_format_3_exports_what_it_did_and_closes_to_the_same_journal(empty_site):
    site = restored(empty_site, "format3", "0014_period_begun_at")
    site.run("migrate")
    site.run("verify")
    assert_as_they_were(site, "format3", {name: own for name, own in FORMAT_3_EXPORTS.items() if name != "revenue"})
    assert_only_a_renamed_products_closed_months_moved(site)
    assert "0 changed, 11 unchanged" in site.run("reallocate").stdout
    assert_as_they_were(site, "format3", {"allocations": "allocations", "waterfall": "waterfall --undated"})

    site.run("close_period", "2024-09", "--no-input")
    later = {
        "later-journal": "journal --summary",
        "later-revenue": "revenue --from 2024-04 --to 2024-09 --by contract",
    }
    assert_as_they_were(site, "format3", later)
    site.run("verify")
