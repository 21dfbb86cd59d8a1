"""Learners written outside the package."""

import re

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from tests.plain.categories import category_hub
from tests.plain.hubs import quantile_hub, with_vintages

pytestmark = pytest.mark.slow

HUB = quantile_hub()


class Inverse(ad.AdditiveLearner):
    takes_categories = True

    def __init__(self, least=5):
        self.least = least

    def measure(self, cells):
        return {"score": cells.scores}

    def learn(self, past):
        return {"mean": np.where(past.origins("score") >= self.least, past.mean("score"), np.nan)}

    def weights(self, cells, state):
        means = np.ma.masked_invalid(np.where(cells.present, state["mean"], np.nan))
        return 1 / np.where(means.mask, means.mean(axis=1, keepdims=True).filled(1), means.data)


class LastSeen(ad.SequentialLearner):
    def start(self, members, levels):
        return {"value": 0.0}

    def update(self, state, cells):
        return {"value": cells.observed}

    def quantiles(self, cells, state):
        return state["value"][:, None] + 0 * cells.levels


def forecasts(hub, combiner, **settings):
    return ad.backtest(hub, combiners=combiner, **settings)["forecast"].values[:, 0]


@pytest.mark.parametrize("hub", [HUB, with_vintages(HUB)], ids=["latest", "real time"])
def test_a_built_in_weighting_can_be_written_outside(hub):
    windows = ["expanding", "rolling:7", "decay:3"]
    for mine, built_in in [
        (Inverse(), "weighted-horizontal"),
        ({"name": "angular", "weights": Inverse, "power": "1,2"}, "weighted-angular:power=1,2"),
    ]:
        found, expected = (forecasts(hub, it, windows=windows) for it in (mine, built_in))
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_it_may_weigh_categories():
    found, expected = (forecasts(category_hub(), it) for it in (Inverse(), "weighted-linear"))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    with pytest.raises(ad.InputError, match="LastSeen cannot combine probabilities of categories"):
        forecasts(category_hub(), LastSeen())


def test_a_sequential_learner_sees_first_releases_and_decays_to_its_start():
    hub = with_vintages(quantile_hub(series=1, origins=6, horizons=1))
    hub["forecast"][:], hub["member"][:] = hub["quantile"], True
    dates, day = hub["truth_date"].values, np.timedelta64(1, "D")
    hub["vintage"][:], hub["vintage_as_of"][:] = np.nan, np.datetime64("NaT", "ns")
    hub["vintage"][0, 0, :2], hub["vintage_as_of"][0, 0, :2] = [8, 99], dates[[0, 2]] - day
    hub["known_at"][:] = hub["target_date"] - day
    found = forecasts(hub, LastSeen(), windows=["expanding", "decay:1", "rolling:3"])[:, 0, :, 0, 0]
    expected = [[0, 8, 8, 8, 8, 8], [0, 8, 4, 2, 1, 0.5], [0, 8, 8, 8, 0, 0]]
    np.testing.assert_allclose(found, expected)


def test_mixing_the_cells_of_a_call_gives_no_sight_of_the_future():
    class Greedy(ad.AdditiveLearner):
        pooling = 0.5

        def measure(self, cells):
            return {"most": np.full(len(cells), cells.observed.max())}

        def learn(self, past):
            means = np.nan_to_num(past.mean("most"))
            return {"most": means * 0 + means.max()}

        def pool(self, state, total, count):
            return {"most": state["most"] + total["most"].max()}

        def quantiles(self, cells, state):
            return np.nanmax(cells.quantiles) + state["most"].max() + np.zeros((len(cells), 7))

    now = HUB["origin"][8]
    changed = HUB.assign(
        observed=HUB["observed"].where(HUB["known_at"] <= now, 1e6),
        forecast=HUB["forecast"].where(HUB["origin"] <= now, HUB["forecast"] * 1e3),
    )
    before, after = (forecasts(hub, Greedy()) for hub in (HUB, changed))
    np.testing.assert_array_equal(after[:, :, :9], before[:, :, :9])
    assert np.nanmin(after[:, :, -1] - before[:, :, -1]) > 1e5


def test_candidates_with_equal_weights_and_other_states_are_scored_apart():
    class Doubled(LastSeen):
        def quantiles(self, cells, state):
            return 2 * super().quantiles(cells, state) + cells.levels

    both = [{"name": it, "widen": "0.5,1,10"} for it in (LastSeen, Doubled)]
    options = {"windows": ["expanding", "decay:1"]}
    together = ad.backtest(HUB, combiners=both, **options)["chosen_widen"].values[1, 1]
    alone = ad.backtest(HUB, combiners=both[1], windows="decay:1")["chosen_widen"].values[0, 0]
    np.testing.assert_array_equal(together, alone)


def learner(base, **methods):
    return type("Mine", (base,), methods)()


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        (learner(Inverse, weights=lambda s, c, state: c.observed), "`weights` raised.*not yet obs"),
        (learner(Inverse, weights=lambda s, c, state: c.quantiles), r"\(5, 7\), where \(5,\)"),
        (
            learner(Inverse, weights=lambda s, c, state: -1.0 * c.present),
            "'t.' a weight that is neg",
        ),
        (learner(Inverse, measure=lambda s, c: c.scores), "`measure` returned ndarray, not a dict"),
        (learner(Inverse, measure=lambda s, c: {"x": c.levels}), "first axis must be"),
        (learner(Inverse, learn=lambda s, past: past.mean("scor")), "Did you mean score"),
        (learner(LastSeen, update=lambda s, state, c: {"other": c.observed}), "`update` returned"),
        (learner(LastSeen, start=lambda s, *_: {"value": np.nan}), "not finite, for series 's00'"),
        ({"name": LastSeen, "screen": 3}, "Unknown option 'screen'"),
        ({"name": Inverse, "lest": 3}, "Did you mean least"),
        (ad.AdditiveLearner, "cannot be made.*measure"),
    ],
)
def test_a_fault_is_named(mine, message):
    with pytest.raises(ad.InputError, match=message):
        forecasts(HUB, mine)


@pytest.mark.parametrize(
    ("methods", "check"),
    [
        ({"weights": lambda s, c, state: c.present * (1.0 + np.arange(len(c.members)))}, "Order"),
        ({"weights": lambda s, c, state: np.nan_to_num(c.quantiles[..., 0]) + len(c)}, "Chunking"),
        ({"weights": lambda s, c, state: state["mean"] + len(c.members)}, "Absent members"),
        (
            {
                "measure": lambda s, c: {"score": np.nan_to_num(c.scores, nan=50)},
                "weights": lambda s, c, state: 1 / state["mean"],
            },
            "Fit and predict",
        ),
    ],
)
def test_the_check_names_what_is_wrong(methods, check):
    with pytest.raises(ad.InputError, match=f"Mine fails these checks:(.|\n)*- {check}"):
        ad.check_learner(learner(Inverse, **methods))


def test_an_update_reuses_a_learners_work_until_its_code_changes(tmp_path, caplog):
    caplog.set_level("INFO")
    for mine in (Inverse(), Inverse(), Inverse(least=2)):
        results = ad.backtest(HUB, combiners={"name": mine, "label": "mine"})
        saved = ad.save(results, tmp_path / "r.zarr", update=True)
    assert re.findall(r"reused (\d+)", caplog.text) == ["0", "28", "0"]
    xr.testing.assert_equal(saved.compute(), results.compute())


def test_its_reasons_reach_the_results_and_the_report(tmp_path):
    class Explained(Inverse):
        reasons = ("for_its_past_score",)

        def explain(self, cells, state):
            return {"for_its_past_score": np.log(self.weights(cells, state))}

    results = ad.save(
        ad.backtest(HUB, combiners=["median", Explained()], burn_in=2), tmp_path / "r"
    )
    assert results["reason"].attrs["weighting"] == "Explained"
    ad.report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<code>Explained</code> trusts" in page and "gains for its past score" in page
