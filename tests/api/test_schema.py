import re
import subprocess
import sys

from tests.support.cases import DATA, succeed
from tests.support.installation import ROOT, need_program

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_schema_generates_without_warnings(tmp_path):
    succeed("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    assert "/api/v1/holds/{id}/release/" in (tmp_path / "schema.yml").read_text()


def test_schemathesis_finds_no_server_error_and_no_answer_that_breaks_the_schema(site, tmp_path):
    for name in ("worked", "holds"):
        site.run("import_lines", DATA / f"{name}.csv")
    site.run("close_period", "2019-02", "--no-input")
    token = site.api("controller").headers["Authorization"]
    options = ["--checks", CHECKS, "--seed", "1", "--max-examples", "10", "--phases", "examples,coverage,fuzzing"]
    options += ["--generation-database", "none", "--suppress-health-check", "all", "-H", f"Authorization: {token}"]
    # Record 1 of each kind exists, and the contract and line have postings, so no request can delete them.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.id" = 1\n[phases.coverage]\nunexpected-methods = []\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{site.serve()}/api/v1/schema/", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr + site.server.log()[-3000:]
    assert re.search(r"\d{3,} passed", done.stdout)
    site.run("verify")


def test_the_walk_through_in_the_docs_runs_as_written(site):
    need_program("curl")
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.DOTALL))
    script = script.replace("http://127.0.0.1:8000", site.serve())
    preamble = f'rampledger() {{ "{sys.executable}" "{ROOT / "manage.py"}" "$@"; }}\n'
    done = subprocess.run(["bash", "-ec", preamble + script], env=site.env, capture_output=True, text=True)
    assert done.stdout.splitlines() == re.findall(r"^# (.*)$", script, re.MULTILINE), done.stderr
