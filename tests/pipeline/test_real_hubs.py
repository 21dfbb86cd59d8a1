"""What `evaluate` makes of public hubs, given no flag but the target."""

import pytest

import angular_dask as ad
from angular_dask.pipeline import guessing


@pytest.mark.slow
def test_a_dry_run_guesses_right_from_a_few_rounds(shared, monkeypatch):
    monkeypatch.setattr(guessing, "_SAMPLE_FILES", 100)
    said = str(ad.evaluate(shared / "data/euro-covid-hub", target="inc death", dry_run=True))
    words = "The benchmark is EuroCOVIDhub-ensemble", "Incident Deaths", "a dry run samples"
    assert [it for it in words if it not in said] == []


def test_an_unflagged_ensemble_is_pointed_out(shared, ingest):
    store = ingest(shared / "cases/ensemble-not-flagged/hub")
    assert '--reference "site-hubEnsemble"' in "".join(store.attrs["account"]["notices"])
