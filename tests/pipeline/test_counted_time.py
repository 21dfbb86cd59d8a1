"""The pipeline that `evaluate` writes repeats times in the source's own terms."""

import tomllib

import pandas as pd

import angular_dask as ad
from tests.hubs import forecasts, save


def test_a_pipeline_repeats_counted_times(tmp_path):
    rows = forecasts(weeks=range(6)).drop(columns="target_date").assign(observed=1e10)
    file = save(rows.assign(origin=pd.factorize(rows["origin"])[0] + 7), tmp_path / "t.csv")
    out = tmp_path / "out"
    ad.evaluate(file, out, start=8, end=11, lag=1, horizons=[1], combiners="vertical")
    keys = tomllib.loads((out / "pipeline.toml").read_text())["ingest"]
    assert [keys[it] for it in ("from", "to", "lag", "horizons")] == ["8", "11", "1", "1"]
    ad.run(out / "pipeline.toml", update=True)
    assert ad.with_source_times(ad.open_results(out))["origin"].values.tolist() == [8, 9, 10, 11]
