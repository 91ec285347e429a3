import subprocess
import sys
import zipfile

from tests.support.installation import ROOT


def test_the_wheel_carries_templates_static_files_samples_and_the_manual(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    templates = {f"ramp/{path.relative_to(ROOT).as_posix()}" for path in (ROOT / "templates").rglob("*.html")}
    sources = {path.relative_to(ROOT).as_posix() for path in (ROOT / "ramp/files/sources").glob("*.toml")}
    manual = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "docs/images").glob("*.png")]
    assert {f"ramp/manual/{path.relative_to(ROOT).as_posix()}" for path in manual} <= names
    assert (
        sources
        and templates | sources | {"ramp/static/rampledger/workbench.css", "ramp/samples/demo.csv", "config/celery.py"}
        <= names
    )
