"""A small hub, and pipeline files for it."""

import shutil

import pytest

from angular_dask.reporting.verdict import Verdict
from angular_dask.simulation.forecasts import write_hub
from tests.pipeline.samples import PIPELINE, SIZES
from tests.servers import bucket, s3_endpoint  # noqa: F401


@pytest.fixture(scope="session")
def pristine_hub(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), **SIZES)


@pytest.fixture
def pipeline(tmp_path, pristine_hub):
    """`study.toml`, with a hub beside it that the test may change."""
    shutil.copytree(pristine_hub, tmp_path / "hub")
    (tmp_path / "study.toml").write_text(PIPELINE)
    return tmp_path / "study.toml"


@pytest.fixture
def brief_reports(monkeypatch):
    """Drawing a report takes seconds. This one only lists the forecasters that it was given."""

    def report(results, file, **_):
        file.write_bytes(" ".join(results["forecaster"].values).encode())
        return Verdict("none", "Brief", ["A brief verdict."], recommended="vertical")

    monkeypatch.setattr("angular_dask.pipeline.stages.write_report", report)
    monkeypatch.setattr("angular_dask.pipeline.stages.write_explorer", lambda *_, **__: None)
