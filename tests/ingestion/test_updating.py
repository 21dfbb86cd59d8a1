"""An update reads only what changed, and equals an ingest from scratch."""

import os
import shutil

import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.ingestion.reading import scan
from tests import hubs
from tests.hubs import as_legacy, edit, first_file, forecasts, submit, with_cell

pytestmark = pytest.mark.slow

# Two chunks along each of series and origins.
SERIES = ["01", *(f"s{n:02}" for n in range(17))]
WEEKS = range(18)


def rows(series=SERIES, weeks=WEEKS, teams=hubs.TEAMS, days_after=2, horizons=(1,), **more):
    return as_legacy(forecasts(series, weeks, horizons, teams, **more), days_after=days_after)


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    hub = tmp_path_factory.mktemp("pristine")
    submit(hub, rows())
    hubs.save(hubs.truth(SERIES, WEEKS), hub / "data-truth" / "truth.csv")
    return hub


@pytest.fixture
def hub(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "hub")


@pytest.fixture
def update(hub, tmp_path, ingest, monkeypatch):
    """Update the store and compare it with a new one. Returns the forecast files that it read."""
    read, scan_file = [], scan._scan_file

    def spy(file, *arguments):
        read.append(file.name.rpartition("/")[2])
        return scan_file(file, *arguments)

    def run(**options):
        read.clear()
        updated = ingest(hub, tmp_path / "nightly.zarr", update=True, **options)
        names = sorted(read)
        hubs.assert_same(updated, ingest(hub, **options))
        return names

    monkeypatch.setattr(scan, "_scan_file", spy)
    ingest(hub, tmp_path / "nightly.zarr", update=True)
    return run


def names(files):
    return sorted(file.name for file in files)


def stamps(tmp_path):
    return {f.name: f.stat().st_mtime_ns for f in (tmp_path / "nightly.zarr/forecast").glob("c.*")}


def test_a_new_origin_rewrites_only_the_last_chunks(hub, update, tmp_path):
    before = stamps(tmp_path)
    new = submit(hub, rows(weeks=[18]))
    assert update() == names(new)
    changed = {name for name, stamp in stamps(tmp_path).items() if stamp != before[name]}
    assert changed == {"c.0.1.0.0.0", "c.1.1.0.0.0"}


def test_revised_truth_and_touched_files_rewrite_no_forecasts(hub, update, tmp_path):
    before = stamps(tmp_path)
    edit(hub / "data-truth" / "truth.csv", with_cell(3, "value", "-7"))
    assert update() == []
    os.utime(first_file(hub), (1, 1))
    assert update() == []
    assert stamps(tmp_path) == before


def test_a_fresh_checkout_is_known_by_its_content(hub, update, tmp_path):
    def check_out(time):
        for file in hub.rglob("*.csv"):
            os.utime(file, (time, time))

    root = (tmp_path / "nightly.zarr/zarr.json").read_bytes()
    check_out(1)
    assert update() == []
    assert (tmp_path / "nightly.zarr/zarr.json").read_bytes() == root
    # The same size, so that only the content tells.
    first_file(hub).write_text(first_file(hub).read_text().replace(".2625", ".2626"))
    check_out(2)
    assert update() == [first_file(hub).name]


@pytest.mark.parametrize(
    "added",
    [
        {"teams": ["aa-new"], "weeks": [2, 17]},
        {"teams": ["c-new"], "weeks": [5], "series": ["00", "s03", "zz"], "horizons": (1, 2)},
        {"weeks": [-1]},
    ],
    ids=["team", "series and horizon", "earlier origin"],
)
def test_new_labels_move_the_old_forecasts_without_reading_them(hub, update, added):
    new = submit(hub, rows(**added))
    assert update() == names(new)
    for file in new:
        file.unlink()
    assert update() == []


def test_replaced_and_removed_files(hub, update):
    replaced = submit(hub, rows(SERIES[:3], [4], ["b-two"]).assign(value=1.5))
    first_file(hub).unlink()
    assert update() == names(replaced)


def test_a_superseded_file_counts_again_when_the_later_one_goes(hub, update):
    later = submit(hub, rows(SERIES[:2], [0], ["a-one"], days_after=3).assign(value=1.5))
    assert update() == names(later)
    later[0].unlink()
    assert update() == [first_file(hub).name]


def test_a_broken_file_leaves_the_store_as_it_was_until_skipped_or_mended(hub, update, tmp_path):
    before = ad.open_forecasts(tmp_path / "nightly.zarr").load()
    content = first_file(hub).read_bytes()
    first_file(hub).write_text("")
    with pytest.raises(ad.InputError, match="is empty"):
        update()
    hubs.assert_same(ad.open_forecasts(tmp_path / "nightly.zarr"), before)
    assert update(skip_bad_files=True) == [first_file(hub).name]
    first_file(hub).write_bytes(content)
    assert update() == [first_file(hub).name]


def test_changed_options_are_noticed(update):
    assert update(reference="b-two", lag="7D", lower_bound=-1) == []
    assert len(update(series=SERIES[:5])) == 36
    assert len(update(series=SERIES[:5], levels=[0.15, 0.5])) == 36


def test_own_knots_are_widened_and_follow_the_lower_bound(hub, update):
    assert len(update(mixed_levels=True)) == 36
    new = submit(hub, rows(weeks=[18], levels=(*hubs.LEVELS, 0.99)))
    assert update(mixed_levels=True) == names(new)
    assert len(update(mixed_levels=True, lower_bound=1e12)) == 38


def test_tables_that_share_origins_are_updated_together(tmp_path, ingest):
    folder, store = tmp_path / "tables", tmp_path / "nightly.zarr"
    kept, revised = forecasts(series=["a"]), forecasts(series=["b"])
    hubs.save(kept.assign(observed=1.0), folder / "a.csv")
    for table in (revised, revised.assign(value=revised["value"] * 2)):
        hubs.save(table, folder / "b.csv")
        updated = ingest(folder, store, update=True)
        hubs.assert_holds(updated, pd.concat([kept, table]))
    hubs.assert_same(updated, ingest(folder))


def test_the_command_imports_nothing_slow_that_it_can_do_without(hub, tmp_path, cli):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    log = cli("ingest", hub, tmp_path / "store.zarr", "--update", env=environment).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pandas" in imported
    assert not imported & {"dask.array", "distributed", "scipy", "numba", "zarr", "matplotlib"}
