"""The manual's examples, run as they are written."""

import doctest
import re
import subprocess
import sys
from decimal import Decimal
from pkgutil import resolve_name

import pytest

from ramp.manual.pages import anchor_of
from revenue.models import Hold
from tests.support.cases import command, load
from tests.support.installation import ROOT, Installation
from tests.support.manual import follow

DOCS = ROOT / "docs"
FOLLOWED_ELSEWHERE = {
    "tutorial.md": "test_the_tutorial",
    "recognition.md": "test_the_example_of_each_recognition_pattern",
    "api.md": "tests/api/test_schema.py",
    "operations.md": "its commands need a proxy or a second database, and tests/commands has each of them",
    "performance.md": "its one command is the benchmark",
}
WITH_EXAMPLES = sorted(
    page.name for page in DOCS.glob("*.md") if "```sh" in page.read_text() and page.name not in FOLLOWED_ELSEWHERE
)


def test_the_tutorial(tmp_path):
    site, folder = Installation(tmp_path / "unused"), tmp_path / "tutorial"
    folder.mkdir()
    preamble = [f'rampledger() {{ "{sys.executable}" "{ROOT / "manage.py"}" "$@"; }}']

    def in_a_shell(script):
        done = subprocess.run(
            ["bash", "-ec", "\n".join([*preamble, script])], cwd=folder, env=site.env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        preamble.extend(line for line in script.splitlines() if line.startswith("export "))
        return done.stdout

    assert follow((DOCS / "tutorial.md").read_text(), folder, in_a_shell) == 6
    assert (folder / "january.xlsx").exists() and not list(site.home.iterdir())


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_a_guide(db, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    assert follow((DOCS / page).read_text(), tmp_path) > 0


def test_a_wrong_figure_in_a_guide_is_noticed(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match="2025-04"):
        follow((DOCS / "pauses.md").read_text().replace("| 0.00 |", "| 0.01 |"), tmp_path)


def test_the_readmes_ramp_is_held_and_released_as_it_says(api):
    readme = (ROOT / "README.md").read_text()
    years = re.findall(r"^\| (20\d\d) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|", readme, re.MULTILINE)
    lines = [
        {"line_id": year, "start_date": f"{year}-01-01", "end_date": f"{year}-12-31", "ext_sell_price": price}
        | {"quantity": 10, "ramp_deal_ref": "A", "avg_pricing_method": "volume"}
        for year, price, *_ in years
    ]
    load(lines)
    shown = [
        [f"{Decimal(row[name]):,.2f}".replace("-", "−") for name in ("ramp_alloc_pct", "net_revenue", "carve")]
        for row in command("export", "allocations").rows
    ]
    assert len(years) == 3 and shown == [list(year[2:]) for year in years]
    load([lines[0] | {"avg_pricing_method": "term"}])
    hold = Hold.objects.get(code="METHOD_MISMATCH")
    route, body = re.search(r"POST http://[^/]+(\S+) .*?-d '(.*?)'", readme, re.DOTALL).groups()
    answer = api.post(route.replace("/1/", f"/{hold.pk}/"), body, content_type="application/json")
    assert answer.json()["status"] == "released"


def test_only_the_reference_pages_mark_where_a_rule_comes_from():
    marked = {page.name for page in DOCS.glob("*.md") if re.search(r"\[[ZTR]\]", page.read_text())}
    assert marked == {"allocation.md", "marks.md", "replay.md"}


def test_the_example_of_each_recognition_pattern(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow((DOCS / "recognition.md").read_text(), tmp_path)
    lines = {}
    for row in command("export", "waterfall", "--undated").rows:
        lines.setdefault(row["line_id"], {})[row["period"]] = row["net_revenue"]
    assert len(lines) == 5
    for line_id, months in lines.items():
        cells = [months.get(period, "") for period in ("2024-01", "2024-02", "2024-03", "2024-04", "")]
        assert f"| {' | '.join([line_id, *cells])} |".replace("  ", " ") in (DOCS / "recognition.md").read_text()


def test_the_python_examples(db):
    result = doctest.testfile(str(DOCS / "python.md"), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 10) == (0, True)


def test_every_link_leads_to_a_page_and_a_heading():
    for page in (*ROOT.glob("*.md"), *DOCS.glob("*.md")):
        for path, heading in re.findall(r"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), (page.name, path)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if heading else [""]
            assert heading in map(anchor_of, titles), (page.name, path, heading)


def test_the_architecture_names_real_functions_and_files():
    text = (DOCS / "architecture.md").read_text()
    functions = re.findall(r"`([a-z]+\.[a-z_]+\.[\w.]+)`", text.partition("## How to add")[0])
    assert len(functions) > 20
    for name in functions:
        assert callable(resolve_name(name if name.startswith("ramp.") else f"ramp.engine.{name}"))
    for path in re.findall(r"`(\w+/[\w/.]*)`", text):
        assert (ROOT / path).exists() or (ROOT / "ramp" / path).exists(), path
