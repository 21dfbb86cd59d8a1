"""Scenario hubs number samples in two columns, and partition a submission into folders."""

import pytest

import angular_dask as ad
from tests.configured import configure, days, one_round, rows, samples, task
from tests.hubs import save

(DAY,) = days(0)
NAME = f"{DAY}-a-one.csv"


@pytest.fixture
def hub(tmp_path):
    return configure(tmp_path / "hub", one_round(task(samples(), origin_date=[DAY])))


@pytest.fixture
def runs():
    frame = rows("sample", (1, 2, 3), origin_date=DAY)
    return frame.assign(run_grouping=1, stochastic_run=frame["output_type_id"], output_type_id="NA")


def checks(frame, file, hub):
    return [problem.check for problem in ad.validate(save(frame, file), hub)]


def test_run_columns_number_the_samples(hub, runs, tmp_path):
    assert checks(runs, tmp_path / NAME, hub) == []
    assert checks(runs[runs["stochastic_run"] < 3], tmp_path / NAME, hub) == ["samples"]
    assert checks(runs.assign(output_type_id=1), tmp_path / NAME, hub) == ["columns"] * 2


@pytest.mark.parametrize("folders", [f"{DAY}/inc hosp", f"origin_date={DAY}/target=inc%20hosp"])
def test_folders_give_the_columns_that_a_part_lacks(hub, runs, tmp_path, folders):
    part = runs.drop(columns=["origin_date", "target"])
    assert checks(part, tmp_path / folders / NAME, hub) == []
    assert checks(part.assign(location="south"), tmp_path / folders / NAME, hub) == ["values"]
    assert checks(part, tmp_path / "elsewhere" / NAME, hub) == ["columns"] * 2
