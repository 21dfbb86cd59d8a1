"""The files that other tools read: workflows, the citation and the CI scripts."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from angular_dask import __version__

ROOT = Path(__file__).resolve().parents[1]
TOOLS = Path(sys.executable).parent


def check(*words):
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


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


def test_every_quick_file_exists():
    names = (ROOT / "tests/quick.txt").read_text().split()
    assert names and [name for name in names if not (ROOT / "tests" / name).is_file()] == []
