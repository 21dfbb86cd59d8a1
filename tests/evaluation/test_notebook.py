"""From a frame to tidy results, and results that were edited on the way."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import angular_dask as ad

LEVELS = np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
KEYS = {"combiners": ["vertical", "horizontal"], "burn_in": 0}


def table(shift=0.0):
    """Counts near zero, of which no forecast is negative unless they are shifted."""
    rng, rows = np.random.default_rng(0), []
    for series in "xy":
        for origin in pd.date_range("2024-01-06", periods=12, freq="7D"):
            observed = rng.poisson(6) + shift
            for model in "abc":
                values = norm.ppf(LEVELS, rng.uniform(3, 9), 3).clip(0) + shift
                rows += [
                    (series, origin, 1, model, *it, observed)
                    for it in zip(LEVELS, values, strict=True)
                ]
    columns = ["series", "origin", "horizon", "model", "quantile", "value", "observed"]
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    lazy = ad.backtest(table(), lower_bound=0, **KEYS)
    return ad.save(lazy, tmp_path_factory.mktemp("notebook") / "results.zarr")


def wis(results):
    miss = results["forecast"] - results["observed"]
    return (2 * miss * ((miss > 0) - results["quantile"])).mean("quantile")


def test_results_as_a_tidy_frame(stored):
    frame = ad.to_frame(stored)
    labels = ["window", "combiner", "series", "origin", "horizon", "target_date", "quantile"]
    assert list(frame) == [*labels, "forecast", "observed", "score"]
    ours = frame[frame["combiner"] == "horizontal"].set_index(["series", "origin", "quantile"])
    means = table().groupby(["series", "origin", "quantile"])[["value", "observed"]].mean()
    np.testing.assert_allclose(ours[["forecast", "observed"]], means)
    assert len(ad.to_frame(stored.sel(combiner="vertical"), "score")) == 24
    with pytest.raises(ad.InputError, match="`forecast` varies by quantile"):
        ad.to_frame(stored, ["score", "forecast"])


@pytest.mark.parametrize(("asked", "ends"), [(80, (0.1, 0.9)), (0.6, (0.2, 0.8))])
def test_coverage_at_any_level(stored, asked, ends):
    low, high = (stored["forecast"].compute().interp(quantile=end) for end in ends)
    inside = (low <= stored["observed"]) & (stored["observed"] <= high)
    found = ad.summarize(stored, coverage=asked)[f"coverage_{round(100 * (ends[1] - ends[0]))}"]
    np.testing.assert_allclose(found, inside.mean(["window", "series", "origin", "horizon"]))


def test_coverage_beyond_the_levels_is_refused(stored):
    with pytest.raises(ad.InputError, match="beyond.*0.05 to 0.95"):
        ad.summarize(stored, coverage=99)


def in_place(results):
    results = results.compute()
    results["forecast"].values[...] += 3
    return results


@pytest.mark.parametrize("edit", [lambda it: it.assign(forecast=it["forecast"] + 3), in_place])
def test_an_edited_forecast_is_scored_again(stored, edit, tmp_path, caplog):
    edited = edit(stored)
    expected = wis(edited).mean(["window", "series", "origin", "horizon"])
    np.testing.assert_allclose(ad.summarize(edited)["score"], expected)
    assert "edited in 48 cells" in caplog.text
    np.testing.assert_allclose(ad.summarize(ad.save(edited, tmp_path / "r"))["score"], expected)


def test_unedited_results_are_not_rescored(stored, caplog):
    for results in (stored, stored.compute(), stored.isel(origin=slice(5)), stored.chunk(origin=2)):
        ad.summarize(results)
    assert "edited" not in caplog.text


def test_edited_cells_are_unscored_where_quantiles_cannot_give_the_score():
    results = ad.backtest(table(), score="crps", lower_bound=0, **KEYS).compute()
    results["forecast"].loc[{"series": "x"}] += 1
    assert ad.summarize(results)["n"].tolist() == [12, 12]


@pytest.mark.parametrize(
    ("shift", "bound", "is_said"), [(0, None, True), (0, 0, False), (-1, None, False)]
)
def test_a_negative_result_of_members_that_never_are(tmp_path, caplog, shift, bound, is_said):
    lazy = ad.backtest(table(shift), combiners="vertical:widen=2", lower_bound=bound)
    ad.save(lazy, tmp_path / "r")
    assert ("--lower-bound 0" in caplog.text) == is_said


def test_a_forecaster_gets_an_interval_on_its_own_cells():
    rows = table()
    rows = rows[(rows["model"] != "c") | (rows["origin"] > "2024-01-13")]
    results = ad.backtest(rows, lower_bound=0, **KEYS).compute()
    found = ad.evaluation.skill_intervals(results, forecasters="c").set_index("combiner")
    summary = ad.summarize(results, forecasters="c").set_index("combiner")
    np.testing.assert_allclose(found["skill"], summary["skill"], atol=1e-9)
    assert found.at["c", "low"] < found.at["c", "skill"] < found.at["c", "high"]
