"""The upper bound holds as the lower bound does."""

import numpy as np
import pytest

import angular_dask as ad
from tests.plain.hubs import quantile_hub

SYMMETRIC = [
    "angular:angle=70,widen=0.8,1,3",
    "vertical:widen=2",
    "recalibrated-angular:angle=20,80,exponent=0.2",
    "beta:alpha=0.3,beta=0.3",
    ad.combiner(lambda q, w: 3 * (w @ q) - 2 * (w @ q)[3], label="own"),
]


def near_the_floor():
    hub = quantile_hub(series=1)
    hub["forecast"][:] = np.maximum(hub["forecast"] - 0.4 * hub["observed"].fillna(0), 0)
    return hub


@pytest.mark.parametrize("score", ["mqs", "crps"])
def test_a_hub_turned_upside_down_gives_its_results_upside_down(score):
    low = near_the_floor()
    high = low.copy(deep=True)
    high["forecast"][:] = 100 - low["forecast"].values[..., ::-1]
    high["observed"][:] = 100 - low["observed"]
    unbounded = high.drop_attrs()
    high.attrs = {"upper_bound": 100}
    below, above, free = (
        ad.backtest(hub, combiners=SYMMETRIC, score=score).compute()
        for hub in (low, high, unbounded)
    )
    assert above["forecast"].max() <= 100
    assert all(own.max() > 100 for own in free["forecast"][0, 1:])
    np.testing.assert_allclose(above["forecast"], 100 - below["forecast"][..., ::-1], atol=1e-6)
    np.testing.assert_allclose(above["score"], below["score"], rtol=1e-6)


def test_combining_by_hand():
    member = ad.Distribution.from_quantiles([80, 99], [0.25, 0.75], upper_bound=100)
    assert member.values.tolist() == [61, 80, 99, 100]
    forecast = near_the_floor()["forecast"]
    most = float(forecast.max())
    assert ad.combine(forecast, angle=90, levels=[1], upper_bound=most).max() == most
    assert ad.combine(forecast, angle=90, levels=[1]).max() > most
