"""The simulated hub: seeded, plausible, and the same as files and as a dataset."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.simulation.forecasts import simulate_forecasts, write_hub
from angular_dask.simulation.world import World
from angular_dask.store.schema import block_shape, check_forecasts

pytestmark = pytest.mark.slow

SMALL = {"series": 3, "origins": 18, "horizons": 2, "teams": 4}


def contents(folder):
    return {
        file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()
    }


def submissions(hub, model, read=pd.read_csv):
    return pd.concat(map(read, sorted((hub / "model-output" / model).iterdir())))


def test_the_seed_alone_decides_the_files(tmp_path):
    first, again, other = (
        contents(write_hub(tmp_path / name, seed=seed, **SMALL))
        for name, seed in (("first", 1), ("again", 1), ("other", 2))
    )
    assert first == again
    assert first != other


def test_a_larger_simulation_contains_a_smaller_one():
    small = simulate_forecasts(**SMALL).compute()
    large = simulate_forecasts(series=20, origins=70, horizons=3, teams=9).compute()
    xr.testing.assert_equal(large.sel(small.indexes), small)


def test_any_part_can_be_made_alone():
    world = World(seed=3, series=5, origins=90, horizons=2, teams=7)
    whole, part = world.beliefs(range(5), range(90)), world.beliefs(range(2, 4), range(45, 61))
    np.testing.assert_array_equal(part.centre, whole.centre[2:4, 45:61])
    np.testing.assert_array_equal(
        world.counts(range(2, 4), range(45, 61)), world.counts(range(5), range(90))[2:4, 45:61]
    )


def test_a_new_week_leaves_earlier_submissions_alone(tmp_path):
    before = contents(write_hub(tmp_path, **SMALL))
    after = contents(write_hub(tmp_path, **SMALL | {"origins": 19}))
    changed = {file.name for file in before if after[file] != before[file]}
    assert changed == {"tasks.json", "time-series.csv"}
    assert {file.name[:10] for file in after.keys() - before.keys()} == {"2022-05-07"}


def test_the_dataset_is_lazy_with_one_task_a_chunk():
    forecast = check_forecasts(simulate_forecasts(series=3000, origins=84, teams=25)).forecast
    assert forecast.shape == (3000, 84, 4, 25, 23)
    assert forecast.data.chunksize[:2] == block_shape(3000, 84, 4 * 25 * 23 * 8)
    assert len(forecast.data.dask) == forecast.data.npartitions


@pytest.mark.parametrize(
    ("file_format", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)]
)
def test_the_files_hold_the_dataset_and_its_median(tmp_path, file_format, read):
    hub = write_hub(tmp_path, file_format=file_format, **SMALL)
    data = simulate_forecasts(**SMALL).compute()
    expected = {name: data.forecast.sel(forecaster=name) for name in data.forecaster.values}
    expected["hub-ensemble"] = data.forecast.median("forecaster").round()
    for model, forecast in expected.items():
        rows = submissions(hub, model, read)
        rows = rows.sort_values(["location", "reference_date", "horizon", "output_type_id"])
        np.testing.assert_array_equal(rows["value"], forecast.to_series().dropna())

    truth = pd.read_csv(hub / "target-data" / "time-series.csv")
    counts = truth.pivot(index="location", columns="target_end_date", values="observation")
    np.testing.assert_array_equal(counts.to_numpy()[:, 2:], data.observed.sel(horizon=2)[:, :-2])
    assert json.loads((hub / "hub-config" / "admin.json").read_text())["simulated"] is True


def test_teams_have_the_faults_they_are_named_for():
    data = simulate_forecasts(series=16, origins=80, teams=7).compute()
    data = data.assign_coords(forecaster=[name[7:] for name in data.forecaster.values])
    low, median, high = (data.forecast.sel(quantile=level) for level in (0.05, 0.5, 0.95))

    def share(holds):
        return holds.where(median.notnull()).mean(["series", "origin", "horizon"]).to_series()

    covered = share((low <= data.observed) & (data.observed <= high))
    too_high = share(median > data.observed)
    present = median.notnull().mean(["series", "origin", "horizon"]).to_series()
    assert covered["overconfident"] < 0.55 < 0.85 < covered["calibrated"] < 0.95 < covered["vague"]
    assert too_high["low"] < 0.3 < too_high["calibrated"] < 0.7 < too_high["high"]
    assert present["absent"] < 0.8 < present["high"] <= present["calibrated"] == 1
    assert median.sel(forecaster="late")[:, :8].isnull().all()
    assert not (data.forecast.diff("quantile") < 0).any()
    weekly = data.observed.sel(horizon=1)
    assert (weekly.max("origin") > 5 * weekly.min("origin")).all()


@pytest.mark.parametrize(
    "bad", [{"seed": -1}, {"series": 0}, {"origins": 10**6}, {"teams": 2.5}, {"horizons": 0}]
)
def test_impossible_sizes_are_refused_before_writing(tmp_path, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        write_hub(tmp_path / "hub", **bad)
    assert not (tmp_path / "hub").exists()
