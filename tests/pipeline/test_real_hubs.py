"""What `evaluate` makes of public hubs, given no flag but the target."""

import pytest

import angular_dask as ad
from angular_dask.pipeline import guessing

FLU = "wk inc flu hosp"
# The target, then words that the guesses must hold; the first is the benchmark.
HUBS = {
    "more-hubs/respicast-flu": (None, "respicast-hubEnsemble", "latest-ILI", "in real time"),
    "more-hubs/respicast-ili": ("ILI incidence", "respicast-hubEnsemble", "Horizon 0 left out"),
    "more-hubs/ontario-hosp": (FLU, "AI4Casting_Hub-Ensemble_v1", "season_2024_2025", "`flu`"),
    "more-hubs/respinow": (None, "the combiner", "KIT-MeanEnsemble, KIT-persistence:"),
    "more-hubs/us-macro": ("UNRATE", "MacroHub-Ensemble", "MacroHub-RandomWalk:", "United States"),
    "more-hubs/flusight-2024-25": (FLU, "FluSight-ensemble", "FluSight-trained_med:", "oracle"),
    "more-hubs/example-simple": (None, "the combiner", "are simple_hub-baseline:", "`time_idx`"),
    "more-hubs/example-scenario": ("inc death", "the combiner", "Every forecaster is combined"),
    "flusight-hub": (FLU, "FluSight-ensemble", "target-hospital-admissions.csv", "Alabama for 01"),
    "flusight-2022-legacy": (
        None,
        "Flusight-ensemble",
        "are Flusight-baseline, Flusight-ensemble:",
    ),
    "euro-covid-hub": ("inc death", "EuroCOVIDhub-ensemble", "Incident Deaths", "is summed"),
}
# Their ensembles come and go, so a few rounds would mislead.
UNEVEN = ("more-hubs/ontario-hosp", "more-hubs/respinow")


@pytest.mark.parametrize("hub", HUBS)
def test_a_dry_run_guesses_right(shared, hub, monkeypatch):
    if hub not in UNEVEN:
        monkeypatch.setattr(guessing, "_SAMPLE_FILES", 100)
    target, benchmark, *words = HUBS[hub]
    said = str(ad.evaluate(shared / "data" / hub, target=target, dry_run=True))
    assert [it for it in (f"The benchmark is {benchmark}", *words) if it not in said] == []


def test_one_teams_similar_models_are_not_taken_for_the_hubs_median(shared, ingest):
    store = ingest(shared / "data/cdc-covid/forecasts.parquet", horizons=[1])
    assert list(store.attrs["account"]["hub_models"]) == ["CovidHub-baseline", "CovidHub-ensemble"]


def test_an_unflagged_ensemble_is_pointed_out(shared, ingest):
    store = ingest(shared / "cases/ensemble-not-flagged/hub")
    assert '--reference "site-hubEnsemble"' in "".join(store.attrs["account"]["notices"])
