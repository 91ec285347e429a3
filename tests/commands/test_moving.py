import pytest

from tests.support.cases import DATA
from tests.support.installation import Installation

EXPORTS = ("allocations", "waterfall", "holds", "journal")


@pytest.fixture
def original(tmp_path):
    with Installation(tmp_path / "original") as site:
        for name in ("amendment.before", "holds"):
            site.run("import_lines", DATA / f"{name}.csv")
        site.run("close_period", "2024-01", "--no-input")
        site.run("import_lines", DATA / "amendment.after.csv", "--treatment", "prospective")
        site.add_users(analyst="Analyst")
        yield site


def book(site):
    site.run("verify")
    return [sorted(site.run("export", what).stdout.splitlines()) for what in EXPORTS]


def test_a_backup_restores(original, tmp_path):
    restored = Installation(tmp_path / "restored")
    original.run("backup", restored.home / "rampledger.sqlite3")
    assert book(restored) == book(original)


@pytest.mark.postgres
def test_moving_to_postgresql(original, tmp_path):
    api, site = original.api("analyst"), original.enter_context(Installation(tmp_path / "moved", postgres=True))
    site.run("copy_from_sqlite", original.home / "rampledger.sqlite3")
    assert book(site) == book(original)
    assert api.post(f"{site.serve()}/api/v1/contracts/", json={"number": "NEW"}).status_code == 201
    assert "in use" in site.run("copy_from_sqlite", original.home / "rampledger.sqlite3", expect=1).stderr
