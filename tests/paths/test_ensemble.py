"""A round's ensemble with sample paths."""

import numpy as np
import pytest

import angular_dask as ad
from tests.configured import quantiles
from tests.issuing.issued import issue, rows_of
from tests.submission.weekly_hub import forecast, model_task, send, weekly_hub

pytestmark = pytest.mark.slow

RULES = {"type": "integer", "min_samples_per_task": 6, "max_samples_per_task": 6}
SAMPLES = {"sample": {"output_type_id_params": RULES, "value": {"type": "double", "minimum": 0}}}


def send_paths(hub, model, *others):
    """Paths that are high at one horizon are low at the other."""
    values = [10.0 * k for k in range(1, 7)]
    near, far = (dict(zip("abcdef", it, strict=True)) for it in (values, values[::-1]))
    parts = (forecast(model, 2, "sample", it, horizon=h) for h, it in enumerate((near, far)))
    send(hub, model, 2, *others, *parts)


def paths_of(issued, hub):
    """(sample, horizon) for one location."""
    assert ad.validate(issued.file, hub) == []
    rows = rows_of(issued).query("output_type == 'sample' and location == '01'")
    return (
        rows.pivot(index="output_type_id", columns="horizon", values="value").sort_values(0).values
    )


def test_paths_have_the_ensembles_quantiles_and_the_members_ranks(tmp_path):
    hub = weekly_hub(tmp_path, model_task(quantiles(minimum=0) | SAMPLES))
    send_paths(hub, "ash-a", forecast("ash-a", 2))
    issued = issue(hub, paths=200)
    paths = paths_of(issued, hub)
    assert paths[[1, 4], 0].tolist() == [56, 168]
    np.testing.assert_array_equal(paths[:, 1], paths[::-1, 0])
    assert "sample" not in set(rows_of(issue(hub, model="a-b"))["output_type"])


def test_with_no_members_paths_the_ranks_are_those_of_the_rising_truth(tmp_path):
    hub = weekly_hub(tmp_path, model_task(quantiles(minimum=0) | SAMPLES), weeks=10)
    paths = paths_of(issue(hub, week=9, paths=6), hub)
    np.testing.assert_array_equal(paths[:, 1], paths[:, 0])


def test_a_hub_of_samples_alone_gets_the_plain_pool(tmp_path):
    required = {"sample": SAMPLES["sample"] | {"is_required": True}}
    hub = weekly_hub(tmp_path, model_task(required), weeks=0)
    for model in ("ash-a", "birch-b"):
        send_paths(hub, model)
    assert (paths_of(issue(hub, combiner="path-pool"), hub).sum(axis=1) == 70).all()
    with pytest.raises(ad.InputError, match="only samples"):
        issue(hub, model="a-b", combiner="auto")
