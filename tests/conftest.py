"""Fixtures for every test."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.ingesting import ingest, refused  # noqa: F401
from tests.real import SHARED
from tests.servers import bucket, s3_endpoint  # noqa: F401

# Idle BLAS threads spin, which slows test processes that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run only the files in tests/quick.txt.")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("--quick") and collection_path.name.startswith("test_"):
        folder = Path(__file__).parent
        listed = {folder / name for name in (folder / "quick.txt").read_text().split()}
        return collection_path not in listed or None
    return None


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and expected results that may lie beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data is not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def cli():
    """Run the real command in a process of its own, and check its exit code."""

    def run(*words, code=0, **options):
        command = [sys.executable, "-m", "angular_dask", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
