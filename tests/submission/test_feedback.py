"""An export that lies in the hub must not be combined into the next."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.configured import guesses
from tests.submission.test_export_round import backtested, dated, hub_of

pytestmark = pytest.mark.slow


def test_evaluate_only_compares_with_its_own_export(tmp_path, caplog):
    hub, output = hub_of(tmp_path, dated()), tmp_path / "out"
    lopsided = "horizontal:weight.a-one=0.9,weight.b-two=0.1"
    ad.export_round(backtested(hub, lopsided), hub, model="us-mix", hub=hub)
    assert "will combine" not in caplog.text
    ad.evaluate(hub, output, combiners="horizontal")
    said = guesses(ad.open_forecasts(output / "forecasts.zarr"))
    assert "not combined, are us-mix: the metadata of us-mix says that angular-dask made it" in said
    file, *_ = ad.export_round(output, model="us-mix")
    assert pd.read_csv(file)["value"].min() == pytest.approx(25.75)


@pytest.mark.parametrize("metadata", [False, {"methods": "Ours.", "methods_long": "All ours."}])
def test_an_unmarked_export_into_the_hub_gives_the_flags(tmp_path, caplog, metadata):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub, reference=["b-two"])
    ad.export_round(results, model="us-mix", hub=hub, metadata=metadata)
    assert "will combine" not in caplog.text
    ad.export_round(results, hub, model="us-mix", hub=hub, metadata=metadata)
    assert 'give it --reference "b-two" --reference "us-mix".' in caplog.text

    caplog.clear()
    results = backtested(hub, reference=["us-mix"])
    ad.export_round(results, hub, model="us-mix", hub=hub, metadata=metadata, overwrite=True)
    assert "will combine" not in caplog.text


def test_one_targets_file_in_the_hub_gives_the_flag(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    ad.export(results, tmp_path / "model-output/us-mix/{origin}-us-mix.csv")
    assert "will combine" not in caplog.text
    ad.export(results, hub / "model-output/us-mix/{origin}-us-mix.csv")
    assert 'give it --reference "us-mix".' in caplog.text


def test_our_export_under_another_name_does_not_make_the_results_old(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    for model in ("us-mix", "us-other"):
        ad.export_round(results, hub, model=model, hub=hub)
    assert "was added" not in caplog.text
