import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ramp.api.serializers.error_codes import ERROR_CODES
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
        '[parameters]\n"path.id" = 1\n"path.number" = "FUZZED"\n[phases.coverage]\nunexpected-methods = []\n'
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


def test_the_schema_tells_a_generator_what_it_needs(api):
    schema = api.get("/api/v1/schema/?format=json").json()
    components, contract = schema["components"]["schemas"], schema["paths"]["/api/v1/contracts/{id}/"]
    assert "ETag" in contract["get"]["responses"]["200"]["headers"] and "required" not in components["TriedLineRequest"]
    assert not any(
        components[name]["properties"]["id"].get("nullable") for name in ("Contract", "Line", "Hold", "Amendment")
    )
    assert components["UploadRequest"]["properties"]["file"]["format"] == "binary"
    requests = (own for name, own in components.items() if name.endswith("Request"))
    assert not any("default" in field for own in requests for field in own.get("properties", {}).values())


def test_the_schema_declares_every_code_that_a_service_refuses_with():
    sources = "".join(path.read_text() for path in (ROOT / "ramp" / "services").rglob("*.py"))
    only_in_commands = {"not_empty", "not_postgresql", "unreadable"}
    declared = {code for codes in ERROR_CODES.values() for code in codes}
    assert set(re.findall(r'Refused\(\s*"(\w+)"', sources)) - declared <= only_in_commands


@pytest.mark.long
def test_a_generated_client_runs_the_sync(site, tmp_path):
    url = site.serve()
    schema = site.api("controller").get(f"{url}/api/v1/schema/?format=json").json()
    (tmp_path / "schema.json").write_text(json.dumps(schema))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    options = ["--path", "schema.json", "--config", "config.json", "--meta", "none", "--output-path", "client"]
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options, "--fail-on-warning"]
    generated = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert generated.returncode == 0, generated.stdout[-3000:] + generated.stderr[-3000:]
    sync = site.run("create_token", "crm", "--program", "Analyst", "--scope", "write").stdout.strip()
    person = site.run("create_token", "controller").stdout.strip()
    command = [sys.executable, Path(__file__).with_name("generated_sync.py"), url, sync, person]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    expected = ["stale", "4015.00", "permission_denied", "released", "False", "closed", "310.00 31.00", "done"]
    assert done.stdout.splitlines() == expected, done.stderr[-3000:]
