"""Samples, CDFs and quantiles at differing levels, stored as whole CDFs."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests import hubs
from tests.hubs import left_out

pytestmark = pytest.mark.slow


def submit(hub, output_type, **teams):
    """One cell's forecasts, each a mapping from `output_type_id` to `value`."""
    cell = hubs.forecasts(["01"], [0], [1], levels=[0.5])[:1].drop(columns=["quantile", "value"])
    parts = [
        cell.assign(forecaster=team).merge(
            pd.DataFrame(points.items(), columns=["quantile", "value"]), how="cross"
        )
        for team, points in teams.items()
    ]
    hubs.submit(hub, hubs.as_hubverse(pd.concat(parts), output_type=output_type))
    return hub


def knots(store, team):
    cell = store.sel(forecaster=team).isel(series=0, origin=0, horizon=0)
    x, p = cell["forecast"].values, cell["probability"].values
    count = np.isfinite(x).sum()
    assert np.isnan(x[count:]).all() and np.isnan(p[count:]).all()
    return x[:count].tolist(), p[:count].tolist()


def test_samples_are_sorted_at_even_probabilities(tmp_path, ingest, refused):
    many = {"s1": 9, "s2": 3, "s3": 3, "s4": 1, "s5": 4, "s6": None}
    hub = submit(tmp_path / "hub", "sample", a={1: 5, 2: 2}, b=many, c={1: 7})
    message = refused(hub, output_type="quantile")
    assert "only sample" in message and message.endswith("--output-type sample")
    store = ingest(hub)
    assert store.attrs["source"]["output_type"] == "sample"
    assert knots(store, "a") == ([2, 5], [0, 1])
    assert knots(store, "b") == ([1, 3, 3, 4, 9], [0, 0.25, 0.5, 0.75, 1])
    assert left_out(store) == {"missing values": 1, "fewer than two values": 1}


def test_the_output_type_is_the_one_that_the_hub_takes(tmp_path, ingest, refused):
    hub = submit(tmp_path / "hub", "sample", a={1: 5, 2: 2})
    hubs.configure(
        hub, outputs={"sample": {"value": {"type": "integer", "minimum": 1}}, "mean": {}}
    )
    store = ingest(hub)
    assert knots(store, "a") == ([2, 5], [0, 1]) and store.attrs["lower_bound"] == 1
    assert "Give --output-type sample" in refused(hub, output_type="cdf")


def test_a_cdf_is_closed_one_step_out_and_loses_its_empty_ends(tmp_path, ingest):
    hub = submit(
        tmp_path / "hub",
        "cdf",
        open={1: 0.25, 3: 0.5, 4: 0.75},
        closed={0: 0, 10: 0, 20: 0.5, 30: 0.5, 40: 1.0000000002, 50: 1},
        faulty={1: 0.5, 2: 0.25, 3: 1, 4: 75},
    )
    store = ingest(hub, output_type="cdf", lower_bound=0)
    assert knots(store, "open") == ([0, 1, 3, 4, 5], [0, 0.25, 0.5, 0.75, 1])
    assert knots(store, "closed") == ([10, 20, 30, 40], [0, 0.5, 0.5, 1])
    assert knots(store, "faulty") == ([0, 1, 2, 3], [0, 0.25, 0.5, 1])
    assert left_out(store) == {"probabilities outside [0, 1]": 1}
    assert store.attrs["account"]["mended"] == {"falling CDFs sorted": 1}


def test_mixed_levels_are_kept_only_if_asked(tmp_path, ingest):
    usual = {0.25: 1, 0.5: 4, 0.75: 6}
    hub = submit(tmp_path / "hub", "quantile", a=usual, b=usual, c={0.1: -2, 0.9: 3})
    assert left_out(ingest(hub)) == {"incomplete quantile sets": 2}
    store = ingest(hub, mixed_levels=True, lower_bound=0)
    assert knots(store, "a") == ([0, 1, 4, 6, 8], [0, 0.25, 0.5, 0.75, 1])
    assert knots(store, "c") == ([-2, -2, 3, 8], [0, 0.1, 0.9, 1])
    assert store.attrs["levels"] == [0.25, 0.5, 0.75]


def test_samples_can_be_combined(tmp_path, ingest):
    hub = submit(tmp_path / "hub", "sample", a={1: 0, 2: 10}, b={1: 20, 2: 30, 3: 25})
    store = ingest(hub, output_type="sample", levels=[0.25, 0.75])
    results = ad.backtest(store, combiners=["vertical", "horizontal"])
    assert results["forecast"].values.ravel() == pytest.approx([5, 25, 12.5, 17.5])
