"""An evaluation holds its whole output, reads each file once, and is never its own obstacle."""

import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import current_thread, main_thread

import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.pipeline import one_target
from angular_dask.pipeline.contents import Contents
from angular_dask.store.location import Location
from angular_dask.tables import pieces
from tests import hubs

QUICK = {"combiners": "horizontal", "target": "all"}


def rows(weeks):
    table = hubs.forecasts(weeks=weeks)
    doubled = table.assign(value=2 * table["value"])
    return pd.concat([hubs.as_hubverse(table, "a"), hubs.as_hubverse(doubled, "b")])


@pytest.fixture
def hub(tmp_path):
    hub = tmp_path / "hub"
    hubs.submit(hub, rows(range(2)))
    truth = hubs.truth().set_axis(["target_end_date", "location", "observation"], axis=1)
    truth["observation"] = 5e10
    both = pd.concat([truth.assign(target=name) for name in "ab"])
    hubs.save(both, hub / "target-data/time-series.csv")
    hubs.configure(hub, targets="ab")
    return hub


@pytest.fixture
def instead_of_the_rest(monkeypatch):
    """All that follows an ingest is slow, and is replaced by a call that gets the folder."""

    def arrange(call=lambda folder: None):
        def rest(plan, output, forecasts):
            call(output.folder)
            Contents(results="results.zarr").write(output.folder)
            return pd.DataFrame()

        monkeypatch.setattr(one_target, "backtest_and_report", rest)

    return arrange


def test_each_file_is_parsed_once_for_all_targets(hub, tmp_path, monkeypatch, instead_of_the_rest):
    parsed, parse = Counter(), pieces.parse_table

    def spy(content, name, *others):
        # Before any task, each target takes a look at one file for its columns.
        parsed.update([name] if current_thread() is not main_thread() else [])
        return parse(content, name, *others)

    monkeypatch.setattr(pieces, "parse_table", spy)
    instead_of_the_rest()
    ad.evaluate(hub, tmp_path / "out", **QUICK)
    assert list(parsed.values()) == [1] * 4
    hubs.submit(hub, rows([2]))
    ad.evaluate(hub, tmp_path / "out", **QUICK)
    assert list(parsed.values()) == [1] * 6
    table = hubs.forecasts()
    for factor, target in enumerate("ab", 1):
        store = ad.open_forecasts(tmp_path / "out" / target / "forecasts.zarr")
        hubs.assert_holds(store, table.assign(value=factor * table["value"]))
    assert not list((tmp_path / "out").glob(".*"))


@pytest.mark.parametrize("target", ["all", "b"])
def test_a_second_run_is_refused_as_a_whole(hub, tmp_path, instead_of_the_rest, target):
    refusals = []

    def meanwhile(folder):
        instead_of_the_rest()
        with ThreadPoolExecutor(1) as pool:
            second = pool.submit(ad.evaluate, hub, tmp_path / "out", target=target)
        refusals.append(str(second.exception()))

    instead_of_the_rest(meanwhile)
    ad.evaluate(hub, tmp_path / "out", **QUICK)
    assert f"{tmp_path / 'out'} is being written by process" in refusals[0]
    contents = Contents.read(Location.of(tmp_path / "out"))
    assert list(contents.folders) == ["a", "b"] and not contents.failures


def test_an_output_deleted_under_a_run_does_not_block_the_next(hub, tmp_path, instead_of_the_rest):
    def delete(folder):
        shutil.rmtree(folder.url)
        (folder / "summary.csv").write_bytes(b"")

    instead_of_the_rest(delete)
    with pytest.raises(ad.InputError, match="deleted. Run the same command again"):
        ad.evaluate(hub, tmp_path / "out", target="a")
    instead_of_the_rest()
    ad.evaluate(hub, tmp_path / "out", target="a")
    assert (tmp_path / "out/forecasts.zarr").exists()
