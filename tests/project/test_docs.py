"""The manual's examples, run as they are written."""

import doctest
import re
import shlex
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from tests.support.cases import command, succeed
from tests.support.installation import ROOT, Installation

DOCS = ROOT / "docs"
BLOCK = re.compile(r"(?:Save\sthis\sas\s`(\S+)`:\n\n)?```(csv|sh|text)\n(.*?)```", re.DOTALL)


def follow(page, folder, run):
    """Save each file and run each script. A text block is what the script before it printed."""
    printed, compared = "", 0
    for name, language, content in BLOCK.findall((DOCS / page).read_text()):
        if language == "csv":
            (folder / name).write_text(content)
        elif language == "sh":
            printed = run(content)
        else:
            assert printed.split() == content.split()
            compared += 1
    return compared


def in_this_process(script):
    return "".join(succeed(*shlex.split(line)[1:]).out for line in script.splitlines())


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

    assert follow("tutorial.md", folder, in_a_shell) == 6
    assert (folder / "january.xlsx").exists() and not list(site.home.iterdir())


@pytest.mark.parametrize(
    "page",
    [
        "go-live.md",
        "amendments.md",
        "deals.md",
        "currencies.md",
        "ssp.md",
        "undoing.md",
        "closed-months.md",
        "commissions.md",
    ],
)
def test_a_guide(db, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    assert follow(page, tmp_path, in_this_process) > 0


def test_the_example_of_each_recognition_pattern(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("recognition.md", tmp_path, in_this_process)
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
            assert heading in [title.lower().replace(" ", "-") for title in titles], (page.name, path, heading)


def test_the_architecture_names_real_functions_and_files():
    text = (DOCS / "architecture.md").read_text()
    functions = re.findall(r"`([a-z]+\.[a-z_]+\.[\w.]+)`", text.partition("## How to add")[0])
    assert len(functions) > 20
    for name in functions:
        assert callable(resolve_name(name if name.startswith("ramp.") else f"ramp.engine.{name}"))
    for path in re.findall(r"`(\w+/[\w/.]*)`", text):
        assert (ROOT / path).exists() or (ROOT / "ramp" / path).exists(), path
