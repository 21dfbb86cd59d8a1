"""`evaluate`, `demo` and `run` keep their steps for --verbose, and print the same result."""

import shutil

import pytest
from typer.testing import CliRunner

from angular_dask.cli.app import app
from tests.pipeline.samples import SIZES

STEPS = ("Backtesting (", "origins of series", "Read ", "Wrote ", "Override with")


@pytest.mark.usefixtures("brief_reports", "command_log")
@pytest.mark.parametrize(
    ("words", "kept"),
    [
        (["evaluate", "hub", "--output=out", "--combiner=median"], "--truth FILE"),
        (["run", "p.toml", "--output=out"], "report.html"),
        (["demo", *(f"--{name}={size}" for name, size in SIZES.items())], "simulated"),
    ],
    ids=["evaluate", "run", "demo"],
)
def test_steps_are_shown_only_with_verbose(pristine_hub, tmp_path, monkeypatch, words, kept):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(pristine_hub, "hub")
    monkeypatch.setattr("angular_dask.progress.SECONDS_BETWEEN_LINES", 3600)
    pipeline = '[ingest]\nsource = "hub"\n[backtest]\ncombiners = ["median"]\nburn_in = 2\n'
    (tmp_path / "p.toml").write_text(pipeline)
    verbose, brief = (
        CliRunner().invoke(app, [*words, flag], catch_exceptions=False)
        for flag in ("--verbose", "--overwrite")
    )
    assert brief.stdout and brief.stdout == verbose.stdout
    assert kept in brief.stderr and kept in verbose.stderr
    assert [it for it in STEPS if it in verbose.stderr] == list(STEPS)
    assert not [it for it in STEPS if it in brief.stderr]
