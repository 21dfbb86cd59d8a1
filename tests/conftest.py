"""Fixtures for every test."""

import logging
import os
import re
import subprocess
import sys

import pytest
from hypothesis import settings

from tests.ingesting import ingest, refused  # noqa: F401
from tests.real import SHARED
from tests.servers import bucket, s3_endpoint  # noqa: F401

# Idle BLAS threads spin, which slows test processes that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# These are slow without a mark of their own.
SLOW_FOLDERS = {"cluster", "deploy", "faults", "pipeline", "reporting", "studies"}
SLOW_FIXTURES = {"cli", "s3_endpoint", "shared"}
SLOW_FILE = re.compile(r"^pytestmark = .*pytest\.mark\.slow", re.MULTILINE)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out the tests marked slow.")


def pytest_ignore_collect(collection_path, config):
    """A file that is slow as a whole is not imported, so it may need any package."""
    if config.getoption("--quick") and collection_path.match("test_*.py"):
        is_slow = SLOW_FILE.search(collection_path.read_text())
        return bool(is_slow or collection_path.parent.name in SLOW_FOLDERS) or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[it for it in items if it.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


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


@pytest.fixture
def command_log(monkeypatch):
    """The package's logger as the command sets it up."""
    from angular_dask.cli.terminal import show_notices

    logger = logging.getLogger("angular_dask")
    level = logger.level
    for name in ("handlers", "propagate"):
        monkeypatch.setattr(logger, name, getattr(logger, name))
    show_notices()
    yield logger
    logger.setLevel(level)
