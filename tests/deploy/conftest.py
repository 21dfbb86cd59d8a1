import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.simulation.forecasts import write_hub
from angular_dask.store.location import Location


@pytest.fixture(scope="session")
def hub(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deploy") / "hub"
    return write_hub(folder, series=2, origins=18, horizons=2, teams=2)


@pytest.fixture(scope="session")
def check_output(hub):
    """Checks a deployment's output against the same backtest on this process's threads."""
    forecasts = ad.ingest(hub, hub.with_name("forecasts.zarr"), reference=["*-ensemble"])
    expected = ad.backtest(forecasts, windows=["expanding", "rolling:12"]).compute()

    def check(output):
        results = ad.open_results(f"{output}/results.zarr")
        xr.testing.assert_equal(results, expected.sel(window=results.window))
        assert results.score.notnull().any()
        assert b"weighted-angular" in (Location.of(output) / "report.html").read_bytes()

    return check
