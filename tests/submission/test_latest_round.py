"""Which round `latest` is, and what is said of later ones."""

import pytest

import angular_dask as ad
from tests import hubs
from tests.configured import configure, days, one_round, samples
from tests.submission.test_export_round import (
    DAYS,
    backtested,
    dated,
    exported,
    fill,
    hub_of,
    observe,
)

LATER = days(40, 41)


def test_later_rounds_that_were_not_read_are_named(tmp_path, caplog):
    hub = configure(tmp_path / "hub", one_round(dated()), one_round(dated(samples(), LATER)))
    for day in DAYS:
        fill(hub, day)
    observe(hub)
    results = backtested(hub)
    exported(hub, results)
    assert "latest round" not in caplog.text

    for day in LATER:
        fill(hub, day, output_type="sample", ids=(1, 2, 3))
    exported(hub, results, round=DAYS[2], overwrite=True)
    assert "latest round" not in caplog.text
    assert set(exported(hub, results, overwrite=True)["origin_date"]) == {DAYS[2]}
    assert f"{DAYS[2]} is not the hub's latest round" in caplog.text
    assert f"2 later rounds, up to {LATER[1]} (as in model-output/a-one/" in caplog.text


@pytest.mark.parametrize("origins", [LATER[:1], []])
def test_a_later_round_with_a_name_is_named(tmp_path, caplog, origins):
    named = [
        one_round(dated(origins=[day]), name=name) for name, day in zip("zyx", DAYS, strict=True)
    ]
    hub = configure(tmp_path / "hub", *named)
    for name, day in zip("zyx", DAYS, strict=True):
        fill(hub, day, name)
    observe(hub)
    results = backtested(hub)
    configure(hub, *named, one_round(dated(origins=origins), name="autumn"))
    fill(hub, LATER[0], "autumn")
    exported(hub, results)
    assert "1 later round, up to autumn" in caplog.text


@pytest.mark.parametrize(("day", "is_later"), [("2024-01-23", False), ("2024-01-28", True)])
def test_a_legacy_file_is_later_only_in_the_next_week(tmp_path, caplog, day, is_later):
    hub = tmp_path / "hub"
    last = hubs.submit(hub, hubs.as_legacy(hubs.forecasts(teams=["a-one"]), "inc hosp"))[-1]
    results = backtested(hub, truth=hubs.save(hubs.truth(), tmp_path / "truth.csv"))
    last.with_name(f"{day}-a-one.csv").write_bytes(last.read_bytes())
    ad.export_round(results, model="us-mix", hub=hub)
    assert (f"up to {day}" in caplog.text) == is_later


def test_an_origin_that_is_no_round_of_the_hub_is_passed_over(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    configure(hub, one_round(dated(origins=DAYS[:2])))
    assert set(exported(hub, results)["origin_date"]) == {DAYS[1]}
    assert f"go on to {DAYS[2]}, which the hub does not list as a round" in caplog.text
    assert "not the hub's latest round" not in caplog.text
    with pytest.raises(ad.InputError, match=f"The hub has no round {DAYS[2]}"):
        exported(hub, results, round=DAYS[2])

    configure(hub, one_round(dated(origins=[])))
    with pytest.raises(ad.InputError, match=f"lists no round.*must list {DAYS[2]}"):
        exported(hub, results)
