"""An export says when its members or its method are not what its maker may think."""

import pytest

import angular_dask as ad
from angular_dask.errors import InputError
from tests.issuing.issued import MODEL, issue, write
from tests.submission.weekly_hub import ROUNDS, file_of, forecast, send, weekly_hub

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    """Week 0 and week 1 have lists. In week 1 a file is broken, and in week 2 horizon 1 is thin."""
    hub = weekly_hub(tmp_path_factory.mktemp("weekly"))
    for week in (0, 1):
        write(
            hub / "lists" / f"{ROUNDS[week]}.csv", "model", "ash-a", "birch-b", "cedar-c", "elm-e"
        )
    file_of(hub, "cedar-c", 1).write_text("")
    file_of(hub, "birch-b", 2).unlink()
    for model in ("cedar-c", "dune-d"):
        send(hub, model, 2, forecast(model, 2, horizon=[0]))
    choices = {"eligibility": hub / "lists", "reference": "myhub-*", "skip_bad_files": True}
    forecasts = ad.ingest(hub, hub.parent / "forecasts.zarr", **choices)
    ad.save(ad.backtest(forecasts, combiners=["median", "horizontal"]), hub.parent / "results.zarr")
    return hub


def export(hub, folder, week, combiner="median"):
    choices = {"model": MODEL, "hub": hub, "combiner": combiner, "overwrite": True}
    return ad.export_round(hub.parent / "results.zarr", folder, round=ROUNDS[week], **choices)


def test_dropped_members_a_missing_list_and_thin_horizons_are_named(hub, tmp_path, caplog):
    export(hub, tmp_path, 1)
    assert "without elm-e: on the round's list" in caplog.text
    assert (
        f"without cedar-c: model-output/cedar-c/{ROUNDS[1]}-cedar-c.csv was skipped" in caplog.text
    )
    assert "no eligibility list" not in caplog.text
    export(hub, tmp_path, 2)
    assert f"no eligibility list for the round {ROUNDS[2]}" in caplog.text
    assert "without birch-b: a member in the round before" in caplog.text
    assert "one member was combined for the series 01, 02 at horizon 1 of 'cases'" in caplog.text


def test_another_method_than_the_metadatas_and_a_replaced_file_are_named(hub, tmp_path, caplog):
    export(hub, tmp_path, 0, "horizontal")
    export(hub, tmp_path, 0, "horizontal")
    assert "combined by" not in caplog.text and "was replaced" not in caplog.text
    export(hub, tmp_path, 0, "median")
    assert "'cases' is combined by horizontal, but this round is by median" in caplog.text
    assert "was replaced. 12 of 12 values move, by up to 5" in caplog.text


def test_a_round_on_record_is_not_exported_over(hub, tmp_path):
    issue(hub, 0, output=tmp_path)
    with pytest.raises(InputError, match="frozen"):
        export(hub, tmp_path, 0, "horizontal")
