"""A round or a forecaster that the store lacks is named, with a cure that works."""

import pytest

from tests import hubs
from tests.configured import (
    configure,
    days,
    ending,
    labels,
    one_round,
    quantiles,
    rows,
    samples,
    submit,
    task,
)
from tests.hubs import notices

FIRST, SECOND, THIRD = days(0, 1, 2)


@pytest.fixture
def hub(tmp_path):
    return tmp_path / "hub"


def test_rounds_that_turned_to_samples_and_dropped_their_horizon(hub, ingest):
    dates = {"target_end_date": days(*range(6))}
    configure(
        hub,
        one_round(task(origin_date=[FIRST], **dates)),
        one_round(task(samples(), origin_date=[SECOND, THIRD], horizon=None, **dates)),
    )
    submit(hub, FIRST, ending(rows(origin_date=FIRST)))
    for day in (SECOND, THIRD):
        submit(hub, day, ending(rows("sample", (1, 2, 3), origin_date=day)).drop(columns="horizon"))
    said = notices(ingest(hub))
    assert f"2 rounds, from {SECOND} to {THIRD}, have sample output and no quantile" in said
    assert f"--output-type sample --from {SECOND}" in said
    store = ingest(hub, output_type="sample", start=SECOND)
    assert (labels(store, "origin"), labels(store, "horizon")) == ([SECOND, THIRD], [1, 2])
    assert "not read" not in notices(store)


def test_a_team_that_gives_only_samples(hub, ingest):
    configure(hub, one_round(task(quantiles() | samples(), origin_date=[FIRST])))
    submit(hub, FIRST, rows(origin_date=FIRST))
    submit(hub, FIRST, rows("sample", (1, 2, 3), origin_date=FIRST), teams=["c-three"])
    assert "only sample output from c-three" in notices(ingest(hub))
    assert labels(ingest(hub, output_type="sample"), "forecaster") == ["c-three"]


def test_a_team_that_always_lacks_a_level(hub, ingest):
    table = hubs.forecasts()
    hubs.hubverse_hub(hub, table[(table["forecaster"] != "b-two") | (table["quantile"] != 0.15)])
    said = notices(ingest(hub))
    assert "b-two was left out. The cause: incomplete quantile sets" in said
    assert "--mixed-levels" in said
    assert labels(ingest(hub, mixed_levels=True), "forecaster") == list(hubs.TEAMS)


def test_rounds_from_before_a_level_was_added(hub, ingest, refused):
    table = hubs.forecasts()
    is_new = table["quantile"] == 0.15
    hubs.hubverse_hub(hub, table[~is_new])
    assert "--mixed-levels" in refused(hub)
    hubs.hubverse_hub(hub, table[~is_new | (table["origin"] == hubs.saturday(2))])
    assert f"from {FIRST}, {SECOND} lacks some of the store's levels" in notices(ingest(hub))
    assert labels(ingest(hub, mixed_levels=True), "origin") == [FIRST, SECOND, THIRD]
