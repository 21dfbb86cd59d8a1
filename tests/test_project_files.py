"""The files that other tools read: workflows, the citation and the CI scripts."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from angular_dask import __version__

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
TOOLS = Path(sys.executable).parent


def check(*words):
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("schema", "file"),
    [("github-workflows", ".github/workflows/ci.yml"), ("citation-file-format", "CITATION.cff")],
)
def test_a_file_fits_its_schema(schema, file):
    check(TOOLS / "check-jsonschema", "--builtin-schema", f"vendor.{schema}", file)


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_the_ci_scripts_pass_shellcheck():
    check(TOOLS / "shellcheck", ".ci/run", ".ci/minimums")


def test_the_quick_run_has_every_core_part_and_nothing_slow():
    words = sys.executable, "-m", "pytest", "--quick", "--collect-only", "-q"
    listed = check(*words, "tests/engine", "tests/store", "tests/evaluation", "tests/faults")
    assert {line.split("/")[1] for line in listed.splitlines() if "::" in line} == {
        *("engine", "store", "evaluation")
    }
    assert "test_real_hubs" not in listed
