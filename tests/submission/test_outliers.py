"""A combined forecast that one team has dragged far from the others."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.configured import configure, ending, one_round, rows, submit
from tests.submission.test_export_round import DAYS, dated, exported, observe

SOUND = [(25, 50, 75), (26, 51, 76), (27, 52, 77)]
HUGE = (1e12, 1e12, 1e12)


def results_of(folder, north, combiners=("horizontal", "median"), **choices):
    """Each team's quartiles in the north are given. In the south all agree."""
    hub = configure(folder / "hub", one_round(dated(location=["north", "south"])))
    frame = ending(rows(origin_date=DAYS[0], horizon=1, location=["north", "south"]))
    for team, values in zip("abcde", north, strict=False):
        submit(hub, DAYS[0], frame.assign(value=[*values, *SOUND[0]]), teams=[f"{team}-model"])
    observe(hub)
    forecasts = ad.ingest(hub, folder / "forecasts.zarr", **choices)
    return ad.backtest(forecasts, combiners=list(combiners))


def warning_of(results, folder, caplog):
    caplog.clear()
    ad.export(results, folder / "out.csv", combiner="horizontal", overwrite=True)
    return "".join(it.message for it in caplog.records if "wildly" in it.message)


def test_one_target_is_written_with_a_warning(tmp_path, caplog):
    said = warning_of(results_of(tmp_path, [*SOUND, HUGE]), tmp_path, caplog)
    assert "in the series north: 2.5e+11 against 26.5 in north" in said
    assert "The cause is d-model. Give --combiner median, or mend" in said
    assert pd.read_csv(tmp_path / "out.csv")["value"].max() == pytest.approx(2.5e11)


def test_a_round_is_refused_unless_the_combiner_is_named(tmp_path, caplog):
    store, hub = tmp_path / "results.zarr", tmp_path / "hub"
    ad.save(results_of(tmp_path, [*SOUND, (25, 50, 1e12)], ["horizontal"]), store)
    with pytest.raises(ad.InputError, match="series north.*d-model.*combiner `median`"):
        exported(hub, store)
    assert not (tmp_path / "submission").exists()
    assert exported(hub, store, combiner="horizontal")["value"].max() == pytest.approx(2.5e11)
    assert "Warning: The forecast of horizontal for 'inc hosp' is wildly far" in caplog.text


@pytest.mark.parametrize(
    "north",
    [
        [*SOUND, (300, 500, 900)],
        [(0, 0, 0)] * 3,
        [(0, 0, 0), (0, 0, 0), (0, 0, 1e-6), (2, 10, 40)],
        [(1000, 1000, 1001)] * 3 + [(1500, 1500, 1501)],
        [(1, 1, 1), (300, 300, 300), (90000, 90000, 90000), (100000, 100000, 100000)],
    ],
)
def test_disagreement_and_zeros_are_not_wild(tmp_path, caplog, north):
    assert not warning_of(results_of(tmp_path, north), tmp_path, caplog)


def test_a_huge_value_among_zeros_is_wild_and_a_reference_is_not_blamed(tmp_path, caplog):
    results = results_of(tmp_path, [(0, 0, 0)] * 2 + [HUGE] * 3, reference=["d-*", "e-*"])
    assert "The cause is c-model. " in warning_of(results, tmp_path, caplog)


def test_a_robust_combiner_stands_in_for_members_that_were_not_kept(tmp_path, caplog):
    results = results_of(tmp_path, [*SOUND, HUGE]).drop_vars("forecaster_forecast")
    assert "26.5 in north. These results cannot name" in warning_of(results, tmp_path, caplog)
    assert not warning_of(results.sel(combiner=["horizontal"]), tmp_path, caplog)
