"""Which file is taken as the truth."""

import json
import re

import pandas as pd
import pytest

from tests.formats.truth import made
from tests.formats.truth.made import TARGET, assert_right, guessed, notices, truth, week
from tests.hubs import save

pytestmark = pytest.mark.slow

EARLY, LATE = [week(n) for n in range(-3, 4)], [week(n) for n in range(4, 12)]


def only(location):
    return truth().query("location == @location")


LAYOUTS = {
    "latest beside its sources and snapshots": {
        "target-data/latest-hosp.csv": truth(),
        "target-data/A/latest-hosp.csv": only("north").assign(value=lambda it: it["value"] + 1),
        "target-data/A/snapshots/2024-02-01-hosp.csv": truth(EARLY, 1.1),
    },
    "only its sources": {
        "target-data/A/latest-hosp.csv": only("north"),
        "target-data/B/latest-hosp.csv": only("south"),
    },
    "a file for each season": {
        "target-data/season_2024_2025/hosp.csv": truth(LATE),
        "auxiliary-data/archive/season_2023_2024/hosp.csv": truth(EARLY),
    },
    "a file for each location": {
        "target-data/north.csv": only("north"),
        "target-data/south.csv": only("south"),
    },
    "a file for each target": {
        "target-data/flu-admissions.csv": truth(),
        "target-data/covid-admissions.csv": truth(scale=1.2),
        "target-data/flu-deaths.csv": truth(scale=0.9),
        "target-data/cumulative-flu-admissions.csv": truth(scale=1.5),
    },
    "counts beside rates": {"target-data/a.csv": truth(scale=0.01), "target-data/b.csv": truth()},
    "only snapshots": {
        "target-data/2024-02-01/cells.csv": truth(EARLY, 1.1),
        "target-data/2024-04-01/cells.csv": truth(),
    },
    "partitions": {
        f"target-data/time-series/location={it}/part-0.parquet": only(it).drop(columns="location")
        for it in made.SIZES
    },
    "a standard folder with a file for each target": {
        "target-data/time-series/flu.csv": truth(),
        "target-data/time-series/rsv.csv": truth(scale=1.1),
    },
    "auxiliary, beside tables that are not truth": {
        "auxiliary-data/weekly.csv": truth(),
        "auxiliary-data/tests.csv": truth(scale=3),
        "auxiliary-data/notes.csv": pd.DataFrame({"note": ["x"]}),
        "auxiliary-data/last-year.csv": made.forecasts().assign(date=week(1)),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_truth_is_found_and_the_guess_can_be_repeated(tmp_path, ingest, layout):
    hub = made.hub(tmp_path / "hub", files=LAYOUTS[layout])
    assert_right(store := ingest(hub))
    assert_right(ingest(hub, truth=[hub / path for path in guessed(store)["truth"]]))


def test_two_sources_that_differ_are_refused_with_both_commands(tmp_path, ingest, refused):
    files = {"target-data/A/hosp.csv": truth(), "target-data/B/hosp.csv": truth(scale=1.1)}
    hub = made.hub(tmp_path / "hub", files=files)
    advised = re.findall('--truth "(.*?)"', refused(hub))
    for file, scale in zip(advised, (1, 1.1), strict=True):
        assert_right(ingest(hub, truth=file), scale)


def test_rows_that_name_the_target_come_before_rows_that_name_none(tmp_path, ingest):
    oracle = truth().rename(columns={"value": "oracle_value"}).assign(target=TARGET)
    files = {"target-data/time-series.csv": truth(scale=2), "target-data/oracle-output.csv": oracle}
    hub = made.hub(tmp_path / "hub", files=files)
    made.configure(hub, made.forecasts(), targets=(TARGET, "wk inc flu death"))
    assert_right(ingest(hub, target=TARGET))


def test_truth_in_other_units_is_never_used_silently(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", files={"target-data/time-series.csv": truth(scale=100)})
    assert "another target, or in other units" in notices(ingest(hub))
    made.configure(hub, made.forecasts(), targets=(TARGET, "other"))
    store = ingest(hub, target=TARGET)
    assert store["observed"].isnull().all()
    assert "time-series.csv: its values are about" in notices(store)
    named = ingest(hub, target=TARGET, truth=hub / "target-data/time-series.csv")
    assert_right(named, 100)
    assert "in other units" in notices(named)


def test_one_team_in_other_units_does_not_discredit_the_truth(tmp_path, ingest):
    rows = made.forecasts(teams=("a-one", "b-two", "c-off"))
    rows.loc[rows["team"] == "c-off", "value"] *= 1e80
    store = ingest(made.hub(tmp_path / "hub", rows, {"target-data/hosp.csv": truth()}))
    assert_right(store)
    assert "units" not in notices(store)


def test_forecasts_that_name_no_target_get_the_only_one_that_fits(tmp_path, ingest):
    rows = made.forecasts().drop(columns="target").rename(columns={"team": "model_id"})
    save(rows, tmp_path / "tables/forecasts.csv")
    targets = [truth().assign(target="count"), truth(scale=0.01).assign(target="share")]
    save(pd.concat(targets), tmp_path / "tables/time-series.csv")
    assert_right(store := ingest(tmp_path / "tables"))
    assert guessed(store)["truth_target"] == "count"
    save(pd.concat([*targets, truth().assign(target="twin")]), tmp_path / "tables/time-series.csv")
    assert "has several targets: 'count', 'share', 'twin'" in notices(ingest(tmp_path / "tables"))


def test_one_truth_serves_every_scenario(tmp_path, ingest):
    rows = pd.concat([made.forecasts().assign(scenario_id=name) for name in "AB"])
    store = ingest(made.hub(tmp_path / "hub", rows))
    assert store.sizes["series"] == 4
    assert_right(store)


def test_the_hubs_description_gives_the_date_and_what_is_observed(tmp_path, ingest):
    rows = pd.concat([made.forecasts().assign(assumption=name) for name in "AB"])
    table = truth().assign(day=truth()["date"], date=truth()["date"] + made.days(7))
    hub = made.hub(tmp_path / "hub", rows, {"target-data/time-series.csv": table})
    made.configure(hub, rows, assumption=["A", "B"])
    described = {"observable_unit": ["day", "location"], "date_col": "day"}
    (hub / "hub-config/target-data.json").write_text(json.dumps(described))
    assert_right(store := ingest(hub))
    assert store.sizes["series"] == 4


def test_a_total_is_not_the_truth_of_an_age_group(tmp_path, ingest, refused):
    every = made.forecasts()
    ages = [every.assign(age_group=age, value=every["value"] / 10) for age in ("young", "old")]
    hub = made.hub(tmp_path / "hub", pd.concat(ages))
    assert "has no column `age_group`" in refused(hub)
    assert "seems to be a total" in refused(hub, series="north/young")
    own = pd.concat([truth(scale=0.1).assign(age_group=age) for age in ("young", "old")])
    assert_right(ingest(hub, truth=save(own, tmp_path / "ages.csv")), 0.1)
    named = ingest(hub, series="north/young", truth=save(truth(scale=0.1), tmp_path / "young.csv"))
    assert "no column `age_group`, and was used for 'young'" in notices(named)

    made.hub(hub, pd.concat([*ages, every.assign(age_group="all")]))
    store = ingest(hub)
    assert_right(store.sel(series=["north/all", "south/all"]))
    assert store["observed"].sel(series=["north/young", "south/old"]).isnull().all()


def test_of_several_named_files_the_first_counts(tmp_path, ingest):
    files = [save(truth(), tmp_path / "a.csv"), save(truth(LATE, 2), tmp_path / "b.csv")]
    store = ingest(made.hub(tmp_path / "hub", files={}), truth=files)
    assert_right(store)
    assert "differ in 16 values" in notices(store)


OWN = "target-data/A/truth-flu-admissions.csv"


@pytest.mark.parametrize(
    "copy", ["snapshots/all_2024-04-01.csv", "all_2024-04-01.csv", "raw/x.csv"]
)
def test_a_file_named_for_the_target_comes_before_labelled_copies(tmp_path, ingest, copy):
    files = {
        OWN: truth(),
        "target-data/A/truncated-flu-admissions.csv": truth(),
        f"target-data/A/{copy}": truth(scale=1.1).assign(target=TARGET),
    }
    assert_right(store := ingest(made.hub(tmp_path / "hub", files=files)))
    assert guessed(store)["truth"] == [OWN]


@pytest.mark.parametrize("later", ["A/raw/x.csv", "B/truth-flu-admissions.csv"])
def test_a_source_that_was_given_up_yields_to_one_that_went_on(tmp_path, ingest, later):
    is_below = later.startswith("A")
    table = truth().assign(target=TARGET) if is_below else truth()
    files = {OWN: truth(EARLY, 1.1), f"target-data/{later}": table}
    assert_right(store := ingest(made.hub(tmp_path / "hub", files=files)))
    assert is_below or f"{OWN} differs" in notices(store)


def test_each_choice_among_sources_keeps_every_series(tmp_path, ingest, refused):
    def off(location):
        return only(location).assign(value=lambda it: it["value"] * 1.1)

    files = {
        "target-data/A/hosp-n.csv": off("north"),
        "target-data/A/hosp-s.csv": off("south"),
        "target-data/B/hosp-n.csv": only("north"),
        "target-data/C/hosp-s.csv": only("south"),
    }
    hub = made.hub(tmp_path / "hub", files=files)
    choices = [re.findall('--truth "(.*?)"', it) for it in refused(hub).split(" or ")]
    for choice, scale in zip(choices, (1.1, 1), strict=True):
        assert_right(ingest(hub, truth=choice), scale)
