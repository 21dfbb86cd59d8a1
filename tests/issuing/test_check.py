"""`check`: each slip is flagged in a small hub, and sound forecasts are not."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.submission.faults import LEVELS, SCALE, SWAPPED, find_faults
from tests import configured
from tests.submission.weekly_hub import (
    ROUNDS,
    SIZES,
    designate,
    file_of,
    forecast,
    model_task,
    send,
    weekly_hub,
)

pytestmark = pytest.mark.slow

ROUND = ROUNDS[2]
SHAPE = np.array([-1.6, -0.7, 0, 0.7, 1.6])


@pytest.fixture
def hub(tmp_path):
    return weekly_hub(tmp_path)


def scaled(model, factor, places=("01",), week=2):
    rows = forecast(model, week)
    return rows.assign(value=rows["value"] * np.where(rows["location"].isin(places), factor, 1))


def flags(hub, **options):
    rows = ad.check(hub, ROUND, **options).exclusions
    return [
        (it.model, it.target, it.location, it.reason.partition(":")[0]) for it in rows.itertuples()
    ]


def test_a_sound_round_has_no_flag_and_nobody_absent(hub):
    found = ad.check(hub, ROUND)
    assert (str(found), found.absent) == ("round,model,target,location,reason", {})
    assert found.models == ["ash-a", "birch-b", "cedar-c", "dune-d"]


@pytest.mark.parametrize(("factor", "words"), [(10, "times too high"), (0.1, "times too low")])
def test_a_wrong_scale_is_flagged_in_its_series(hub, factor, words):
    send(hub, "cedar-c", 2, scaled("cedar-c", factor))
    assert flags(hub) == [("cedar-c", "cases", "01", "wrong scale")]
    assert words in str(ad.check(hub, ROUND))


def test_the_first_round_is_screened_with_none_before_it(hub):
    send(hub, "cedar-c", 0, scaled("cedar-c", 10, week=0))
    assert ad.check(hub, ROUNDS[0]).exclusions[["model", "location"]].values.tolist() == [
        ["cedar-c", "01"]
    ]


def test_a_whole_file_in_other_units_takes_one_row(hub):
    send(hub, "cedar-c", 2, scaled("cedar-c", 1000, ["01", "02"]))
    assert flags(hub) == [("cedar-c", "cases", "", "wrong scale")]


def test_of_two_teams_the_last_observation_tells_which_is_wrong(hub):
    for model in ("ash-a", "dune-d"):
        file_of(hub, model, 2).unlink()
    send(hub, "birch-b", 2, scaled("birch-b", 10))
    assert flags(hub) == [("birch-b", "cases", "01", "wrong scale")]


def test_an_observation_published_after_the_deadline_has_no_say(hub):
    for model in ("ash-a", "dune-d"):
        file_of(hub, model, 2).unlink()
    send(hub, "birch-b", 2, scaled("birch-b", 10))
    with (hub / "target-data/time-series.csv").open("a") as truth:
        truth.write(f"{ROUNDS[1]},cases,01,1000,{ROUNDS[2]}\n")
    assert flags(hub) == [("birch-b", "cases", "01", "wrong scale")]
    assert "birch-b" not in str(ad.check(hub, ROUND, real_time=False))


@pytest.mark.parametrize("truth", [None, "target_end_date,location,observation\nsoon,01,x\n"])
def test_a_round_is_screened_with_no_truth_or_a_broken_one(hub, truth, caplog):
    file = hub / "target-data/time-series.csv"
    file.write_text(truth) if truth else file.unlink()
    send(hub, "cedar-c", 2, scaled("cedar-c", 10))
    assert flags(hub) == [("cedar-c", "cases", "01", "wrong scale")]
    assert "screened without its truth" in caplog.text


def test_last_weeks_values_under_new_dates_are_flagged(hub):
    rows = forecast("ash-a", 1)
    rows["value"] += np.arange(len(rows)) / 8
    send(hub, "ash-a", 1, rows)
    send(hub, "ash-a", 2, forecast("ash-a", 2).assign(value=rows["value"]))
    assert flags(hub) == [("ash-a", "cases", "", "sent again")]


def test_an_interval_is_collapsed_only_if_it_is_so_at_every_horizon(hub):
    rows = forecast("ash-a", 2)
    is_point = (rows["location"] == "02") | (rows["horizon"] == 0)
    send(hub, "ash-a", 2, rows.assign(value=rows["value"].mask(is_point, 92)))
    assert flags(hub) == [("ash-a", "cases", "02", "collapsed interval")]


def test_samples_are_screened_beside_quantiles(tmp_path):
    hub = weekly_hub(tmp_path, model_task(configured.quantiles() | configured.samples()))
    send(hub, "ash-a", 2, forecast("ash-a", 2, "sample", {1: 600, 2: 1000, 3: 1400}))
    assert flags(hub) == [("ash-a", "cases", "", "wrong scale")]


def test_absent_members_are_named_with_why_they_were_expected(hub, tmp_path):
    for model in ("ash-a", "birch-b", "myhub-baseline"):
        file_of(hub, model, 2).unlink()
    designate(hub, "birch-b", False)
    (tmp_path / "lists").mkdir()
    (tmp_path / f"lists/{ROUND}.csv").write_text("model_id\nelm-e\n")
    assert ad.check(hub, ROUND, eligibility=tmp_path / "lists").absent == {
        "ash-a": f"designated, last sent {ROUNDS[1]}",
        "birch-b": f"last sent {ROUNDS[1]}",
        "elm-e": "listed, no earlier file",
    }


def test_the_printed_rows_are_an_exclusion_table_and_nothing_is_written(hub, tmp_path):
    send(hub, "cedar-c", 2, scaled("cedar-c", 10))
    file_of(hub, "ash-a", 2).write_text('no,"table\n')
    send(hub, "dune-d", 2, scaled("dune-d", -1, ["02"]))
    before = sorted(hub.rglob("*"))
    done = CliRunner().invoke(app, ["check", str(hub), "--round", ROUND])
    assert (done.exit_code, sorted(hub.rglob("*"))) == (0, before)
    assert "files of 4 models" in done.stderr
    (table := tmp_path / "exclude.csv").write_text(done.stdout)
    words = ["--round", ROUND, "--model", "myhub-mix", "--combiner", "median", "--no-metadata"]
    done = CliRunner().invoke(app, ["ensemble", str(hub), *words, "--exclude", str(table)])
    assert done.exit_code == 0, done.exception
    issued = pd.read_csv(file_of(hub, "myhub-mix", 2)).query("output_type_id == 0.5 & horizon == 0")
    medians = [SIZES["birch-b"] + SIZES[it] for it in ("dune-d", "cedar-c")]
    assert issued["value"].tolist() == [total / 2 + 2 for total in medians]


def test_a_round_with_no_file_names_the_last_that_has(hub):
    with pytest.raises(ad.InputError, match=f"last round with files is {ROUND}"):
        ad.check(hub, ROUNDS[5])


@pytest.mark.slow
def test_screening_loads_neither_dask_nor_xarray():
    code = "import sys, angular_dask.issuing.check; sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def pool(centres, spread):
    """Five models that disagree a little, at two horizons."""
    offsets = np.linspace(-0.3, 0.3, 5)[:, None] + SHAPE[: len(LEVELS)]
    quantiles = np.array(centres)[:, None, None, None] + spread * np.stack([offsets, offsets])
    return quantiles, np.array(centres, dtype=float)[:, None]


def kinds(quantiles, recent):
    return [it[:3] for it in find_faults(quantiles, quantiles * np.nan, recent)]


@pytest.mark.parametrize(
    ("centres", "spread"),
    [
        ([-12, 0.1, 9], 1.5),
        ([0.004, 0.02, 0.09], 0.001),
        ([118, 124, 131], 0.6),
        ([-5, -40, -90], 2),
    ],
    ids=["temperatures", "shares", "price-indices", "deficits"],
)
def test_slips_are_found_in_any_units(centres, spread):
    quantiles, recent = pool(centres, spread)
    assert kinds(quantiles, recent) == []
    swapped, misscaled = quantiles.copy(), quantiles.copy()
    swapped[[0, 2], :, 3] = quantiles[[2, 0], :, 3]
    assert kinds(swapped, recent) == [(0, 3, SWAPPED), (2, 3, SWAPPED)]
    misscaled[1, :, 0] *= 10
    assert kinds(misscaled, recent) == [(1, 0, SCALE)]


def test_counts_near_zero_are_not_flagged():
    quantiles = np.zeros((1, 1, 4, 5))
    quantiles[0, 0, 1:] = [[0, 0, 0, 1, 2], [0, 0, 0, 0, 1], [0, 1, 2, 3, 5]]
    assert kinds(quantiles, np.array([[0.0, 2, 0]])) == []
