"""No forecast depends on its own observation, or on anything published after its deadline."""

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.combiners.catalog import CATALOG
from tests.plain.calendars import DAY, random_hub, with_random_vintages
from tests.time_pools import POOLS, ROUNDS

pytestmark = pytest.mark.slow

FORMS = ("dated", "undated", "version 1", "vintages")
SEEDS = 16


@ad.combiner(grid={"stretch": [0.8, 1, 1.25]}, weights="inverse", pooling=0.5)
def stretched(quantiles, weights, stretch=1):
    return stretch * weights @ quantiles


ALWAYS = ["auto", "steady", stretched]
# Each form of input meets each of these at one seed.
IN_TURN = [
    *(name for name in CATALOG if name not in ALWAYS),
    "horizontal:weights=optimized",
    "median:recalibrate=0.3",
    "angular:angle=0:90:30,pooling=0.5,widen=0.8,1,2",
]


def with_other_news(hub, now, rng):
    """The hub with all changed that origin `now` may not know."""
    deadline = hub.get("deadline", hub["origin"]).values[now]
    later, unpublished = hub["origin"] > hub["origin"].values[now], ~(hub["known_at"] <= deadline)
    still_forecast = hub["target_date"].isin(hub["target_date"].values[now])
    hidden = unpublished | still_forecast | (hub["origin"] >= hub["origin"].values[now])
    noise = hub["observed"].copy(data=rng.gamma(2, 200, hub["observed"].shape))
    changed = hub.assign(
        observed=hub["observed"].where(~hidden, noise),
        forecast=hub["forecast"].where(~later, hub["forecast"] * noise),
    )
    changed["forecast"][:, now + 1 :, :, 0] = np.nan
    if "vintage" not in hub:
        return changed
    own_dates = hub["truth_date"].isin(hub["target_date"].values[now])
    known = (hub["vintage_as_of"] <= deadline) & ~own_dates
    return changed.assign(observed=noise, vintage=hub["vintage"].where(known, hub["vintage"] * 5))


def given_as(form, hub, path):
    if form == "undated":
        return hub.drop_vars("target_date")
    if form == "version 1":
        hub.assign_attrs(format_version=1, kind="forecasts", complete=True).to_zarr(path)
        return path
    return hub


@pytest.mark.filterwarnings("ignore:The data type", "ignore:Consolidated metadata")
@pytest.mark.parametrize("seed", range(SEEDS))
def test_on_random_calendars_for_every_combiner(seed, tmp_path):
    rng, (turn, place) = np.random.default_rng(seed), divmod(seed, len(FORMS))
    form, hub = FORMS[place], random_hub(rng)
    if form != "undated" and turn == 3:
        # Several origins and horizons forecast one date.
        dates = hub["target_date"].values
        distinct, places = np.unique(dates, return_inverse=True)
        hub["target_date"].values = distinct[places // 3 * 3].reshape(dates.shape)
    hub = hub.drop_vars("deadline", errors="ignore") if form == "version 1" else hub
    hub = with_random_vintages(hub, rng) if form == "vintages" else hub
    now = hub.sizes["origin"] - int(rng.integers(2, 5))
    settings = {
        "combiners": ALWAYS + IN_TURN[turn :: SEEDS // len(FORMS)],
        "windows": rng.choice(["expanding", "rolling:9", "decay:3"]),
    }

    def issued(data, name):
        results = ad.backtest(given_as(form, data, tmp_path / name), **settings)
        return results["forecast"].isel(origin=now).values

    before = issued(hub, "before")
    assert np.isfinite(before).all()
    changed = with_other_news(hub, now, rng)
    if form != "undated":
        # Nor may it matter how late the rest is published, or whether later rounds ever came.
        deadline = hub.get("deadline", hub["origin"]).values[now]
        late = hub["known_at"].where(hub["known_at"] <= deadline, hub["known_at"] + 400 * DAY)
        changed = changed.assign(known_at=late).isel(origin=slice(now + 1 + turn % 2))
    np.testing.assert_array_equal(issued(changed, "after"), before)


@pytest.mark.parametrize("truth", ["observed", "vintage"])
def test_what_was_known_does_count(truth):
    rng = np.random.default_rng(3)
    hub = with_random_vintages(random_hub(rng), rng)
    hub = hub if truth == "vintage" else hub.drop_dims(["truth_date", "revision"])
    before, after = (
        ad.backtest(data, combiners=ALWAYS)["forecast"].isel(origin=-1).compute()
        for data in (hub, hub.assign({truth: hub[truth] * 2}))
    )
    assert (before != after).any(["window", "series", "horizon", "quantile"]).all()


class QuickLearner(ad.AdditiveLearner):
    """Moves its weights from the first outcome on."""

    def measure(self, cells):
        return {"miss": np.abs(cells.observed[:, None] - cells.quantiles[:, :, 1])}

    def weights(self, cells, state):
        return 1 / (1 + state["miss"])


@pytest.mark.parametrize("name", POOLS)
def test_on_every_kind_of_time_as_it_is_read(name, tmp_path):
    """The pool itself, and not the store's clock, says which outcomes each round could know."""
    pool = POOLS[name]
    source, options = pool.write(tmp_path)
    hub = ad.ingest(source, tmp_path / "store.zarr", **options).load()
    # Series n has other outcomes wherever round n cannot know them. The last has them everywhere.
    known = pool.outcomes.set_index("observed")["known"]
    is_hidden = [hub["observed"].isin(known.index[known > now]) for now in [99, *range(ROUNDS), -1]]
    hub = hub.isel(series=[0] * len(is_hidden))
    hub = hub.assign_coords(series=[f"{at:02}" for at in range(len(is_hidden))])
    hub["observed"] += 40 * np.concatenate(is_hidden)
    results = ad.backtest(hub, combiners=[QuickLearner()])
    same, *hidden, changed = results["forecast"].squeeze(["window", "combiner"]).values
    for now, issued in enumerate(hidden):
        np.testing.assert_array_equal(issued[: now + 1], same[: now + 1])
    # Nor is it over-careful: it learns at most one round after it could.
    assert (np.abs(changed - same) > 0)[: known.min() + 2].any()
