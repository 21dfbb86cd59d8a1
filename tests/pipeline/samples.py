"""What several tests of pipelines share."""

from pathlib import Path

import xarray as xr
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app

SHIPPED = Path(__file__).resolve().parents[2] / "pipelines"
SIZES = {"series": 3, "origins": 8, "horizons": 2, "teams": 3}
PIPELINE = """\
# Prévisions simulées
output = "out"

[ingest]
source = "hub"
reference = "hub-*"

[backtest]
combiners = ["vertical", "weighted-angular"]
burn_in = 2
"""


def command(*words):
    """What the command prints, run in this process to save the seconds of starting one."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def assert_same_output(one, other):
    """The same files, and the same in each of them but the report."""
    assert names_in(one) == names_in(other)
    for file in one.glob("*.csv"):
        assert file.read_text() == (other / file.name).read_text()
    for name, opener in (("forecasts.zarr", ad.open_forecasts), ("results.zarr", ad.open_results)):
        xr.testing.assert_equal(opener(one / name).load(), opener(other / name).load())
