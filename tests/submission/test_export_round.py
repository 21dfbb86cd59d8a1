"""Whole submissions: what is written, what is mended and what is refused."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import angular_dask as ad
from tests import configured, hubs
from tests.configured import configure, days, ending, one_round, quantiles, rows, submit, task
from tests.hubs import save
from tests.pipeline.samples import command

pytestmark = pytest.mark.slow

DAYS = days(0, 1, 2)
DECILES = (0.1, 0.25, 0.5, 0.75, 0.9)
SCHEMA = {
    "properties": {
        **{name: {"type": "string"} for name in ("team_name", "team_abbr", "model_abbr")},
        "methods": {"type": "string", "maxLength": 200},
        "model_contributors": {"type": "array", "items": {"required": ["name"]}},
    },
    "required": ["team_name", "team_abbr", "model_abbr", "methods", "model_contributors"],
    "additionalProperties": False,
}


def observe(hub, targets=("inc hosp",)):
    truth = [
        (day, it, "north", 50 + at) for it in targets for at, day in enumerate(days(*range(5)))
    ]
    columns = ["date", "target", "location", "observation"]
    save(pd.DataFrame(truth, columns=columns), hub / "target-data" / "time-series.csv")


def dated(outputs=None, origins=DAYS, **task_ids):
    return task(outputs, origin_date=list(origins), target_end_date=days(*range(5)), **task_ids)


def fill(hub, day, round_id=None, **cells):
    """Two teams, whose values are those of `rows` and 1.5 more."""
    frame = ending(rows(origin_date=day, **cells))
    submit(hub, round_id or day, frame, teams=["a-one"])
    submit(hub, round_id or day, frame.assign(value=frame["value"] + 1.5), teams=["b-two"])


def hub_of(folder, *tasks, targets=("inc hosp",), **more):
    hub = configure(folder / "hub", one_round(*tasks, **more))
    for day in DAYS:
        fill(hub, day, target=list(targets))
    observe(hub, targets)
    return hub


def backtested(hub, combiner="horizontal", **choices):
    forecasts = ad.ingest(hub, hub.parent / "forecasts.zarr", overwrite=True, **choices)
    results = ad.backtest(forecasts, combiners=[combiner])
    ad.save(results, hub.parent / "results.zarr", overwrite=True)
    return hub.parent / "results.zarr"


def exported(hub, results=None, **choices):
    """The submission, once the hub's checks have passed it."""
    file, *_ = ad.export_round(results or backtested(hub), model="us-mix", hub=hub, **choices)
    assert ad.validate(file, hub) == []
    return (pd.read_parquet if file.endswith("parquet") else pd.read_csv)(file)


def test_an_evaluation_gives_one_file_with_every_target(tmp_path):
    targets = ("inc hosp", "inc death")
    hub = hub_of(tmp_path, *(dated(target=[it]) for it in targets), targets=targets)
    ad.evaluate(hub, tmp_path / "out", target="all", combiners=["horizontal", "vertical"])
    words = ["export", tmp_path / "out", "--model", "us-mix", "--combiner", "horizontal"]
    done = command(*words, "--round", "latest")
    file = tmp_path / f"out/submission/model-output/us-mix/{DAYS[2]}-us-mix.csv"
    assert str(file) in done
    assert ad.validate(file, hub) == []
    keys = ["target", "horizon", "output_type_id"]
    expected = rows(target=list(targets)).set_index(keys)["value"].sort_index() + 0.75
    pd.testing.assert_series_equal(
        pd.read_csv(file).set_index(keys)["value"].sort_index(), expected
    )

    command(*words, "--round", DAYS[0])
    assert set(pd.read_csv(file.with_name(f"{DAYS[0]}-us-mix.csv"))["origin_date"]) == {DAYS[0]}
    with pytest.raises(ad.InputError, match="overwrite=True"):
        ad.export_round(tmp_path / "out", model="us-mix")
    with pytest.raises(ad.InputError, match=f"no round '2024-01-21'.*{DAYS[2]}"):
        ad.export_round(tmp_path / "out", model="us-mix", round="2024-01-21")


def test_categories_and_targets_with_no_horizon_join_the_file(tmp_path, caplog):
    def season(peaks):
        pmf = {"pmf": {"output_type_id": {"required": peaks}, "value": {"type": "double"}}}
        undated = {"origin_date": DAYS, "horizon": [], "target_end_date": []}
        about = {"target_keys": {"target": "peak week"}, "target_type": "date"}
        about |= {"target_id": "peak week", "is_step_ahead": False}
        size = {"target_id": "peak", "target_keys": {"target": "peak"}, "is_step_ahead": False}
        return one_round(
            dated(),
            task(pmf, [about], target=["peak week"], **undated),
            task(None, [size], target=["peak"], **undated),
        )

    weeks = days(4, 5, 6)
    hub = configure(tmp_path / "hub", season(weeks))
    for day, (team, shares) in product(DAYS, {"a-one": [1, 0, 0], "b-two": [1 / 3] * 3}.items()):
        size = rows(origin_date=day, target="peak", horizon=None)
        week = size.assign(
            target="peak week", output_type="pmf", output_type_id=weeks, value=shares
        )
        frame = pd.concat([ending(rows(origin_date=day)), size, week])
        submit(hub, day, frame.astype({"horizon": "Int64"}), teams=[team])
    observe(hub)
    ad.evaluate(hub, tmp_path / "out", target="all")
    found = exported(hub, tmp_path / "out", combiner="linear").set_index("target")
    assert found.loc[["peak", "peak week"], ["horizon", "target_end_date"]].isna().all(axis=None)
    assert found.loc["peak", "value"].tolist() == pytest.approx([25, 50, 75])
    assert found.loc["peak week", "output_type_id"].tolist() == weeks
    assert found.loc["peak week", "value"].tolist() == pytest.approx([2 / 3, 1 / 6, 1 / 6])
    assert found.loc["peak week", "value"].sum() == pytest.approx(1, abs=1e-15)

    configure(hub, season(days(56, 57, 58)))
    assert set(exported(hub, tmp_path / "out", overwrite=True)["target"]) == {"inc hosp", "peak"}
    assert "has no forecast of 'peak week'" in caplog.text


def test_a_named_round_gives_the_file_its_name(tmp_path):
    named = [one_round(dated(origins=[day]), name=f"round_{at}") for at, day in enumerate(DAYS)]
    hub = configure(tmp_path / "hub", *named)
    for at, day in enumerate(DAYS):
        fill(hub, day, f"round_{at}")
    observe(hub)
    results = backtested(hub)
    assert Path(ad.export(results, tmp_path / "{origin}-us-mix.csv")).name == "round_2-us-mix.csv"
    for asked in ("round_1", DAYS[1]):
        file, *_ = ad.export_round(results, model="us-mix", round=asked, overwrite=True)
        assert Path(file).name == "round_1-us-mix.csv"
        assert set(pd.read_csv(file)["origin_date"]) == {DAYS[1]}


def test_whole_numbers_are_stored_as_doubles_when_another_output_is_double(tmp_path):
    mean = {"mean": {"output_type_id": {"optional": ["NA"]}, "value": {"type": "double"}}}
    hub = hub_of(tmp_path, dated(quantiles(type="integer") | mean), file_format=["parquet", "csv"])
    results = backtested(hub)
    values = pd.read_parquet(ad.export(results, tmp_path / "one.parquet"))["value"]
    assert values.dtype == np.float64
    assert values.tolist() == [26, 51, 76, 27, 52, 77]
    assert set(exported(hub, results)["output_type"]) == {"quantile"}


def test_a_hub_of_parquet_files_gets_one(tmp_path):
    hub = hub_of(tmp_path, dated(quantiles(type="integer")))
    results = backtested(hub)
    configure(hub, one_round(dated(quantiles(type="integer")), file_format=["parquet"]))
    assert exported(hub, results)["value"].dtype == np.int32


def test_no_value_passes_the_hubs_maximum(tmp_path):
    hub = hub_of(tmp_path, dated(quantiles(maximum=78)))
    results = backtested(hub, "horizontal:widen=2")
    assert exported(hub, results)["value"].max() == 78
    assert pd.read_csv(ad.export(results, tmp_path / "one.csv"))["value"].max() == 78


def test_bounds_that_tightened_since_the_backtest_are_met_with_a_warning(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    configure(hub, one_round(dated(quantiles(minimum=26, maximum=76))))
    assert exported(hub, results)["value"].tolist() == [26, 50.75, 75.75, 26.75, 51.75, 76]
    assert "Moved 2 quantile values into the hub's bounds" in caplog.text


def growing_hub(folder, levels):
    first, last = dated(origins=DAYS[:2]), dated(quantiles(levels), origins=DAYS[2:])
    hub = configure(folder / "hub", one_round(first), one_round(last))
    for day in DAYS:
        fill(hub, day, ids=levels if day == DAYS[2] else configured.QUARTILES)
    observe(hub)
    return hub


def test_levels_beyond_the_results_are_refused_with_a_cure_that_works(tmp_path, caplog):
    hub, out = growing_hub(tmp_path, DECILES), tmp_path / "out"
    words = ["evaluate", hub, "--output", out, "--combiner", "horizontal"]
    command(*words)
    ad.export(out / "results.zarr", tmp_path / "one.csv")
    assert "will not accept this file" in caplog.text
    with pytest.raises(ad.InputError, match=r"levels 0.1, 0.9") as refusal:
        ad.export_round.__wrapped__(out, model="us-mix", hub=hub)
    assert not (out / "submission").exists()
    command(*words, *re.search(r"with (--.*)\.$", str(refusal.value))[1].split())
    assert exported(hub, out)["value"][:5].tolist() == [100 * it + 0.75 for it in DECILES]


def test_levels_between_the_results_are_interpolated_with_a_warning(tmp_path, caplog):
    hub = growing_hub(tmp_path, (0.25, 0.4, 0.5, 0.75))
    assert exported(hub)["value"][:4].tolist() == pytest.approx([25.75, 40.75, 50.75, 75.75])
    assert "0.4, which were interpolated" in caplog.text


def test_a_required_mean_median_and_cdf_come_from_the_quantiles(tmp_path):
    def required(ids):
        return {"output_type_id": {"required": ids}, "value": {"type": "double"}}

    more = {"mean": required(["NA"]), "median": required(["NA"]), "cdf": required([38.25, 500])}
    found = exported(hub_of(tmp_path, dated(quantiles() | more))).query("horizon == 1")
    values = found.groupby("output_type")["value"].agg(list)
    assert values["mean"] == pytest.approx([50.75])
    assert values["median"] == [50.75]
    assert values["cdf"] == pytest.approx([0.375, 1])


def test_a_hub_that_takes_only_samples_is_refused(tmp_path, caplog):
    hub = configure(tmp_path / "hub", one_round(dated(configured.samples())))
    for day in DAYS:
        fill(hub, day, output_type="sample", ids=(1, 2, 3))
    observe(hub)
    results = backtested(hub)
    with pytest.raises(ad.InputError, match="paths"):
        exported(hub, results)
    assert Path(ad.export(results, tmp_path / "one.csv")).exists()
    assert "will not accept this file" in caplog.text


def test_a_required_horizon_that_was_not_ingested_is_refused_by_name(tmp_path):
    one = dated()
    one["task_ids"]["horizon"] = {"required": [1, 2], "optional": None}
    hub = hub_of(tmp_path, one)
    with pytest.raises(ad.InputError, match="horizon '2'"):
        exported(hub, backtested(hub, horizons=[1]))


def test_a_series_that_the_round_no_longer_takes_is_left_out(tmp_path, caplog):
    hub = configure(tmp_path / "hub", one_round(dated(location=["north", "south"])))
    for day in DAYS:
        fill(hub, day, location=["north", "south"])
    observe(hub)
    results = backtested(hub)
    configure(hub, one_round(dated()))
    assert set(exported(hub, results)["location"]) == {"north"}
    assert "Left out 6 rows. `location` is 'south'" in caplog.text


@pytest.mark.parametrize("unit", ["wk", "day"])
def test_a_legacy_hub_gets_a_file_like_a_teams_own(tmp_path, unit):
    frame = hubs.as_legacy(hubs.forecasts(teams=["a-one"]), "inc hosp")
    if unit == "day":
        ahead = pd.to_timedelta(frame["target"].str[0].astype(int), "D")
        frame["target_end_date"] = (pd.to_datetime(frame["forecast_date"]) + ahead).dt.date
        frame["target"] = frame["target"].str.replace("wk", "day")
    theirs = hubs.submit(tmp_path / "hub", frame)[-1]
    daily = hubs.truth(weeks=[day / 7 for day in range(30)])
    truth = save(daily if unit == "day" else hubs.truth(), tmp_path / "truth.csv")
    results = backtested(tmp_path / "hub", truth=truth)
    (file,) = ad.export_round(results, model="us-mix", hub=tmp_path / "hub")
    assert file.endswith("submission/data-processed/us-mix/2024-01-22-us-mix.csv")
    assert ad.validate(file, tmp_path / "hub") == []
    ours, theirs = (pd.read_csv(it, dtype=str, keep_default_na=False) for it in (file, theirs))
    assert ours.merge(theirs).shape == theirs.shape


def test_a_lone_member_is_named(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    (hub / f"model-output/b-two/{DAYS[2]}-b-two.csv").unlink()
    results = backtested(hub)
    ad.export(results, tmp_path / "one.csv", origin=DAYS[1])
    assert "one member" not in caplog.text
    ad.export(results, tmp_path / "two.csv")
    assert re.search("Only one member was combined.*a-one", caplog.text)


def test_metadata_holds_what_the_user_gave_and_no_invented_author(tmp_path):
    hub = hub_of(tmp_path, dated())
    (hub / "hub-config" / "model-metadata-schema.json").write_text(json.dumps(SCHEMA))
    results = backtested(hub)
    with pytest.raises(ad.InputError, match="'model_contributors' is a required") as refusal:
        exported(hub, results)
    assert not (tmp_path / "submission").exists()
    assert yaml.safe_load(str(refusal.value).partition("Start from:")[2]) == {
        "team_name": "…",
        "model_contributors": [{"name": "…"}],
    }
    ours = {"team_name": "Us", "model_contributors": [{"name": "Our team"}]}
    named = ours | {"team_abbr": "us", "model_abbr": "mix"}
    _, file = ad.export_round(results, hub, metadata=named, hub=hub)
    assert file == str(hub / "model-metadata" / "us-mix.yml")
    assert ad.validate(file, hub) == []
    assert yaml.safe_load(Path(file).read_text()).items() >= ours.items()
    # The next round needs no metadata, and leaves the hub's as it is.
    assert len(ad.export_round(results, hub, model="us-mix", round=DAYS[1], hub=hub)) == 1


@pytest.mark.parametrize("model", [None, "mix", "us-mix-two", "../us-mix"])
def test_the_model_needs_a_name_that_a_hub_takes(tmp_path, model):
    with pytest.raises(ad.InputError, match="TEAM-MODEL"):
        ad.export_round(tmp_path, model=model)


def test_a_target_that_requires_samples_is_left_out_for_that_cause(tmp_path, caplog):
    targets = ("inc hosp", "inc death")
    hub = hub_of(tmp_path, *(dated(target=[it]) for it in targets), targets=targets)
    out = tmp_path / "out"
    ad.evaluate(hub, out, target="all", combiners=["horizontal"])
    both = quantiles() | configured.samples()
    both["sample"]["is_required"] = True
    sampled = dated(both, target=["inc death"])
    configure(hub, one_round(dated(), sampled))
    caplog.clear()
    with caplog.at_level("INFO", "angular_dask"):
        assert set(exported(hub, out)["target"]) == {"inc hosp"}
    assert "no forecast of 'inc death', for which the round requires sample output" in caplog.text
    assert "checkout" not in caplog.text
    assert "inc hosp: horizontal" in caplog.text
    assert "inc death: horizontal" not in caplog.text
    assert "inc death" not in (out / "submission/model-metadata/us-mix.yml").read_text()

    for name, ids in sampled["task_ids"].items():
        if name != "target_end_date":
            ids.update(required=ids["optional"], optional=None)
    configure(hub, one_round(dated(), sampled))
    with pytest.raises(ad.InputError, match=r"(?s)none was written.*paths"):
        exported(hub, out, overwrite=True)
