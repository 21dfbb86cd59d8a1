"""Who is in a round's ensemble, and what stops it. In week 2 the teams say 92, 102, 122 and 142."""

import json
import sys
from datetime import datetime, timedelta
from subprocess import run

import pandas as pd
import pytest
import yaml

import angular_dask as ad
from angular_dask.errors import InputError
from tests import hubs
from tests.issuing.issued import MODEL, contents, everywhere, issue, medians, rows_of, write
from tests.pipeline.samples import command
from tests.submission.weekly_hub import ROUNDS, designate, file_of, forecast, send, weekly_hub

pytestmark = pytest.mark.slow

HEADER = "round,model,target,location,horizon,reason"


@pytest.fixture
def hub(tmp_path):
    return weekly_hub(tmp_path)


def test_the_median_is_of_the_teams_and_needs_neither_truth_nor_other_rounds(hub):
    write(hub / "target-data" / "time-series.csv", "nonsense")
    file_of(hub, "ash-a", 1).write_text("")
    issued = issue(hub)
    assert issued.file == str(file_of(hub, MODEL, 2)) and ad.validate(issued.file, hub) == []
    assert rows_of(issued)["value"].tolist() == [56, 112, 168] * 4
    assert (hub / issued.record["member_list"]).read_text().splitlines() == [
        "model_id,target,designated",
        *(f"{name},cases,TRUE" for name in ("ash-a", "birch-b", "cedar-c", "dune-d")),
        "myhub-baseline,cases,FALSE",
    ]
    assert issued.record["member_list"].startswith("auxiliary-data/weekly-model-submissions/")


@pytest.mark.slow
def test_a_median_imports_none_of_the_heavy_libraries(hub):
    code = (
        f"import sys, angular_dask as ad; ad.ensemble({str(hub)!r}, model='a-b', combiner='median',"
        f" round={ROUNDS[2]!r}); print({{'dask', 'numba', 'xarray', 'zarr'}} & set(sys.modules))"
    )
    assert run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_an_ensemble_is_no_member_of_the_next_even_without_metadata(hub):
    issue(hub, model="other-mix", combiner="horizontal", metadata=False)
    assert medians(issue(hub)) == everywhere(112)


def test_the_rules_file_holds_the_command_and_a_flag_overrides_it(hub, tmp_path):
    write(hub / "auxiliary-data" / "out.csv", HEADER, ",dune-d,,,,withdrawn")
    write(
        hub / "hub-config" / "ensemble.toml",
        *(f'model = "{MODEL}"', 'exclude = "auxiliary-data/out.csv"', "min_members = 3"),
        *("[combiner]", 'cases = "median"', "[metadata]", 'team_name = "The hub"'),
    )
    send(hub, "ash-a", 3)
    thursday = datetime.fromisoformat(ROUNDS[2]) - timedelta(days=1, hours=12)
    printed = command("ensemble", hub, "--now", thursday.isoformat())
    assert str(file_of(hub, MODEL, 2)) in printed.splitlines()
    assert medians(issue(hub)) == everywhere(102)
    described = yaml.safe_load((hub / "model-metadata" / f"{MODEL}.yml").read_text())
    assert described["team_name"] == "The hub"
    mean = issue(hub, model="myhub-mean", combiner="cases=horizontal", output=tmp_path / "out")
    assert medians(mean) == pytest.approx(everywhere(316 / 3))
    with pytest.raises(InputError, match="fewer than 3 members, and as few as 1 member"):
        ad.ensemble(hub, round=ROUNDS[3])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("min_member = 3", "ensemble.toml: Unknown rule 'min_member'.*min_members"),
        ('min_members = "3"', "`min_members` must be a whole number"),
        ('allow = ["broken"]', "'broken'.*broken-file"),
        ("model = ", "not valid TOML"),
        ('combiner = { case = "median" }', "Unknown target 'case'.*cases"),
    ],
)
def test_a_slip_in_the_rules_is_refused(hub, line, cause):
    write(hub / "hub-config" / "ensemble.toml", line)
    with pytest.raises(InputError, match=cause):
        issue(hub, combiner="cases=median")


def test_lists_decide_and_a_missing_list_or_file_is_refused_by_name(hub, tmp_path):
    lists = tmp_path / "lists"
    write(lists / f"{ROUNDS[1]}.csv", "model_id", "ash-a", "birch-b", "elm-e")
    before = contents(hub)
    with pytest.raises(InputError, match="(?s)names elm-e, with no file.*--allow missing-file"):
        issue(hub, 1, eligibility=lists)
    with pytest.raises(InputError, match=f"(?s)no list for the round {ROUNDS[2]}.*missing-list"):
        issue(hub, 2, eligibility=lists, allow="missing-file")
    assert contents(hub) == before
    listed = issue(hub, 1, eligibility=lists, allow="missing-file")
    assert medians(listed) == everywhere(96)
    reasons = {it["model"]: it["reason"] for it in listed.record["left_out"]}
    assert "no file" in reasons["elm-e"] and "list" in reasons["dune-d"]
    assert medians(issue(hub, 2, eligibility=lists, allow="missing-list")) == everywhere(112)


def test_the_hubs_own_list_is_read_by_target_and_place_and_never_replaced(hub):
    lists = hub / "auxiliary-data" / "weekly-model-submissions"
    file = write(
        lists / f"{ROUNDS[2]}-models-submitted-to-hub.csv",
        "model_id,target,location,designated",
        *(
            "ash-a,cases,1,TRUE",
            "dune-d,cases,1,FALSE",
            "dune-d,cases,2,TRUE",
            "ash-a,deaths,2,TRUE",
        ),
    )
    before = file.read_text()
    assert [medians(issue(hub, eligibility=lists))[it, 0] for it in ("01", "02")] == [92, 142]
    assert file.read_text() == before


def test_a_past_round_keeps_its_designations_and_one_issued_late_is_warned_of(hub):
    designate(hub, "dune-d", False)
    early = datetime.fromisoformat(ROUNDS[2])
    current = issue(hub, 2, designated_only=True, now=early)
    assert medians(current) == everywhere(102) and not current.record["warnings"]
    (warning,) = issue(hub, 1, designated_only=True, now=early).record["warnings"]
    assert "past round" in warning and "today's" in warning
    designate(hub, "dune-d")
    with pytest.raises(InputError, match="(?s)frozen.*gains the member dune-d.*dune-d.yml"):
        issue(hub, 2, designated_only=True, now=early)
    assert ad.verify(current.record_file, hub, now=early + timedelta(weeks=1))


def test_a_tenfold_value_is_flagged_and_one_row_excludes_it(hub, tmp_path):
    sound = forecast("cedar-c", 2)
    send(
        hub,
        "cedar-c",
        2,
        sound.assign(value=sound["value"].where(sound["location"] == "02", sound["value"] * 10)),
    )
    flagged = issue(hub, combiner="horizontal")
    (flag,) = flagged.record["flags"]
    assert flag.startswith("cedar-c, cases, 01") and medians(flagged)["01", 0] == 389
    table = write(
        tmp_path / "out.csv",
        HEADER,
        f"{ROUNDS[2]},cedar-c,,1,,ten times too high",
        f"{ROUNDS[1]},ash-a,,,,late",
    )
    mended = issue(hub, combiner="horizontal", exclude=table, amend="a slip of units")
    assert medians(mended) == everywhere(114.5) | {("01", 0): 112, ("01", 1): 112}
    left_out = {"model": "cedar-c", "target": "cases", "forecasts": 2}
    assert left_out | {"reason": "excluded: ten times too high"} in mended.record["left_out"]
    assert mended.record["flags"] == []


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["round,model,state,reason", ",ash-a,01,x"], "Unknown column 'state'"),
        ([HEADER, f"{ROUNDS[2]},,,,,x"], "row 2: would exclude everything"),
        (
            [HEADER, f"{pd.Timestamp(ROUNDS[2]).date() + timedelta(1)},ash-a,,,,x"],
            "none of the hub's rounds",
        ),
    ],
)
def test_an_exclusion_that_could_be_misread_is_refused(hub, lines, cause):
    with pytest.raises(InputError, match=cause):
        issue(hub, exclude=write(hub / "out.csv", *lines))


def test_an_exclusion_that_names_nothing_or_empties_a_cell_is_reported(hub):
    table = write(hub / "out.csv", HEADER, ",ash-b,,,,typo", "NA,NA,NA,02,1,no data", ",,,,l,typo")
    issued = issue(hub, exclude=table)
    assert set(medians(issued)) == {("01", 0), ("01", 1), ("02", 0)}
    idle, strange, emptied = issued.record["warnings"]
    assert "row 4 ('l') excludes nothing" in strange
    assert "row 2 ('ash-b') excludes nothing" in idle and "series 02 at horizon 1" in emptied


FAULTS = {
    "'many' is not a number": lambda rows: rows.assign(value="many"),
    "has no column `horizon`": lambda rows: rows.drop(columns="horizon"),
    "it lacks '0.75'": lambda rows: rows[rows["output_type_id"] < 0.7],
    "its values fall": lambda rows: rows.assign(value=rows["value"].to_numpy()[::-1]),
    "gives '0.25' twice": lambda rows: pd.concat([rows, rows]),
    "is not a finite number": lambda rows: rows.assign(value=float("nan")),
    "beyond the hub's bounds": lambda rows: rows.assign(value=rows["value"] - 100),
    "in the file's name": lambda rows: rows.assign(reference_date=ROUNDS[1]),
    "does not take it": lambda rows: rows.assign(target="casez"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_members_broken_file_is_refused_by_name_or_left_out(hub, cause):
    for model in ("dune-d", "myhub-baseline"):
        send(hub, model, 2, FAULTS[cause](forecast(model, 2)))
    with pytest.raises(
        InputError, match=f"(?s)dune-d.csv.*{cause}.*--allow broken-file"
    ) as refusal:
        issue(hub, check=False)
    assert "baseline" not in str(refusal.value)
    assert medians(issue(hub, allow="broken-file", check=False)) == everywhere(102)


def test_a_forecast_dated_a_week_out_is_left_out_with_a_warning(hub):
    rows = forecast("dune-d", 2)
    send(hub, "dune-d", 2, rows.assign(target_end_date=forecast("dune-d", 1)["target_end_date"]))
    issued = issue(hub)
    assert medians(issued) == everywhere(102) and "target_end_date" in issued.record["warnings"][0]


def test_thin_cells_are_named_by_horizon(hub, tmp_path):
    for model in ("birch-b", "cedar-c", "dune-d"):
        send(hub, model, 2, forecast(model, 2, horizon=[0]))
    (warning,) = issue(hub, output=tmp_path / "one").record["warnings"]
    assert "one member" in warning and "01, 02 at horizon 1 of 'cases'" in warning
    with pytest.raises(InputError, match="(?s)fewer than 2 .* at horizon 1.*--allow few-members"):
        issue(hub, min_members=2)
    assert set(medians(issue(hub, min_members=2, allow="few-members"))) == {("01", 0), ("02", 0)}


def test_the_metadata_follows_the_latest_rounds_method_and_is_written_where_it_can_be(hub, caplog):
    file = hub / "model-metadata" / f"{MODEL}.yml"
    issue(hub, 1, combiner="horizontal")
    issue(hub, 2, combiner="median")
    issue(hub, 0, combiner="horizontal")
    assert yaml.safe_load(file.read_text())["methods_long"].endswith("cases: median.")
    write(hub / "hub-config" / "model-metadata-schema.json", json.dumps({"required": ["license"]}))
    assert len(issue(hub, model="myhub-other").written) == 3 and "license" in caplog.text
    with pytest.raises(InputError, match="'license' is a required"):
        issue(hub, model="myhub-third", metadata={"team_name": "Us"})
    assert not list(hub.rglob("*third*"))


def test_a_legacy_hub_gets_a_file_like_its_teams(tmp_path):
    table = hubs.forecasts()
    hub = hubs.legacy_hub(tmp_path / "hub", table)
    issued = ad.ensemble(hub, round=str(hubs.saturday(1)), model="hub-mix", combiner="median")
    assert ad.validate(issued.file, hub) == [] and ad.verify(issued.record_file, hub)
    rows = pd.read_csv(
        issued.file, dtype={"location": str}, keep_default_na=False, na_values={"quantile": ["NA"]}
    )
    ours = rows[rows["type"] == "quantile"].set_index(["location", "target", "quantile"])["value"]
    own = table[pd.to_datetime(table["origin"]) == pd.Timestamp(hubs.saturday(1))]
    own = own.assign(target=[f"{it} wk ahead inc death" for it in own["horizon"]])
    expected = own.groupby(["series", "target", "quantile"])["value"].median()
    assert ours.to_dict() == pytest.approx(expected.to_dict(), abs=0.5)
    assert (rows["type"] == "point").sum() == (rows["quantile"] == 0.5).sum()
