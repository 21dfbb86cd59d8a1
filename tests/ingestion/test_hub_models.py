"""Telling a hub's own ensembles and baselines from the teams' models, and designations."""

import json

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.formats.model_metadata import ModelMetadata
from angular_dask.formats.references import own_models
from angular_dask.ingestion.selecting.averages import find_averages
from tests import hubs
from tests.hubs import forecasts, notices

TEAMS = ["CU-ensemble", "CMU-climate_baseline", "UMass-trends_ensemble", "HUBuni-mean", "Chubb-rw"]


def kinds(names, metadata=None, titles=()):
    facts = {name: ModelMetadata.of(fields) for name, fields in (metadata or {}).items()}
    return {name: it["kind"] for name, it in own_models([*TEAMS, *names], facts, titles).items()}


@pytest.mark.parametrize(
    ("ensemble", "baseline"),
    [
        ("COVIDhub_CDC-ensemble", "COVIDhub-baseline"),
        ("site-hubEnsemble", "site-quantileBaseline"),
        ("Big_Hub-Ensemble_v1", "Big_Hub-Flatline"),
        ("Watch-ensemble", "Watch-baseline"),
        ("KIT-MeanEnsemble", "KIT-persistence"),
        ("Ensemble_LOP", "baseline"),
    ],
)
def test_names_mark_the_hubs_models_and_never_a_teams(ensemble, baseline):
    assert kinds([ensemble, baseline]) == {ensemble: "ensemble", baseline: "baseline"}


def test_the_hubs_team_may_also_enter_an_ordinary_model():
    assert kinds(["MacroHub-Ensemble", "MacroHub-TVNN"]) == {"MacroHub-Ensemble": "ensemble"}


def test_the_hubs_title_names_its_team():
    names = ["MetroCast-lop_norm", "Metro-ensemble"]
    assert kinds(names) == {}
    assert kinds(names, titles=["Flu MetroCast"]) == {"MetroCast-lop_norm": "ensemble"}


def test_metadata_outweighs_names():
    metadata = {
        "x-blend": {"team_model_designation": "ensemble"},
        "y-flat": {"baseline_model": "true"},
        "BASELINE-arma": {"team_model_designation": "primary"},
        "CU-ensemble": {"designated_model": "true", "ensemble_of_hub_models": "true"},
    }
    assert kinds(list(metadata)[:3], metadata) == {"x-blend": "ensemble", "y-flat": "baseline"}


def test_something_is_always_left_to_combine():
    assert own_models(["hub-ensemble", "hub-baseline"], {}, []) == {}


def cells(seed, count):
    centres = np.random.default_rng(seed).uniform(1000, 2000, (4, 5, 2, count, 1))
    return centres * np.array([0.5, 1, 2])


def averages(names, sample):
    return find_averages(names, sample, [np.ones(len(names), dtype=bool)])


def test_a_rounded_median_is_found_by_its_values():
    teams = cells(0, 6)
    sample = np.concatenate([teams, np.median(teams, axis=3, keepdims=True).round()], axis=3)
    assert averages(list("abcdefz"), sample) == {"z": "median"}


def test_one_wild_team_does_not_make_the_rest_look_like_medians():
    sample = cells(1, 7)
    sample[..., 0, :] *= 1e6
    assert averages(list("abcdefg"), sample) == {}


def test_one_teams_near_copies_are_not_medians():
    sample = cells(2, 1) * np.array([0.5, 0.7, 1, 1.00001, 1.00002, 1.3, 1.6])[:, None]
    assert averages(["a-1", "b-1", "c-1", "c-2", "c-3", "d-1", "e-1"], sample) == {}


def test_a_teams_average_of_its_own_models_stays_a_member():
    own = cells(3, 3)
    sample = np.concatenate([own, own.mean(axis=3, keepdims=True)], axis=3)
    assert averages(["t-a", "t-b", "t-c", "t-all"], sample) == {}


def test_ingest_only_points_out_the_hubs_models(tmp_path, ingest):
    teams = ["a-one", "site-hubEnsemble", "site-quantileBaseline"]
    store = ingest(hubs.hubverse_hub(tmp_path / "hub", forecasts(teams=teams)))
    assert store["member"].all() and "benchmark" not in store.attrs["account"]
    assert all(f'--reference "{name}"' in notices(store) for name in teams[1:])


def test_admin_json_names_the_hubs_team(tmp_path, ingest):
    hub = hubs.hubverse_hub(tmp_path / "clone", forecasts(teams=["a-one", "epiTeam-trained"]))
    assert "--reference" not in notices(ingest(hub))
    (hub / "hub-config" / "admin.json").write_text(json.dumps({"maintainer": "The epiTeam"}))
    assert '--reference "epiTeam-trained"' in notices(ingest(hub))


def test_the_benchmark_is_the_main_ensemble_if_it_covers_the_hub(tmp_path, ingest):
    def benchmark(name, weeks):
        wide = forecasts(teams=["a-one", "hub-baseline", "hub-trained"])
        table = pd.concat([wide, forecasts(teams=["hub-ensemble"], weeks=weeks)])
        store = ingest(hubs.save(table, tmp_path / name), reference="hub-*")
        return store.attrs["account"]["benchmark"]

    assert benchmark("whole.csv", range(3)) == "hub-ensemble"
    assert benchmark("late.csv", [2]) == "hub-trained"


@pytest.mark.parametrize(
    ("make", "path", "yes", "no"),
    [
        (
            hubs.hubverse_hub,
            "model-metadata/{}.yml",
            "designated_model: True",
            "designated_model: no",
        ),
        (
            hubs.hubverse_hub,
            "model-metadata/{}.yaml",
            f"designated_model: true\ndesignated_targets:\n  - {hubs.TARGET}",
            "designated_model: true\ndesignated_targets: [another]",
        ),
        (
            hubs.legacy_hub,
            "data-processed/{0}/metadata-{0}.txt",
            "methods: not valid: YAML\r\nteam_model_designation: 'secondary' # since May",
            "team_model_designation: other",
        ),
    ],
)
def test_only_designated_models_are_combined(tmp_path, ingest, refused, make, path, yes, no):
    hub = make(tmp_path / "hub", forecasts(teams=["a-one", "b-two", "c-three"]))
    assert "Leave out --designated-only" in refused(hub, designated_only=True)
    for team, text in (("a-one", no), ("b-two", yes)):
        (file := hub / path.format(team)).parent.mkdir(exist_ok=True)
        file.write_text(text, encoding="utf-8-sig")
    store = ingest(hub, designated_only=True)
    assert store["member"].any(["series", "origin"]).values.tolist() == [False, True, False]
    assert "No metadata designates c-three" in notices(store)
    assert ingest(hub)["member"].all()
    file.write_text(f"team_name: Москва\n{yes}", encoding="cp1251")
    assert ingest(hub, designated_only=True)["member"].equals(store["member"])


@pytest.mark.parametrize(
    ("metadata", "benchmark", "why"),
    [
        ("methods: A plain average.", "hub-median_ensemble", "it is the median"),
        ("methods: The main ensemble.", "hub-mean_ensemble", "calls it the main one"),
        ("team_model_designation: primary", "hub-mean_ensemble", "calls it the main one"),
    ],
)
def test_a_tie_for_the_benchmark_is_settled_and_explained(tmp_path, metadata, benchmark, why):
    teams = ["a-one", "b-two", "hub-mean_ensemble", "hub-median_ensemble"]
    hub = hubs.hubverse_hub(tmp_path / "clone", forecasts(teams=teams))
    (hub / "model-metadata").mkdir()
    (hub / "model-metadata/hub-mean_ensemble.yml").write_text(metadata)
    said = str(ad.evaluate(hub, truth=hub / "target-data/time-series.csv", dry_run=True))
    assert f"The benchmark is {benchmark}" in said and why in said


def test_a_member_named_like_a_baseline_is_pointed_out(tmp_path, ingest):
    nulls = ["K-trend_baseline", "climatology", "persistenceRW"]
    table = forecasts(teams=["a-one", "hub-ensemble", *nulls])
    store = ingest(hubs.save(table, tmp_path / "all.csv"), reference="hub-*")
    assert store["member"].sel(forecaster=nulls).all()
    assert " ".join(f'--reference "{it}"' for it in ["hub-ensemble", *nulls]) in notices(store)


COMBINED = {"designated_model": "false", "this_model_is_an_ensemble": "true"}


def test_a_team_of_only_undesignated_ensembles_may_abbreviate_the_hubs_name():
    metadata = {"FSNetwork-TTW": COMBINED, "FSNetwork-EW": COMBINED, "Uni-stack": COMBINED}
    found = kinds(list(metadata), metadata, ["FluSight Network Archive"])
    assert found == {"FSNetwork-TTW": "ensemble", "FSNetwork-EW": "ensemble"}
    assert kinds([*metadata, "FSNetwork-arima"], metadata, ["FluSight Network Archive"]) == {}
    assert kinds(["FN-x"], {"FN-x": COMBINED}, ["FluSight Network Archive"]) == {}


def test_the_hubs_undesignated_model_is_an_ensemble_if_its_metadata_or_name_says_so():
    metadata = {"hub-x": COMBINED, "hub-y": {**COMBINED, "designated_model": "true"}}
    found = kinds([*metadata, "hub-unweighted_avg"], metadata)
    assert found == {"hub-x": "ensemble", "hub-unweighted_avg": "ensemble"}


def test_an_undesignated_ensemble_of_another_team_is_combined_but_pointed_out(tmp_path, ingest):
    teams = ["a-one", "b-stack", "c-stack", "hub-ensemble"]
    hub = hubs.hubverse_hub(tmp_path / "clone", forecasts(teams=teams))
    (hub / "model-metadata").mkdir()
    for name, answer in (("b-stack", "false"), ("c-stack", "true")):
        text = f"designated_model: {answer}\nthis_model_is_an_ensemble: true"
        (hub / f"model-metadata/{name}.yml").write_text(text)
    store = ingest(hub, reference="hub-*")
    assert store["member"].sel(forecaster=teams[:3]).all()
    assert '--reference "hub-ensemble" --reference "b-stack".' in notices(store)


@pytest.mark.parametrize("teams", [3, 4, 5, 12])
def test_a_mean_and_a_median_do_not_hide_each_other(teams):
    own = cells(4, teams)
    both = [average(own, axis=3, keepdims=True) for average in (np.mean, np.median)]
    names = [f"model-{at}" for at in range(teams)]
    found = averages([*names, "x", "y"], np.concatenate([own, *both], axis=3))
    assert found == {"x": "mean", "y": "median"}


def test_a_designation_outranks_a_name():
    names = ["Big_Hub-Ensemble_v1", "Big_Hub-Flatline"]
    metadata = dict.fromkeys(names, {"designated_model": "true"})
    assert kinds(names, metadata) == {"Big_Hub-Ensemble_v1": "ensemble"}


def test_an_exact_mean_of_only_some_others():
    own = cells(5, 6)
    sample = np.concatenate([own, own[..., :3, :].mean(axis=3, keepdims=True)], axis=3)
    assert averages(list("abcdefz"), sample) == {"z": "mean"}
