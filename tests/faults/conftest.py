import pytest

import angular_dask as ad
from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.transaction import write_dataset


@pytest.fixture(scope="session")
def forecast_store(tmp_path_factory):
    """Six chunks: two groups of series by three of origins."""
    path = tmp_path_factory.mktemp("faults") / "forecasts.zarr"
    forecasts = simulate_forecasts(series=18, origins=40, horizons=2, teams=4)
    write_dataset(forecasts, path, kind="forecasts")
    return path


@pytest.fixture(scope="session")
def undisturbed(forecast_store):
    """The results of a run that nothing interferes with."""
    return ad.save(ad.backtest(forecast_store), forecast_store.with_name("results.zarr")).load()
