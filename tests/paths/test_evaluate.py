"""From members' paths to scored paths in one command."""

import numpy as np
import pytest

import angular_dask as ad
from tests.paths.test_backtest import pool

pytestmark = pytest.mark.slow


def test_evaluate_keeps_paths_and_compares_with_the_plain_pool(tmp_path):
    given = pool().isel(series=[0, 1])
    rows = given[["path", "observed"]].to_dataframe().dropna().reset_index()
    rows.rename(columns={"path": "value"}).to_csv(tmp_path / "runs.csv", index=False)
    evaluation = ad.evaluate(tmp_path / "runs.csv", tmp_path / "out", paths=12)
    results = ad.open_results(tmp_path / "out")
    pooled = results["path"].sel(combiner="path-pool").values
    assert pooled.shape[-1] == 12
    assert np.isin(pooled.round(9), given["path"].values.round(9)).all()
    assert evaluation.summary["energy"].notnull().all()
    assert "against <b>path-pool</b>" in (tmp_path / "out" / "report.html").read_text()
    assert "paths = 12" in (tmp_path / "out" / "pipeline.toml").read_text()


def test_evaluate_takes_a_dataset_with_paths(tmp_path):
    ad.evaluate(pool(), tmp_path / "out", paths=5, combiners="path-pool")
    assert ad.open_results(tmp_path / "out")["path_score"].sel(series="a").notnull().all()
