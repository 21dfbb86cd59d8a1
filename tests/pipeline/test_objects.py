"""`evaluate` with combiners that are given as Python objects."""

import pytest

import angular_dask as ad
from tests.plain.hubs import quantile_hub


class Even(ad.Learner):
    pass


@pytest.mark.slow
def test_they_run_and_the_pipeline_file_asks_for_their_address(tmp_path):
    ad.evaluate(quantile_hub(), tmp_path, combiners=[{"name": "angular", "angle": [0]}, Even()])
    score = ad.open_results(tmp_path / "results.zarr")["score"].compute()
    assert score["combiner"].values.tolist() == ["angular:angle=0", "Even"]
    assert float(abs(score.diff("combiner")).max()) == 0 < float(score.max())
    with pytest.raises(ad.InputError, match="no module 'your_module'"):
        ad.run(tmp_path / "pipeline.toml", update=True)
