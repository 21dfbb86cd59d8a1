"""Sample paths are kept beside the marginals, joined across horizons by their ids."""

import numpy as np
import pandas as pd
import pytest

from angular_dask import InputError
from angular_dask.tables import pieces

ORIGINS = pd.date_range("2024-01-06", periods=3, freq="7D")
LEVELS = (0.25, 0.5, 0.75)
COLUMNS = ["location", "origin_date", "horizon", "model", "output_type", "output_type_id", "value"]


def samples(model, count, name=str, horizons=(1, 2, 3), origins=ORIGINS):
    """Each path has its own last digits, and the order of the paths turns at each horizon."""
    return pd.DataFrame(
        [
            (place, origin, horizon, model, "sample", name(k), 1000 * ((k + horizon) % count) + k)
            for place in ("a", "b")
            for origin in origins
            for horizon in horizons
            for k in range(count)
        ],
        columns=COLUMNS,
    )


def quantiles(model):
    rows = samples(model, 3, lambda k: str(LEVELS[k])).assign(output_type="quantile")
    return rows.assign(value=100 * rows["output_type_id"].astype(float))


def written(folder, *parts):
    rows = pd.concat(parts).assign(observed=10.0)
    rows.sample(frac=1, random_state=0).to_csv(folder / "forecasts.csv", index=False)
    return folder / "forecasts.csv"


def path_numbers(store, model):
    """By series, origin and sample; the same at every horizon if the paths are whole."""
    digits = store["path"].sel(forecaster=model).dropna("sample", how="all").compute() % 1000
    assert (digits.max("horizon") == digits.min("horizon")).where(digits.notnull()).all()
    return digits.max("horizon").values


def notices(store):
    return " ".join(store.attrs["account"]["notices"])


@pytest.mark.parametrize("in_pieces", [False, True])
def test_members_differ_in_samples_and_some_give_only_one_type(
    tmp_path, ingest, monkeypatch, in_pieces
):
    if in_pieces:
        monkeypatch.setattr(pieces, "PIECE_BYTES", 2000)
        monkeypatch.setattr(pieces, "PIECE_ROWS", 30)
    both, only = samples("both", 4, "s{}".format), samples("only", 12)
    store = ingest(written(tmp_path, quantiles("q"), quantiles("both"), both, only), paths=True)
    assert store["path"].dims == ("series", "origin", "horizon", "forecaster", "sample")
    assert (path_numbers(store, "only") == np.arange(12)).all()
    numbers = path_numbers(store, "both")
    assert sorted(numbers[0, 0]) == [0, 1, 2, 3]
    assert (numbers == numbers[0, 0]).all(), "an id has one place in every series"
    assert store["path"].sel(forecaster="q").isnull().all()
    assert (store["forecast"].sel(forecaster="both") == [25, 50, 75]).all()
    drawn = only.query("location == 'a' and horizon == 1")["value"][:12]
    np.testing.assert_allclose(
        store["forecast"].sel(forecaster="only")[0, 0, 0], np.quantile(drawn, LEVELS)
    )
    assert store.attrs["account"]["left_out"] == {}


def test_the_marginals_of_samples_are_the_same_with_and_without_paths(tmp_path, ingest):
    file = written(tmp_path, samples("x", 5), samples("y", 7, horizons=(1, 2)))
    without, kept = ingest(file), ingest(file, paths=True)
    assert "path" not in without and "--paths" in notices(without)
    assert "--paths" not in notices(kept)
    assert kept.drop_vars("path").equals(without)
    assert (path_numbers(kept, "y") == np.arange(7)).all()


def test_a_table_with_columns_for_levels_and_for_samples(tmp_path, ingest):
    levels = quantiles("q").rename(columns={"output_type_id": "quantile"})
    drawn = samples("s", 5).rename(columns={"output_type_id": "sample"})
    parts = (it.drop(columns="output_type") for it in (levels, drawn))
    store = ingest(written(tmp_path, *parts), paths=True)
    assert (path_numbers(store, "s") == np.arange(5)).all()
    assert store["forecast"].notnull().all()


@pytest.mark.parametrize(("name", "shown"), [(str, "sample 2 "), ("run-{}".format, "'run-2'")])
def test_a_broken_path_is_named_and_costs_only_itself(tmp_path, ingest, name, shown):
    rows = samples("x", 5, name)
    lost = rows.eval("location == 'b' and horizon == 2") & (rows["origin_date"] == ORIGINS[1])
    rows = rows[~(lost & (rows["output_type_id"] == name(2)))]
    store = ingest(written(tmp_path, rows, samples("y", 5)), paths=True)
    for part in ("1 broken path of x", "forecasts.csv", shown, "of b", "2024-01-13", "horizon 2"):
        assert part in notices(store)
    numbers = path_numbers(store, "x")
    assert sorted(numbers[1, 1, :4]) == [0, 1, 3, 4]
    assert np.isnan(numbers).sum() == 1


def test_a_horizon_that_few_paths_reach_does_not_cost_the_others(tmp_path, ingest):
    rows = samples("x", 5).query("horizon < 3 or output_type_id in ['1', '2']")
    store = ingest(written(tmp_path, rows, samples("y", 5)), paths=True)
    assert "Most paths of x lack horizon 3" in notices(store)
    assert (path_numbers(store, "x") == np.arange(5)).all()
    assert store["path"].sel(forecaster="x", horizon=3).isnull().all()


def test_an_update_and_an_append_give_what_a_new_store_holds(tmp_path, ingest):
    def rows(origins, count):
        return samples("x", count, origins=origins), samples("y", 3, origins=origins)

    early, late, store = rows(ORIGINS[:2], 6), rows(ORIGINS[2:], 4), tmp_path / "kept.zarr"
    whole = ingest(written(tmp_path, *early, *late), paths=True)["path"].compute()
    ingest(written(tmp_path, *early), store, paths=True)
    with pytest.raises(InputError, match="paths"):
        ingest(written(tmp_path, *late), store, append=True)
    assert ingest(written(tmp_path, *late), store, paths=True, append=True)["path"].equals(whole)
    file = written(tmp_path, *early, *late)
    for _ in range(2):
        assert ingest(file, store, paths=True, update=True)["path"].equals(whole)
