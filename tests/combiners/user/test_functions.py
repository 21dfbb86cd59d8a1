"""Users' combiners and scores in a backtest: their results, and the errors that they get."""

import re

import numba
import numpy as np
import pytest

import angular_dask as ad
from tests.plain import curves as plain
from tests.plain import engine
from tests.plain.hubs import LEVELS, quantile_hub, ragged_hub


def mean(quantiles, weights):
    return weights @ quantiles


@ad.combiner(grid={"trim": [1.5, 0.8, 1], "shift": [0, 2]}, weights="inverse")
def stretched(quantiles, weights, levels, shift, trim=1):
    assert type(shift) is int
    combined = weights @ quantiles
    centre = np.interp(0.5, levels, combined)
    return centre + shift + trim * (combined - centre)


def plain_stretched(hub, members, weights, trim, shift):
    combined = plain.quantiles(plain.angular(members, weights, 0), LEVELS)
    moved = combined[3] + shift + trim * (combined - combined[3])
    return plain.from_quantiles(np.maximum(moved, 0), LEVELS, 0)


def pinball(quantiles, observed, levels):
    errors = observed[:, None] - quantiles
    return 2 * np.maximum(errors * levels, errors * (levels - 1)).mean(axis=1)


@pytest.mark.parametrize(
    ("hub", "score", "window"),
    [(quantile_hub, "mqs", "rolling:6"), (ragged_hub, "crps", "expanding")],
)
def test_a_grid_is_tuned_as_the_plain_loops_tune_it(hub, score, window):
    found = ad.backtest(hub(), combiners=stretched, score=score, windows=window).compute()
    found = found.sel(combiner="stretched", window=window)
    grid, start = {"trim": [1.5, 0.8, 1], "shift": [0, 2]}, {"trim": 1, "shift": 0}
    loops = engine.Hub(hub(), score, window)
    forecast, scores, chosen = loops.run(plain_stretched, grid, start, engine.Hub.inverse_weights)
    np.testing.assert_allclose(found["forecast"], forecast, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(found["score"], scores, rtol=1e-7)
    for name, values in chosen.items():
        np.testing.assert_allclose(found[f"chosen_{name}"], values)
    assert len(np.unique(chosen["trim"])) > 1


def test_a_numba_function_takes_the_options_of_a_built_in_combiner():
    @numba.njit
    def compiled(quantiles, weights):
        total = np.zeros(quantiles.shape[1])
        for member in range(len(weights)):
            for level in range(len(total)):
                total[level] += weights[member] * quantiles[member, level]
        return total

    options = {"weights": "relative", "screen": [2, 5], "widen": [1, 1.3], "pooling": 0.5}
    both = [{"name": name, **options} for name in (compiled, "horizontal")]
    forecast = ad.backtest(quantile_hub(), combiners=both)["forecast"].values[0]
    np.testing.assert_allclose(*forecast, rtol=1e-9, atol=1e-9)


def test_the_quantile_score_written_by_a_user_gives_the_built_in_results():
    names = ["auto", "angular:angle=0:90:30,widen=1,1.4", "weighted-median"]
    own, usual = (ad.backtest(quantile_hub(), combiners=names, score=s) for s in (pinball, "mqs"))
    for name in ("forecast", "score", "forecaster_score"):
        np.testing.assert_allclose(own[name], usual[name], rtol=1e-9)
    assert own.attrs["configuration"]["score"] == "pinball"


def test_a_signed_score_chooses_as_the_same_score_shifted_does():
    @ad.score(signed=True)
    def shifted(quantiles, observed, levels):
        return pinball(quantiles, observed, levels) - 100

    angles = [
        ad.backtest(quantile_hub(), combiners="angular:angle=0:90:30", score=score)["chosen_angle"]
        for score in (shifted, "mqs")
    ]
    np.testing.assert_array_equal(*angles)
    with pytest.raises(ad.InputError, match="may be negative, and auto would take ratios"):
        ad.backtest(quantile_hub(), combiners=["median", "auto"], score=shifted)


def marked_hub():
    """The hub, with one cell that a function can tell from the rest."""
    hub = quantile_hub()
    hub["forecast"][1, 9, 1] += 1e6
    hub["observed"][1, 9, 1] = 1e6
    return hub


MARKED = "series 's01', origin 2024-03-09, horizon 2"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda q: q[1:], "returned the shape (6,). It must return the shape (7,)"),
        (lambda q: q * np.nan, "returned NaN at level 0.025"),
        (lambda q: np.ma.masked_greater(q, 0), "returned NaN at level 0.025"),
        (lambda q: q + np.inf, "returned inf at level 0.025"),
        (lambda q: q[::-1], "returned crossed quantiles"),
        (lambda q: None, "returned NoneType"),
        (lambda q: q[99], "raised IndexError"),
    ],
)
def test_a_combiners_fault_names_it_and_the_cell(spoil, message):
    @ad.combiner(grid={"size": [1, 2]})
    def faulty(quantiles, weights, size):
        return spoil(weights @ quantiles) if quantiles.min() > 1e5 else weights @ quantiles

    lazy = ad.backtest(marked_hub(), combiners=faulty, chunks={"series": 1, "origin": 4})
    wanted = f"The combiner faulty with size=1, for {MARKED}, {message}"
    with pytest.raises(ad.InputError, match=re.escape(wanted)):
        lazy.compute()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda marked: np.where(marked, np.nan, 1), f"{MARKED}, returned NaN"),
        (lambda marked: np.where(marked, -2, 1), f"{MARKED}, returned -2. If it may be negative"),
        (lambda marked: np.ones(1)[marked.astype(int)], f"{MARKED}, raised IndexError"),
        (lambda marked: 1.0, "horizon 1, returned the shape ()"),
    ],
)
def test_a_scores_fault_names_it_and_the_cell(spoil, message):
    def faulty(quantiles, observed):
        return spoil(observed > 1e5)

    with pytest.raises(ad.InputError, match=f"The score faulty, for .*{re.escape(message)}"):
        ad.backtest(marked_hub(), combiners="median", score=faulty).compute()


def test_a_function_that_spoils_its_arguments_harms_no_other_combiner():
    def vandal(quantiles, weights, levels):
        combined = weights @ quantiles
        quantiles[:], weights[:], levels[:] = 0, 0, 0
        return combined

    forecast = ad.backtest(quantile_hub(), combiners=[vandal, "horizontal"])["forecast"].values[0]
    np.testing.assert_allclose(*forecast, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ad.combiner(lambda quantiles: 0), r"parameters \(quantiles, weights, levels\)"),
        (lambda: ad.combiner(mean, grid={"size": [1]}), "unexpected keyword argument 'size'"),
        (lambda: ad.combiner(mean, grid={"label": [1]}), "cannot be called 'label'"),
        (lambda: ad.combiner(mean, grid={"size": ["big"]}), "size takes a number"),
        (lambda: ad.score(lambda q, y, extra: 0), "missing a required argument: 'extra'"),
        (lambda: ad.backtest(quantile_hub(), score=stretched), "is a combiner, not a score"),
        (lambda: ad.backtest(quantile_hub(), combiners=ad.score(pinball)), "is a score, not a"),
        (lambda: ad.backtest(quantile_hub(), combiners=ad.combiner(mean, scren=3)), "mean screen"),
    ],
)
def test_a_wrong_declaration_is_refused_before_any_work(ask, message):
    with pytest.raises(ad.InputError, match=message):
        ask()
