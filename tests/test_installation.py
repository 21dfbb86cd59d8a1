"""The package as users get it."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

import angular_dask as ad

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("words", [["--help"], ["backtest", "--help"]])
def test_help_imports_nothing_heavy(words):
    done = call(sys.executable, "-X", "importtime", "-m", "angular_dask", *words)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "backtest" in done.stdout
    assert not imported & {"numba", "dask", "numpy", "pandas", "xarray"}


def test_every_public_name_exists_and_subpackages_hide_no_function():
    from angular_dask.engine.backtest import backtest
    from angular_dask.reporting.report import report

    assert all(getattr(ad, name).__doc__ for name in ad.__all__)
    assert (ad.backtest.__wrapped__, ad.report.__wrapped__) == (backtest, report)


def test_compiled_code_is_kept_between_runs(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    program = (
        "import angular_dask as ad, numba.core.event as events\n"
        "with events.install_recorder('numba:compile') as compiles:\n"
        "    ad.Distribution([0, 1], [0, 1])\n"
        "print(len(compiles.buffer))"
    )
    first, second = (call(sys.executable, "-c", program, env=settings).stdout for _ in range(2))
    assert int(first) > 0 and int(second) == 0


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, source):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    pip = [sys.executable, "-m", "pip"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    call(*pip, "install", "--no-deps", "--no-build-isolation", "-t", tmp_path / "site", package)
    # -S skips the .pth file through which an editable install would supply missing files.
    folders = [str(tmp_path / "site"), *site.getsitepackages()]
    command = sys.executable, "-S", tmp_path / "site/bin/angular-dask", "demo", "--series", 2
    done = call(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)})
    assert "weighted-angular" in done.stdout and "simulated" in done.stderr.lower()
    assert (tmp_path / "angular-dask-demo/report.html").stat().st_size > 10_000
    assert list((tmp_path / "site/angular_dask/kernels").rglob("*.kernel"))
