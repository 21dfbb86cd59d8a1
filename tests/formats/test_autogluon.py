"""AutoGluon's prediction frames, in the shapes that its documentation gives."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad

LEVELS = ["0.1", "0.5", "0.9"]


def frame(items, times, **columns):
    index = pd.MultiIndex.from_product([items, times], names=["item_id", "timestamp"])
    places = np.tile(np.arange(len(times)), len(items))
    return pd.DataFrame({name: made(places) for name, made in columns.items()}, index)


def window(items, times, first, shift):
    """Three steps from `first`. A value tells its window, horizon, level and model."""
    levels = {it: lambda at, it=it: first + at / 8 + float(it) + shift for it in LEVELS}
    return frame(items, times[first : first + 3], mean=levels["0.5"], **levels)


@pytest.mark.parametrize("frequency", ["D", "h", "MS", "W-SAT"])
@pytest.mark.parametrize(("items", "stride"), [(["A", "B"], 3), (["A"], 3), (["A", "B"], 1)])
def test_backtest_predictions_with_their_targets(frequency, items, stride):
    times = pd.date_range("2024-01-06", periods=20, freq=frequency)
    firsts = [5, 5 + stride, 5 + 2 * stride]
    models = {"DeepAR": 0, "ETS": 1}
    predictions = {m: [window(items, times, it, models[m]) for it in firsts] for m in models}
    targets = [frame(items, times[: it + 3], target=lambda at: at + 0.5) for it in firsts]
    found = ad.forecasts_from(predictions, truth=targets)
    np.testing.assert_array_equal(found["origin"], times[np.array(firsts) - 1])
    assert found["horizon"].values.tolist() == [1, 2, 3]
    ets = found["forecast"].sel(series="A", forecaster="ETS", quantile=0.5)
    np.testing.assert_allclose(ets, np.add.outer(firsts, np.arange(3) / 8) + 1.5)
    np.testing.assert_allclose(found["observed"][0], np.add.outer(firsts, np.arange(3)) + 0.5)


def test_a_file_of_predictions_for_each_model(tmp_path, ingest):
    times = pd.date_range("2024-01-06", periods=20)
    (tmp_path / "models").mkdir()
    for shift, model in enumerate(["DeepAR", "ETS"]):
        windows = [window(["A", "B"], times, first, shift) for first in (5, 8)]
        pd.concat(windows).to_csv(tmp_path / "models" / f"{model}.csv")
    store = ingest(tmp_path / "models")
    assert store["forecast"].shape == (2, 2, 3, 2, 3) and store["forecast"].notnull().all()


def test_shuffled_rows_need_their_windows():
    times = pd.date_range("2024-01-06", periods=20)
    windows = [window(["A", "B"], times, it, 0).assign(window=it, model="x") for it in (5, 8, 11)]
    rows = pd.concat(windows)
    shuffled = rows.sample(frac=1, random_state=0)
    assert ad.forecasts_from(shuffled).equals(ad.forecasts_from(rows))
    with pytest.raises(ad.InputError, match="differ in length.*`window`"):
        ad.forecasts_from(shuffled.drop(columns="window"))
