"""What an ingest lost without being asked, and what --strict makes of it."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from angular_dask.formats.losses import loss_lines
from tests import hubs
from tests.hubs import forecasts, saturday, save

pytestmark = pytest.mark.slow

TEAMS = ("a-one", "b-two", "c-three")


def table():
    return forecasts(teams=TEAMS, weeks=range(20))


def said(store):
    return "\n".join(loss_lines(store.attrs["account"]))


def test_rows_that_were_not_asked_for_are_no_loss(tmp_path, ingest):
    rows = pd.concat([table().assign(target="x"), table().assign(target="y")] * 2)
    chosen = {"horizons": "1", "series": "01", "start": saturday(9), "levels": "0.15,0.5"}
    store = ingest(save(rows, tmp_path / "t.csv"), target="x", strict=True, **chosen)
    assert store.attrs["account"]["losses"] == []


@pytest.mark.parametrize(("rows", "is_said"), [(28, False), (32, True)])
def test_a_loss_is_said_above_two_percent(tmp_path, ingest, rows, is_said):
    damaged = table()
    damaged.loc[np.arange(rows // 4) * 100, "value"] = np.nan
    store = ingest(save(damaged, tmp_path / "t.csv"))
    assert sum(loss["rows"] for loss in store.attrs["account"]["losses"]) == rows
    assert said(store).startswith("2% of") == is_said == bool(said(store))


DAMAGE = {
    "incomplete quantile sets": lambda rows: rows[rows["quantile"] != 0.5],
    "missing values": lambda rows: rows.assign(value=np.nan),
    "levels outside (0, 1)": lambda rows: rows.assign(quantile=100 * rows["quantile"]),
    "target date at odds with its horizon": lambda rows: rows.assign(
        target_date=rows["target_date"] + timedelta(700)
    ),
}
WHOLES = {
    "member new": {"teams": ["new"]},
    "series new": {"series": ["new"]},
    "round 2024-05-25": {"weeks": [20]},
}


@pytest.mark.parametrize("cause", DAMAGE)
@pytest.mark.parametrize("whole", WHOLES)
def test_a_whole_is_named_with_its_cause_however_small(tmp_path, ingest, refused, cause, whole):
    small = {"series": ["01"], "weeks": [0], "horizons": [1], "teams": ["a-one"]} | WHOLES[whole]
    file = save(pd.concat([table(), DAMAGE[cause](forecasts(**small))]), tmp_path / "t.csv")
    opening, line = loss_lines(ingest(file).attrs["account"])
    assert "%" not in opening and line.lower().startswith(cause) and f"all of the {whole}." in line
    assert line in refused(file, strict=True)


def test_the_flag_that_is_named_keeps_them(tmp_path, ingest):
    rows = pd.concat([table(), forecasts(teams=["new"], levels=(0.1, 0.9))])
    file = save(rows, tmp_path / "t.csv")
    assert "--mixed-levels" in said(ingest(file))
    assert "new" in ingest(file, mixed_levels=True, strict=True)["forecaster"]


def test_a_member_and_a_round_whose_files_are_all_broken(tmp_path, ingest):
    hub = hubs.hubverse_hub(tmp_path / "hub", forecasts(teams=TEAMS))
    files = hub / "model-output"
    for file in {*files.glob("c-three/*"), *files.glob(f"*/{saturday(1)}-*")}:
        file.write_text(file.read_text().replace("value", "price"))
    text = said(ingest(hub, skip_bad_files=True))
    assert "the member c-three" in text and f"the round {saturday(1)}" in text
    assert "Broken files" in text and "no column `value`" in text


def test_a_series_without_truth(tmp_path, ingest):
    store = ingest(forecasts(), truth=hubs.truth(series=["01", "NA"]))
    assert "No observations: all of the series Zürich" in said(store)


def test_a_released_stores_counts_are_enough():
    account = {"rows_used": 50, "left_out": {"other targets": 900, "missing values": 50}}
    assert loss_lines(account)[0].startswith("50% of")


def test_a_wide_table_may_call_its_observations_value(ingest):
    keys = ["series", "origin", "horizon", "forecaster"]
    wide = forecasts().pivot(index=keys, columns="quantile", values="value").assign(value=11.0)
    store = ingest(wide, columns={"observed": "value"})
    hubs.assert_holds(store, forecasts())
    assert (store["observed"] == 11).all()
