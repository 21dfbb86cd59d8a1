"""Negative horizons, and values that were published but not yet settled."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.formats.truth import made
from tests.formats.truth.made import assert_right, notices, truth, week

pytestmark = pytest.mark.slow


def revised(share):
    """Each value comes out on its date at this share of itself, and is mended 4 weeks later."""
    first = truth(scale=share).assign(as_of=lambda it: it["date"])
    return pd.concat([first, truth().assign(as_of=lambda it: it["date"] + made.days(28))])


def hub(tmp_path, horizons, share):
    rows = made.forecasts(horizons=horizons)
    return made.hub(tmp_path / "hub", rows, {"target-data/time-series.csv": revised(share)})


def test_ingest_names_the_flag_that_keeps_many_negative_horizons(tmp_path, ingest):
    store = ingest(hub(tmp_path, (-2, -1, 0), 0.5))
    assert store["horizon"].values.tolist() == [0] and "--horizons=-2:0" in notices(store)
    assert "negative" not in notices(ingest(hub(tmp_path / "few", (-1, 0, 1, 2), 0.5)))


@pytest.mark.parametrize("real_time", [True, False])
@pytest.mark.parametrize(("share", "published"), [(0.5, []), (0.99, [-1])])
def test_a_value_revised_heavily_was_not_published(tmp_path, ingest, share, published, real_time):
    store = ingest(hub(tmp_path, (-1, 1), share), horizons="-1,1", real_time=real_time)
    assert store.attrs["account"]["published_horizons"] == published


@pytest.mark.parametrize("horizons", [[-2, -1, 0], [-2, -1]])
def test_evaluate_keeps_nowcasts(tmp_path, horizons):
    ad.evaluate(hub(tmp_path, horizons, 0.97), tmp_path / "out", combiners="vertical")
    store = ad.open_forecasts(tmp_path / "out/forecasts.zarr")
    assert store["horizon"].values.tolist() == horizons and "published" not in notices(store)
    assert_right(store)
    assert f'horizons = "-2:{horizons[-1]}"' in (tmp_path / "out/pipeline.toml").read_text()


def test_evaluate_leaves_out_nowcasts_of_what_was_final(tmp_path):
    rows = made.forecasts([week(n) for n in range(3)], horizons=(-1, 0))
    said = str(ad.evaluate(made.hub(tmp_path / "hub", rows), dry_run=True))
    assert "Horizon -1 left out" in said and "--horizons=-1:0" in said
