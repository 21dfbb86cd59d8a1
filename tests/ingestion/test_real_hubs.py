"""A real hub's samples, against the files read without the readers."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

FLU = "wk inc flu hosp"


def test_real_samples(shared, ingest):
    hub, day = shared / "data" / "flusight-hub", "2026-01-10"
    store = ingest(hub, target=FLU, output_type="sample", start=day, end=day)
    for team in store["forecaster"].values:
        (file,) = hub.glob(f"model-output/{team}/{day}-*")
        rows = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
        rows = rows.query("output_type == 'sample' and target == @FLU and horizon == 1")
        expected = np.sort(rows.loc[rows["location"] == "US", "value"])
        stored = store["forecast"].sel(series="US", horizon=1, forecaster=team).values.ravel()
        np.testing.assert_allclose(stored[np.isfinite(stored)], expected)
    assert store["probability"].sel(series="US").count() >= 100
