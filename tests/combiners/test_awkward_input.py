"""Input on which rounding, missing flags or unusual types could silently change the answer."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import angular_dask as ad
from angular_dask.engine.backtest import job_behind
from tests.plain.hubs import quantile_hub

HUB = quantile_hub(origins=4)


def one_cell(quantiles, observed):
    cell = HUB.isel(series=[0], origin=[0], horizon=[0], forecaster=range(len(quantiles)))
    cell = cell.drop_vars("member").copy(deep=True)
    cell["forecast"][:], cell["observed"][:] = quantiles, observed
    return cell


@pytest.mark.parametrize("centre", [100, 200, 1000, 1e6])
def test_members_with_the_same_mean_are_trimmed_by_their_variance(centre):
    members = centre + np.outer([4, 1, 20, 3, 2], np.arange(-3, 4))
    results = ad.backtest(one_cell(members, centre), combiners="exterior-horizontal:trim=0.8")
    np.testing.assert_allclose(results["forecast"].squeeze(), members[3])


@pytest.mark.parametrize("seed", range(5))
def test_the_medians_crps_does_not_depend_on_the_size_of_the_values(seed):
    members = 50 + np.sort(np.random.default_rng(seed).integers(0, 30, (5, 7)))
    near, far = (
        ad.backtest(one_cell(members + shift, 70 + shift), combiners="median", score="crps")
        for shift in (0, 1e7)
    )
    np.testing.assert_allclose(far["score"], near["score"], rtol=1e-7)


def test_a_missing_flag_is_false():
    masked = HUB.assign(member=HUB["member"].where(HUB["forecaster"] != "t0"))
    masked = masked.assign_coords(reference=("forecaster", [0, 1, np.nan, 0, 0]))
    combined = ad.backtest(masked, combiners="median")["member"].any(["series", "origin"])
    assert combined.values.tolist() == [False, False, True, True, True]


def test_weights_as_a_series_go_by_name_and_may_be_huge():
    weights = {"t3": 5.0, "t1": 1.0, "t0": 2.0}
    expected = ad.combine(HUB["forecast"], weights=weights)
    for same in (pd.Series(weights), pd.Series(weights) * 3e307):
        xr.testing.assert_allclose(ad.combine(HUB["forecast"], weights=same), expected)


def test_the_cdf_of_a_very_long_tail():
    law = stats.lognorm(5)
    assert ad.Distribution.from_scipy(law).cdf(law.ppf(0.05)) == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("angle", [1, 30, 60, 89, 90])
def test_a_point_mass_that_all_members_share_is_counted_at_its_value(angle):
    members = [ad.Distribution([0, 0.3, 0.3, top], [0, 0.1, 0.8, 1]) for top in (1.7, 40, 333)]
    assert ad.Distribution.combine(members, angle=angle).cdf(0.3) == pytest.approx(0.8)


def test_two_grids_are_not_swept_as_their_product():
    combiners = ["angular:widen=1", {"name": "angular", "angle": np.array(45), "widen": "0:2:0.1"}]
    assert job_behind(ad.backtest(HUB, combiners=combiners)).plan.width == 91 + 21


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ad.combine(HUB["forecast"], levels=[]), "one or more"),
        (lambda: ad.combine(HUB["forecast"], levels=[[0.5]]), "flat list"),
        (lambda: ad.combine(HUB["forecast"].isel(forecaster=[])), "no forecasters"),
        (lambda: ad.combine(HUB["forecast"], probability=HUB["observed"]), "same sizes"),
        (lambda: ad.Distribution.from_scipy(stats.gamma), "its parameters"),
        (lambda: ad.backtest(HUB, windows=12), "Unknown window"),
        (lambda: ad.backtest(HUB, combiners=5), "A combiner is a name"),
        (lambda: ad.backtest(HUB, chunks=16), "Give chunks"),
        (lambda: ad.backtest(HUB.assign_attrs(lower_bound="none")), "lower bound"),
        (lambda: ad.backtest(HUB.assign_coords(reference=True)), "`reference` has"),
        (
            lambda: ad.backtest(HUB.rename(series="a").expand_dims(b=[1]).stack(series=["a", "b"])),
            "MultiIndex",
        ),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ad.InputError, match=message):
        call()
