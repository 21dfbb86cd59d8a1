"""Which round is meant, when it closed, and what its files hold."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from angular_dask.errors import InputError
from angular_dask.submission.round_calendar import open_round
from angular_dask.submission.round_files import read_round
from tests import hubs
from tests.submission.weekly_hub import ROUNDS, file_of, forecast, send, weekly_hub


def test_a_round_closes_at_midnight_in_the_hubs_time_zone(tmp_path):
    hub = weekly_hub(tmp_path)
    thursday = datetime.fromisoformat(ROUNDS[2]).replace(tzinfo=UTC) - timedelta(2)
    assert open_round(hub, "closed", thursday + timedelta(hours=4, minutes=59)).id == ROUNDS[1]
    assert open_round(hub, "closed", thursday + timedelta(hours=5)).id == ROUNDS[2]
    with pytest.raises(InputError, match=f"No round has closed.*{ROUNDS[0]}.*name the round"):
        open_round(hub, "closed", thursday - timedelta(weeks=3))
    with pytest.raises(InputError, match="no round 'next'.*closed"):
        open_round(hub, "next")


def test_only_the_rounds_files_are_read_and_a_broken_one_is_named(tmp_path):
    hub = weekly_hub(tmp_path)
    file_of(hub, "ash-a", 0).write_text("")
    send(hub, "dune-d", 1, forecast("dune-d", 1).assign(value="many"))
    files = read_round(open_round(hub, ROUNDS[1]))
    ((path, why),) = files.broken.items()
    assert path.endswith(f"{ROUNDS[1]}-dune-d.csv") and "'many' is not a number" in why
    assert len(files.digests) == 5 and len(files.rows) == 4 * 12
    assert files.round.previous().id == ROUNDS[0]


def test_cells_are_spelt_as_the_hub_spells_them(tmp_path):
    hub = weekly_hub(tmp_path)
    frame = forecast("ash-a", 1)
    dated = pd.to_datetime(frame["target_end_date"]).dt.strftime("%d %b %Y")
    retyped = frame.assign(location=frame["location"].astype(int), target_end_date=dated)
    send(hub, "ash-a", 1, retyped.astype({"horizon": float}), forecast("ash-a", 1, horizon=[7]))
    rows = read_round(open_round(hub, ROUNDS[1]), ["ash-a", "birch-b"]).rows
    ours, theirs = (rows[rows["model"] == it].iloc[:12, 1:8] for it in ("ash-a", "birch-b"))
    assert ours.to_numpy().tolist() == theirs.to_numpy().tolist()
    assert set(rows.loc[rows["_task"] < 0, "horizon"]) == {"7"}


def test_a_legacy_round_goes_by_its_monday_or_its_origin(tmp_path):
    hub = hubs.legacy_hub(tmp_path / "hub")
    monday = str(hubs.saturday(1) + timedelta(2))
    assert open_round(hub, str(hubs.saturday(1))).id == monday
    rows = read_round(open_round(hub, monday)).rows
    assert set(rows["target"]) == {"inc death"} and set(rows["horizon"]) == {"1", "2"}
