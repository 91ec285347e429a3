import pytest

from tests.support.books import write_book, write_rates
from tests.support.installation import Installation

CONTRACTS = 11_000
"""Enough chunks for a job to start a helper process."""
MONTH = "2023-06"


def book_of(site, verify=True):
    """Every stored figure and posting, and how many history entries and holds there are."""
    if verify:
        site.run("verify")
    joined = "revenue_contract c JOIN revenue_line l ON l.contract_id = c.id"
    posted = f"{joined} JOIN revenue_posting p ON p.line_id = l.id"
    converted = "revenue_contract c JOIN revenue_conversion v ON v.contract_id = c.id"
    return {
        "lines": sorted(site.sql(f"SELECT c.number, l.line_id, c.status, l.net_revenue, l.carve FROM {joined}")),
        "postings": sorted(site.sql(f"SELECT l.line_id, period, contractual, adjustment FROM {posted}")),
        "conversions": sorted(site.sql(f"SELECT c.number, period, figures FROM {converted}")),
        "counts": (site.count("revenue_event"), site.count("revenue_hold")),
    }


def start_converting(site):
    site.run("import_rates", write_rates(site.home / "rates.csv"))
    site.run("policy", "functional_currency=USD")


@pytest.fixture(scope="session")
def big_file(tmp_path_factory):
    return write_book(tmp_path_factory.mktemp("book") / "book.csv", 2 * CONTRACTS, most_lines=2, in_euros=True)


@pytest.fixture(scope="session")
def undisturbed(big_file, tmp_path_factory):
    """The book after an import and after a close that nothing got in the way of."""
    site = Installation(tmp_path_factory.mktemp("undisturbed"))
    site.run("import_lines", big_file, "--processes", 1)
    imported = book_of(site, verify=False)
    start_converting(site)
    site.run("close_period", MONTH, "--no-input", "--processes", 1)
    closed = book_of(site, verify=False)
    assert closed["conversions"]
    return {"imported": imported, "closed": closed}
