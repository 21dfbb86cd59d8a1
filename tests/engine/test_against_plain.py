"""Each combiner, window and score against the loops in `tests.plain.engine`."""

from functools import cache, partial

import numpy as np
import pytest

import angular_dask as ad
from tests.plain import curves as plain
from tests.plain import engine
from tests.plain.hubs import quantile_hub, ragged_hub

INVERSE = engine.Hub.inverse_weights
DIRECTIONS = {"vertical": [90], "horizontal": [0], "switching": [0, 90]}
SHARES = [0, 0.4, 0.7]


def given_weights(hub, cell):
    return np.array([[3, 1, 0.5, 2, 1][forecaster] for forecaster in hub.members[cell]], float)


def cases():
    """Name: (function, grid, first choice, weights)."""
    found = {
        "median": (engine.median, {}, {}, None),
        "angular:angle=67.5": (engine.angular, {"angle": [67.5]}, {"angle": 67.5}, None),
        "angular:angle=80,10,50": (engine.angular, {"angle": [80, 10, 50]}, {"angle": 50}, None),
        "angular:angle=30,scale=1": (
            partial(engine.angular, scale=1), {"angle": [30]}, {"angle": 30}, None,
        ),
        "angular:sd=0.25": (engine.target_deviation, {"sd": [0.25]}, {"sd": 0.25}, None),
        "vertical:weight.t0=3,weight.t1=1,weight.t2=0.5,weight.t3=2,weight.t4=1": (
            engine.angular, {"angle": [90]}, {"angle": 90}, given_weights,
        ),
        "weighted-angular:power=0.2,1,5,angle=0:90:45": (
            engine.angular,
            {"power": [0.2, 1, 5], "angle": [0, 45, 90]},
            {"power": 1, "angle": 45},
            INVERSE,
        ),
        "beta:alpha=0.8,1,2,beta=1,3": (
            engine.beta_pool,
            {"alpha": [0.8, 1, 2], "beta": [1, 3]},
            {"alpha": 1, "beta": 1},
            INVERSE,
        ),
        "angular:angle=70,scale=robust": (
            partial(engine.angular, scale="robust"), {"angle": [70]}, {"angle": 70}, None,
        ),
        "angular:angle=70,widen=0.8,1,2": (
            engine.widened, {"angle": [70], "widen": [0.8, 1, 2]}, {"angle": 70, "widen": 1}, None,
        ),
        "horizontal:weights=relative,screen=1.5": (
            engine.angular,
            {"angle": [0], "screen": [1.5]},
            {"angle": 0, "screen": 1.5},
            engine.Hub.relative_weights,
        ),
    }  # fmt: skip
    for prefix, weights in (("", None), ("weighted-", INVERSE)):
        for name, angles in DIRECTIONS.items():
            found[prefix + name] = engine.angular, {"angle": angles}, {"angle": angles[-1]}, weights
        for name, angle in (("vertical", 90), ("horizontal", 0)):
            grid, start = {"secondary": [0, 0.25, 0.5, 0.75, 1]}, {"secondary": 0.5}
            label = f"{prefix}secondary-{name}:secondary=0:1:0.25"
            found[label] = engine.secondary(angle), grid, start, weights
    for name, angles in (
        ("vertical:", [90]),
        ("horizontal:", [0]),
        ("angular:angle=20,60,", [20, 60]),
    ):
        for kind in ("exterior", "interior"):
            grid, start = {"trim": SHARES, "angle": angles}, {"trim": 0, "angle": angles[-1]}
            found[f"{kind}-{name}trim=0,0.4,0.7"] = engine.trimming(kind), grid, start, None
        grid, start = (
            {"angle": angles, "exponent": [0.6, 1, 2]},
            {"angle": angles[-1], "exponent": 1},
        )
        found[f"recalibrated-{name}exponent=0.6,1,2"] = engine.recalibrated, grid, start, INVERSE
    return found


CASES = cases()
HUBS = {"quantiles": quantile_hub, "own knots": ragged_hub}


@cache
def both(hub, score, window="expanding", names=tuple(CASES)):
    forecasts = HUBS[hub]()
    results = ad.backtest(forecasts, combiners=names, windows=window, score=score).compute()
    return results.sel(window=window), engine.Hub(forecasts, score, window)


def assert_same(results, expected, score_tolerance=1e-7):
    forecast, score, chosen = expected
    for name, values in chosen.items():
        np.testing.assert_allclose(results[f"chosen_{name}"], values, rtol=1e-12, err_msg=name)
    np.testing.assert_allclose(results["forecast"], forecast, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(results["score"], score, rtol=score_tolerance)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("score", ["mqs", "crps"])
@pytest.mark.parametrize("hub", HUBS)
def test_combiner(hub, score, name):
    results, loops = both(hub, score)
    # The plain CRPS of these two comes from a fine grid of levels, not from exact knots.
    rough = score == "crps" and name.startswith(("beta", "median"))
    assert_same(results.sel(combiner=name), loops.run(*CASES[name]), 1e-4 if rough else 1e-7)


@pytest.mark.parametrize(
    "window", ["expanding", "rolling:1", "rolling:6", "rolling:99", "decay:2.5"]
)
def test_window_with_all_91_angles(window):
    results, loops = both("quantiles", "mqs", window, ("weighted-angular",))
    expected = loops.run(engine.angular, {"angle": range(91)}, {"angle": 45}, INVERSE)
    assert_same(results.sel(combiner="weighted-angular"), expected)


@pytest.mark.parametrize(("hub", "score"), [("quantiles", "mqs"), ("own knots", "crps")])
def test_auto(hub, score):
    results, loops = both(hub, score, "expanding", ("auto",))
    grid = {"screen": [3, 10], "power": [0, 2, 4, 8, 16], "angle": [30, 60, 80]}
    weights = partial(engine.Hub.relative_weights, pooling=0.8)
    start = {"screen": 3, "power": 2, "angle": 60}
    expected = loops.run(engine.angular, grid, start, weights, 0.8, per_horizon=True, blend=6)
    assert_same(results.sel(combiner="auto"), expected)


def test_auto_ignores_a_wild_team_from_the_first_origin():
    hub = quantile_hub(teams=8)
    wild = hub.copy(deep=True)
    wild["forecast"][..., 0, :] *= 1e5
    calm, hit = (
        ad.backtest(data, combiners=["auto", "angular"])["score"].mean(["series", "horizon"])[0]
        for data in (hub, wild)
    )
    assert (
        (hit / calm).sel(combiner="auto").max()
        < 2
        < 50
        < (hit / calm).sel(combiner="angular").max()
    )


def test_relative_weights_give_nothing_for_skipping_hard_weeks():
    hub = quantile_hub(series=1, origins=20).isel(forecaster=[0, 1]).drop_vars("member")
    hub["forecast"][..., 1, :] = hub["forecast"].values[..., 0, :]
    for name in ("forecast", "observed"):
        hub[name][:, 4:9] *= 100
    hub["forecast"][:, 4:9, :, 1] = np.nan
    weights = ad.backtest(hub, combiners=["weighted-vertical", "vertical:weights=relative"])[
        "weight"
    ]
    skipper = weights.isel(origin=-1, forecaster=1).max(["window", "series", "horizon"]).compute()
    assert skipper.sel(weighting="inverse") > 0.9
    assert float(skipper.sel(weighting="relative")) == pytest.approx(0.5)


def test_weights_member_scores_and_fixed_angles_are_recorded():
    results, loops = both("quantiles", "mqs", "rolling:8", ("angular", "weighted-angular"))
    for cell, members in loops.members.items():
        weights = np.zeros(5)
        if members:
            weights[list(members)] = loops.inverse_weights(cell) / loops.inverse_weights(cell).sum()
            expected = plain.angular(list(members.values()), weights[list(members)], 71)
            swept = results["score_by_angle"].sel(weighting="inverse", angle=71)[cell]
            np.testing.assert_allclose(swept, loops.score(expected, cell))
        np.testing.assert_allclose(results["weight"].sel(weighting="inverse")[cell], weights)
    scored = ~np.isnan(loops.member_scores)
    np.testing.assert_allclose(
        results["forecaster_score"].values[scored], loops.member_scores[scored]
    )


def test_an_outlier_leaves_no_trace_once_out_of_a_rolling_window():
    hub = quantile_hub(origins=30)
    wild = hub.copy(deep=True)
    wild["forecast"][:, 2, :, 0] *= 1e15
    calm, after = (
        ad.backtest(data, combiners="weighted-vertical", windows="rolling:7")["weight"].values
        for data in (hub, wild)
    )
    assert not np.array_equal(calm[:, :, :, 9], after[:, :, :, 9])
    np.testing.assert_array_equal(calm[:, :, :, 10:], after[:, :, :, 10:])


@pytest.mark.parametrize(
    ("name", "angle", "score"),
    [("vertical", 90, "crps"), ("horizontal", 0, "mqs"), ("angular:angle=60", 60, "mqs")],
)
def test_optimized_weights_are_as_good_as_a_search_of_the_simplex(name, angle, score):
    hub = quantile_hub(seed=3, series=1, origins=12, teams=4).isel(forecaster=[0, 1, 2])
    request = {"name": name, "weights": "optimized"}
    results, loops = ad.backtest(hub, combiners=request, score=score), engine.Hub(hub, score)

    def past_score(weights):
        scores = np.full(loops.shape, np.nan)
        for cell, members in loops.members.items():
            if members:
                shares = np.maximum(weights, 1e-6)[list(members)]
                scores[cell] = loops.score(
                    plain.angular(list(members.values()), shares, angle), cell
                )
        return loops.past(scores[0], 0, 11)[0]

    fitted = results["weight"].values[0, 0, 0, 11]
    fitted = fitted[[len(loops.members[0, 11, h]) for h in range(2)].index(3)]
    simplex = [np.array([a, b, 10 - a - b]) / 10 for a in range(11) for b in range(11 - a)]
    assert fitted.sum() == pytest.approx(1)
    assert past_score(fitted) <= min(map(past_score, simplex)) * 1.001 < past_score(np.ones(3))
