"""A season of the CDC's RSV hub, issued week by week, against that hub's own ensemble."""

import pandas as pd
import pytest

import angular_dask as ad

pytestmark = pytest.mark.slow

KEYS = ["target", "horizon", "location", "target_end_date", "output_type_id"]
# One team dated its forecasts of this target a week early, and the hub published them so.
MISDATED = "2025-09-27", "wk inc rsv prop ed visits"


def values(file):
    return pd.read_csv(file, dtype={"location": str}).set_index(KEYS)["value"].sort_index()


def test_the_median_of_the_listed_members_is_the_hubs_ensemble(shared, tmp_path):
    hub = shared / "data" / "unseen" / "rsv"
    lists = hub / "auxiliary-data" / "weekly-model-submissions"
    rules = {"model": "my-median", "combiner": "median", "eligibility": lists, "check": False}
    rounds = sorted(file.name[:10] for file in lists.iterdir())
    for name in rounds:
        issued = ad.ensemble(hub, round=name, output=tmp_path, metadata=False, **rules)
        theirs = values(hub / "model-output" / "RSVHub-ensemble" / f"{name}-RSVHub-ensemble.csv")
        if name == MISDATED[0]:
            rows = theirs.reset_index()
            weeks = (pd.to_datetime(rows["target_end_date"]) - pd.Timestamp(name)).dt.days // 7
            is_early = weeks < rows["horizon"]
            assert set(rows["target"][is_early]) == {MISDATED[1]}
            theirs = theirs[~is_early.to_numpy()]
        pd.testing.assert_series_equal(values(issued.file), theirs, check_exact=True)
        assert name not in rounds[::7] or ad.verify(issued.record_file, hub)
    assert len(rounds) == 29
