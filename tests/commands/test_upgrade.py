"""A book stored in format 1 opens with no figure moved. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import pytest

from tests.cases import DATA, case, parse
from tests.installation import POSTGRES_URL, Installation

REWORDED = ("fix", "warnings")


@pytest.fixture
def old_book(tmp_path):
    with Installation(tmp_path / "site", postgres=bool(POSTGRES_URL)) as site:
        site.run("migrate", "auth")
        site.run("migrate", "revenue", "0002_guards")
        for statement in (DATA / "format1" / "book.sql").read_text().split(";\n\n"):
            site.sql(statement)
        for table in ("contract", "line", "hold", "amendment", "event", "posting") if POSTGRES_URL else ():
            site.sql(f"SELECT setval('revenue_{table}_id_seq', MAX(id)) FROM revenue_{table}")
        yield site


def assert_as_it_was(site, what):
    """In the columns that there were, which still come first."""
    then, now = case(f"format1/{what}"), parse(site.run("export", what).stdout)
    assert list(now[0])[: len(then[0])] == list(then[0])
    columns = [name for name in then[0] if name not in REWORDED]
    assert [[row[name] for name in columns] for row in now] == [[row[name] for name in columns] for row in then]


def test_no_figure_moves_and_the_next_months_close_to_the_same_journal(old_book):
    site = old_book
    assert "Back it up, then run: rampledger migrate" in site.run("verify", expect=1).stderr
    site.run("migrate")
    site.run("verify")
    for what in ("allocations", "waterfall", "holds"):
        assert_as_it_was(site, what)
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
    assert_as_it_was(site, "journal")
    site.run("verify")
