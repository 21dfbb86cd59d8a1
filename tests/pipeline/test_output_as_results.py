"""An output folder, given where a results store is wanted."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.pipeline.samples import command
from tests.submission.test_export_round import dated, hub_of


def evaluated(folder, targets, target):
    hub = hub_of(folder, *(dated(target=[it]) for it in targets), targets=targets)
    ad.evaluate(hub, folder / "out", target=target, combiners=["horizontal", "vertical"])
    return folder / "out"


@pytest.mark.parametrize("target", [None, "all"])
def test_an_output_of_one_target_stands_for_its_results(tmp_path, target):
    out = evaluated(tmp_path, ["inc hosp"], target)
    (store,) = out.rglob("results.zarr")
    pd.testing.assert_frame_equal(ad.leaderboard(out), ad.leaderboard(store))
    for name in ("leaderboard", "summary"):
        assert command(name, out, "--format", "csv") == command(name, store, "--format", "csv")
    for name in ("report", "explore"):
        command(name, out, tmp_path / f"{name}.html")
        assert "a-one" in (tmp_path / f"{name}.html").read_text(encoding="utf-8")


def test_an_output_of_several_targets_names_their_stores(tmp_path):
    out = evaluated(tmp_path, ["inc hosp", "inc death"], "all")
    with pytest.raises(ad.InputError, match="several targets") as refusal:
        ad.leaderboard(out)
    offered = [line.strip() for line in str(refusal.value).splitlines()[1:]]
    targets = {ad.open_results(store).attrs["source"]["target"] for store in offered}
    assert targets == {"inc hosp", "inc death"}


@pytest.mark.parametrize("contents", ["{", "[]", '{"folders": {}}', '{"results": "gone.zarr"}'])
def test_a_folder_with_no_results_is_still_refused(tmp_path, contents):
    (tmp_path / "contents.json").write_text(contents)
    with pytest.raises(ad.InputError, match="is not a Zarr store"):
        ad.open_results(tmp_path)
