"""Legacy and hubverse hubs, and the options that choose from them."""

import json
import sys
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.formats import detection
from angular_dask.formats.format import DatasetFormat
from angular_dask.store.location import Location
from tests import hubs
from tests.hubs import assert_holds, forecasts, left_out, notices, saturday


def lag_in_days(store):
    return set(((store["known_at"] - store["target_date"]) / np.timedelta64(1, "D")).values.flat)


def test_a_legacy_hub(tmp_path, ingest):
    hub = hubs.legacy_hub(tmp_path / "hub")
    store = ingest(hub)
    assert_holds(store, forecasts())
    hubs.assert_observes(store, hubs.truth())
    assert store["member"].all() and not store["reference"].any()
    assert lag_in_days(store) == {0}
    assert store.attrs["lower_bound"] == 0
    assert store.attrs["source"]["target"] == "inc death"
    assert notices(store) == ""


def test_a_hubverse_hub_of_csv_and_parquet(tmp_path, ingest):
    hub = hubs.hubverse_hub(tmp_path / "hub", forecasts(teams=["a-one"]))
    hubs.submit(hub, hubs.as_hubverse(forecasts(teams=["b-two"])), ".parquet")
    (hub / "hub-config" / "admin.json").write_text(json.dumps({"simulated": True}))
    store = ingest(hub)
    assert_holds(store, forecasts())
    hubs.assert_observes(store, hubs.truth())
    source = store.attrs["source"]
    assert (source["format"], source["step"], source["simulated"]) == ("hubverse", "7D", True)
    assert source["roles"] == {
        "origin": "reference_date",
        "horizon": "horizon",
        "target": "target",
        "target_date": "target_end_date",
        "series": ["location"],
    }


def test_a_hubverse_hub_without_its_configuration(tmp_path, ingest):
    hubs.submit(tmp_path / "hub", hubs.as_hubverse(forecasts()).assign(comment="x"))
    store = ingest(tmp_path / "hub")
    assert_holds(store, forecasts())
    assert store.attrs["lower_bound"] is None
    assert store["observed"].isnull().all() and "--truth" in notices(store)


@pytest.mark.parametrize("write", [hubs.hubverse_hub, hubs.legacy_hub])
def test_one_submission_alone(tmp_path, ingest, write):
    store = ingest(hubs.first_file(write(tmp_path / "hub")))
    assert_holds(store, forecasts(weeks=[0], teams=["a-one"]))


@pytest.mark.parametrize("convert", [hubs.as_hubverse, hubs.as_legacy])
def test_a_whole_hub_collected_into_one_file(tmp_path, ingest, convert):
    rows = convert(forecasts()).rename(columns={"forecaster": "model_id"})
    assert_holds(ingest(hubs.save(rows, tmp_path / "2024-06-01-all.csv")), forecasts())


def test_other_task_columns_together_name_the_series(tmp_path, ingest):
    young, old = forecasts(series=["01"]), forecasts(series=["02"])
    parts = [hubs.as_hubverse(young).assign(age="0-17"), hubs.as_hubverse(old).assign(age="65+")]
    hubs.submit(tmp_path / "hub", pd.concat(parts).assign(location="01", variant="NA"))
    hubs.configure(tmp_path / "hub", age=["0-17", "65+"], variant=None)
    observations = hubs.truth(["01"]).assign(age="65+")
    store = ingest(tmp_path / "hub", truth=hubs.save(observations, tmp_path / "truth.csv"))
    assert_holds(store, pd.concat([young.assign(series="01/0-17"), old.assign(series="01/65+")]))
    hubs.assert_observes(store, observations.assign(location="01/65+"))
    assert store.attrs["source"]["series_values"]["01/65+"] == ["01", "65+"]


def test_a_hub_with_no_series_column_has_one_series(tmp_path, ingest):
    table = forecasts(series=["all"])
    hubs.submit(tmp_path / "hub", hubs.as_hubverse(table).drop(columns="location"))
    hubs.configure(tmp_path / "hub", location=None)
    observations = hubs.truth(["all"])
    file = hubs.save(observations.drop(columns="location"), tmp_path / "truth.csv")
    store = ingest(tmp_path / "hub", truth=file)
    assert_holds(store, table)
    hubs.assert_observes(store, observations)


def test_of_two_files_for_one_origin_the_later_counts(tmp_path, ingest):
    hub = hubs.legacy_hub(tmp_path / "hub")
    sunday = forecasts(series=["01", "XX"], weeks=[1], teams=["a-one"]).assign(value=1.0)
    hubs.submit(hub, hubs.as_legacy(sunday, days_after=1))
    store = ingest(hub)
    assert_holds(store, forecasts())
    assert left_out(store) == {"superseded files": len(sunday)}


def test_points_scenarios_and_daily_targets_are_left_out(tmp_path, ingest):
    rows = hubs.as_legacy(forecasts()).assign(scenario_id="forecast")
    extras = [
        rows[:2].assign(type="point", quantile=None),
        rows[:3].assign(scenario_id="lockdown", value=0),
        rows[:5].assign(target="3 day ahead inc hosp"),
    ]
    hubs.submit(tmp_path / "hub", pd.concat([rows, *extras]))
    store = ingest(tmp_path / "hub", target="inc death")
    assert_holds(store, forecasts())
    assert left_out(store) == {"other output types": 2, "scenarios": 3, "other targets": 5}


def test_several_targets_are_listed(tmp_path, ingest, refused):
    legacy = tmp_path / "legacy"
    cases = forecasts(teams=["c-three"])
    hubs.submit(legacy, pd.concat([hubs.as_legacy(forecasts()), hubs.as_legacy(cases, "inc case")]))
    assert "'inc case', 'inc death'. Choose one with --target" in refused(legacy)
    assert "Did you mean inc death" in refused(legacy, target="inc deaths")
    assert_holds(ingest(legacy, target="inc case"), cases)

    hub = hubs.hubverse_hub(tmp_path / "hub", targets=[hubs.TARGET, "wk inc rsv"])
    assert "'wk inc flu', 'wk inc rsv'. Choose one with --target" in refused(hub)
    assert "Did you mean wk inc flu" in refused(hub, target="wk inc flue")


def test_horizons_origins_and_series_are_chosen_with_both_ends(tmp_path, ingest, refused):
    hub = hubs.legacy_hub(tmp_path / "hub", forecasts(weeks=range(6), horizons=(1, 2, 3, 4)))
    store = ingest(hub, horizons="2:3", start=saturday(1), end="2024-01-20", series=["NA", "01"])
    assert_holds(store, forecasts(["01", "NA"], weeks=[1, 2], horizons=[2, 3]))
    assert "6 files dated outside --from and --to" in notices(store)
    assert "series 'XX'" in refused(hub, series=["01", "XX"])
    assert "other horizons" in refused(hub, horizons=[9])
    assert "2024-01-08 to 2024-02-12" in refused(hub, start="2030-01-01")


def test_negative_horizons_are_left_out_unless_asked_for(tmp_path, ingest):
    table = forecasts(horizons=(-1, 0, 1))
    hub = hubs.hubverse_hub(tmp_path / "hub", table, horizon=[-1, 0, 1])
    assert left_out(ingest(hub)) == {"negative horizons": len(table) // 3}
    assert_holds(ingest(hub, horizons="-1:1"), table)


def test_the_lag_follows_the_hub_and_not_the_horizons_kept(tmp_path, ingest):
    nowcasts = forecasts(horizons=(0, 1))
    hub = hubs.hubverse_hub(tmp_path / "nowcasts", nowcasts, horizon=[0, 1])
    assert lag_in_days(ingest(hub, horizons=[1])) == {7}
    assert lag_in_days(ingest(hubs.save(nowcasts, tmp_path / "t.csv"), horizons=[1])) == {7}
    assert lag_in_days(ingest(hubs.hubverse_hub(tmp_path / "due-early", due=-3))) == {7}
    assert lag_in_days(ingest(hubs.hubverse_hub(tmp_path / "due-after", due=2))) == {0}
    for lag, days in (("0", 0), ("2W", 14), (timedelta(3), 3)):
        store = ingest(hub, lag=lag)
        assert (lag_in_days(store), store.attrs["account"]["lag"]) == ({days}, f"{days}D")


def test_the_lower_bound_can_be_set_or_lifted(tmp_path, ingest):
    hub = hubs.hubverse_hub(tmp_path / "hub")
    bounds = [ingest(hub, lower_bound=it).attrs["lower_bound"] for it in (None, -5, -np.inf)]
    assert bounds == [0, -5, None]


def test_references_are_not_members(tmp_path, ingest, refused):
    hub = hubs.legacy_hub(tmp_path / "hub")
    store = ingest(hub, reference="b-*")
    assert store["reference"].values.tolist() == [False, True]
    assert (store["member"] == ~store["reference"]).all()
    assert "Did you mean b-two" in refused(hub, reference=["b-tow"])
    assert "none is left to combine" in refused(hub, reference="*")


def test_a_member_named_like_the_hubs_ensemble_is_pointed_out(tmp_path, ingest):
    hub = hubs.legacy_hub(tmp_path / "hub", forecasts(teams=["CU-ensemble", "XYZhub-ensemble"]))
    said = notices(ingest(hub))
    assert '--reference "XYZhub-ensemble"' in said and "CU-ensemble" not in said
    assert notices(ingest(hub, reference="XYZhub-*")) == ""


@pytest.mark.parametrize("average", ["mean", "median"])
def test_a_member_that_averages_the_others_is_pointed_out(tmp_path, ingest, average):
    table = forecasts(weeks=range(6), teams=list("abcde"))
    noise = np.random.default_rng(0).uniform(0, 100, len(table) // 4).repeat(4)
    table["value"] = noise + 10 * table["quantile"]
    keys = ["series", "origin", "horizon", "target_date", "quantile"]
    pooled = table.groupby(keys, as_index=False)["value"].agg(average).assign(forecaster="z")
    said = notices(ingest(hubs.save(pd.concat([table, pooled]), tmp_path / "table.csv")))
    assert f"member z looks like the hub's own ensemble (its values are the {average}" in said
    assert said.count("looks like") == 1


def test_an_existing_store_is_never_overwritten_unasked(tmp_path, ingest):
    hub, path = hubs.legacy_hub(tmp_path / "hub"), tmp_path / "store.zarr"
    ingest(hub, path)
    with pytest.raises(ad.InputError, match="overwrite=True"):
        ingest(hub, path, horizons=[1])
    with pytest.raises(ad.InputError, match="Unknown target"):
        ingest(hub, path, target="x", truth=next(hub.glob("data-truth/*")), overwrite=True)
    assert_holds(ad.open_forecasts(path), forecasts())
    assert_holds(ingest(hub, path, horizons=[1], overwrite=True), forecasts(horizons=[1]))


def test_a_format_is_one_module_and_one_line(tmp_path, ingest, refused, monkeypatch):
    built = ingest(hubs.legacy_hub(tmp_path / "hub")).load()
    mine = DatasetFormat(lambda source: "mine.txt" in source.files, lambda source, options: built)
    module = SimpleNamespace(FORMAT=mine)
    monkeypatch.setitem(sys.modules, "angular_dask.formats.mine", module)
    monkeypatch.setattr(detection, "FORMATS", ("mine", *detection.FORMATS))
    (tmp_path / "mine.txt").write_text("anything")
    store = ingest(tmp_path / "mine.txt", reference="a-one", lower_bound=-1)
    assert_holds(store, forecasts())
    assert store["member"].any(["series", "origin"]).values.tolist() == [False, True]
    assert store.attrs["lower_bound"] == -1
    assert "--target does not apply" in refused(tmp_path / "mine.txt", target="x")


def test_what_is_not_a_source(tmp_path, refused):
    assert "does not exist" in refused(tmp_path / "nowhere")
    hub = hubs.hubverse_hub(tmp_path / "hub")
    assert "a hub's top folder" in refused(hub / "model-output")
    (hub / "hub-config" / "tasks.json").write_text('{\n"rounds": [}')
    assert "tasks.json, line 2: is not valid JSON" in refused(hub)
    (hub / "hub-config" / "tasks.json").write_text('{"rounds": [{}]}')
    assert "does not follow the hubverse schema" in refused(hub)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": "4:1"}, "Give a range as 1:4"),
        ({"horizons": "1:400000000"}, "the limit is 1,000"),
        ({"start": "1/2/2024"}, "--from"),
        ({"start": "2024-02-01", "end": "2024-01-01"}, "--from is after --to"),
        ({"lag": "7 moons"}, "with a unit"),
        ({"lag": "-7D"}, "with a unit"),
        ({"lower_bound": float("nan")}, "must be a number"),
        ({"output_type": "samples"}, "Did you mean sample"),
        ({"levels": [5, 95]}, "inside (0, 1)"),
        ({"columns": {"serie": "x"}}, "Did you mean series"),
        ({"encoding": "klingon"}, "Unknown encoding"),
    ],
)
def test_a_bad_option_is_refused_before_any_file_is_read(tmp_path, refused, options, message):
    assert message in refused(tmp_path / "nowhere", **options)


def test_the_command_ends_with_the_account(tmp_path, cli):
    table = forecasts()
    table.loc[0, "value"] = 1e12
    hub = hubs.legacy_hub(tmp_path / "hub", table.drop(index=4))
    flags = "--horizons", "1:2", "--reference", "b-*", "--lag", "7D", "--to", "2024-01-20"
    done = cli("ingest", hub, tmp_path / "s.zarr", *flags, "--column", "value=Value")
    assert done.stdout.endswith("s.zarr: 3 series, 3 origins, 2 horizons, 2 forecasters.\n")
    for line in (
        "Read 6 files with 143 rows, and used 140.",
        "3  incomplete quantile sets (as in data-processed/b-two/2024-01-08-b-two.csv)",
        "1  crossed quantile sets sorted",
        "taken as known 7 days after its date",
    ):
        assert line in done.stderr
    assert "--overwrite" in cli("ingest", hub, tmp_path / "s.zarr", code=2).stderr


def test_a_repositorys_web_page_is_refused_with_the_command_that_fetches_it(refused, monkeypatch):
    monkeypatch.setattr(Location, "is_dir", lambda _: pytest.fail("The page was requested."))
    said = refused("https://github.com/owner/a-hub/tree/main")
    assert "`git clone --depth 1 https://github.com/owner/a-hub`" in said


def test_many_files_with_one_fault_share_a_line(tmp_path, refused):
    hub = hubs.hubverse_hub(tmp_path / "hub", forecasts(weeks=range(7)))
    for file in sorted(hub.glob("model-output/*/*"))[1:]:
        file.write_text("")
    first, listed, _ = refused(hub).splitlines()
    assert first.startswith("13 files") and "and 11 more" in listed
