"""Forecasts made by a script beside the pipeline file."""

import os
import re
import signal
import subprocess
import sys

import pytest

import angular_dask as ad
from tests.pipeline.samples import assert_same_output

pytestmark = pytest.mark.usefixtures("brief_reports")

SCRIPT = """
import os
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from angular_dask.simulation.forecasts import simulate_forecasts


@dataclass
class Model:
    folder: Path
    shift: float

    def __call__(self, block):
        calls = self.folder / "calls.txt"
        if (self.folder / "kill").exists() and calls.read_text().count("\\n") == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        with calls.open("a") as stream:
            stream.write(f"{os.getpid()}\\n")
        return block + self.shift


def build(source, *, shift: float = 0.0):
    seed = int(Path(source).read_text())
    data = simulate_forecasts(seed=seed, series=2, origins=48, horizons=1, teams=2)
    model = Model(Path(source).parent, shift)
    shifted = data["forecast"].data.map_blocks(model, meta=np.empty((0,) * 5))
    return data.assign(forecast=data["forecast"].copy(data=shifted))
"""
PIPELINE = """
output = "out"

[models]
script = "models.py"
source = "seed.txt"

[backtest]
combiners = ["vertical"]

[cluster]
workers = 1
"""
CHUNKS = 3


@pytest.fixture
def study(tmp_path):
    files = {"models.py": SCRIPT, "study.toml": PIPELINE, "seed.txt": "1", "calls.txt": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "study.toml"


def calls(study):
    """The process that made each chunk since the last look."""
    file = study.parent / "calls.txt"
    processes = list(map(int, file.read_text().split()))
    file.write_text("")
    return processes


def test_models_run_again_only_when_something_changed(study, tmp_path):
    def chunks_made(shift, **how):
        ad.run(study, settings={"models.options.shift": shift}, **how)
        return len(calls(study))

    def forecast():
        return ad.open_forecasts(tmp_path / "out" / "forecasts.zarr")["forecast"].load()

    assert chunks_made(0) == CHUNKS
    first = forecast()
    assert chunks_made(0, update=True) == 0
    min(tmp_path.glob("out/forecasts.zarr/forecast/c.*")).write_bytes(b"")
    assert chunks_made(0, update=True) == CHUNKS
    assert chunks_made(5, update=True) == CHUNKS
    assert forecast().equals(first + 5)
    (tmp_path / "seed.txt").write_text("2")
    assert chunks_made(5, update=True) == CHUNKS
    (tmp_path / "models.py").write_text(SCRIPT.replace("block +", "2 * block +"))
    assert chunks_made(5, update=True) == CHUNKS
    assert chunks_made(5, overwrite=True) == CHUNKS


def test_a_killed_run_keeps_the_chunks_that_the_models_finished(study, tmp_path):
    (tmp_path / "kill").touch()
    killed = subprocess.run([sys.executable, "-m", "angular_dask", "run", study])
    assert killed.returncode == -signal.SIGKILL
    (tmp_path / "kill").unlink()
    calls(study)
    ad.run(study)
    assert 0 < len(calls(study)) < CHUNKS
    ad.run(study, output=tmp_path / "undisturbed")
    assert_same_output(tmp_path / "out", tmp_path / "undisturbed")


def test_models_run_on_workers_that_cannot_import_the_script(study):
    summary = ad.run(study, cluster="local")
    processes = calls(study)
    assert len(processes) == CHUNKS
    assert os.getpid() not in processes
    assert summary["n"][0] == 2 * 38


@pytest.mark.parametrize(
    ("settings", "script", "message"),
    [
        ({"models.options.shfit": 1}, SCRIPT, "'shfit'. Did you mean shift?"),
        ({"models.options.shift": "far"}, SCRIPT, "`models.options.shift`"),
        ({"models.function": "make"}, SCRIPT, "has no function 'make'"),
        ({"models.script": "absent.py"}, SCRIPT, "`models.script` points to"),
        ({}, "def build(source, days): ...", "'days'"),
        ({}, "def build(:", "models.py, line 1"),
        ({}, "import a_missing_package", "needs the package 'a_missing_package'"),
        ({}, "def build(source): return []", "returned list"),
        (
            {"models.options.days": 1},
            "def build(source, days: 'Unknown'): return 1",
            "returned int",
        ),
    ],
    ids=range(9),
)
def test_a_script_that_does_not_fit_is_refused(study, tmp_path, settings, script, message):
    (tmp_path / "models.py").write_text(script)
    with pytest.raises(ad.InputError, match=re.escape(message)):
        ad.run(study, settings=settings)
    assert not (tmp_path / "out").exists()
