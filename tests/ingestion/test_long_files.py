"""A table read in pieces gives the store, the account and the refusals of one read whole."""

import gzip
import tracemalloc
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest

from angular_dask.formats.detection import list_targets
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.ingestion.reading import sorting
from angular_dask.store.location import Location
from angular_dask.tables import pieces
from tests import hubs
from tests.hubs import assert_holds, forecasts, save
from tests.servers import upload

pytestmark = pytest.mark.slow

TABLE = forecasts(weeks=range(4))
SHUFFLED = TABLE.sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.fixture
def in_pieces(monkeypatch):
    """Once called, a table of a few hundred rows is a long one."""

    def begin(part_rows=40):
        monkeypatch.setattr(pieces, "PIECE_BYTES", 2000)
        monkeypatch.setattr(pieces, "PIECE_ROWS", 30)
        monkeypatch.setattr(sorting, "PART_ROWS", part_rows)

    return begin


@pytest.fixture
def both_ways(ingest, in_pieces, monkeypatch):
    def run(file, **options):
        whole, runs, add = ingest(file, **options), [], sorting.RowSorter.add
        monkeypatch.setattr(sorting.RowSorter, "add", lambda *it: runs.append(add(*it)))
        in_pieces()
        streamed = ingest(file, **options)
        assert len(runs) > 2
        for store in (whole, streamed):
            del store.attrs["account"]["examples"]
        hubs.assert_same(streamed, whole)
        return streamed

    return run


def text(table, **options):
    return table.to_csv(index=False, **options)


def compressed(codec):
    return lambda table: pa.compress(text(table).encode(), codec, asbytes=True)


def feather(table):
    sink = pa.BufferOutputStream()
    pyarrow.feather.write_feather(table, sink, chunksize=70)
    return sink.getvalue().to_pybytes()


FORMS = {
    "Parquet in one row group": lambda it: it.to_parquet(),
    "Parquet in tiny row groups": lambda it: it.to_parquet(row_group_size=7),
    "Parquet, gzipped": lambda it: gzip.compress(it.to_parquet()),
    "Arrow": feather,
    "gzip": compressed("gzip"),
    "zstd": compressed("zstd"),
    "UTF-16": lambda it: text(it.assign(note="Zürich")).encode("utf-16"),
    "Windows-1252, with a title": lambda it: ("Zürich\n" + text(it)).encode("cp1252"),
    "decimal commas and CR": lambda it: text(it, sep=";", decimal=",", lineterminator="\r"),
    "line breaks in cells": lambda it: text(it.assign(note='a\n"b"\n\nc')),
    "a stray quotation mark": lambda it: text(it.assign(note="x")).replace("x\n", '5" tall\n', 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_in_any_order(tmp_path, both_ways, form):
    content = FORMS[form](SHUFFLED)
    (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_holds(both_ways(tmp_path / "t.csv"), TABLE)


@pytest.mark.parametrize("ending", ["bz2", "xz"])
def test_a_folder_of_compressed_tables(tmp_path, both_ways, ending):
    assert_holds(both_ways(save(TABLE, tmp_path / "in" / f"t.csv.{ending}").parent), TABLE)


def test_repeats_faults_and_observations_across_pieces(tmp_path, both_ways):
    known = hubs.truth().set_axis(["target_date", "series", "observed"], axis=1)
    table = pd.concat([SHUFFLED, SHUFFLED[:9]]).merge(known, how="left")
    table.loc[[20, 90], "value"] = np.nan
    store = both_ways(save(table, tmp_path / "t.parquet"))
    assert hubs.left_out(store)["repeated rows"] == 9
    hubs.assert_observes(store, hubs.truth())


@pytest.mark.parametrize("output_type", ["sample", "cdf", "pmf"])
def test_other_outputs(tmp_path, both_ways, output_type):
    share = SHUFFLED["quantile"]
    ids = {
        "sample": {"quantile": SHUFFLED["series"] + share.astype(str)},
        "cdf": {"quantile": SHUFFLED["value"], "value": share},
        "pmf": {"quantile": "c" + share.astype(str), "value": share / sum(hubs.LEVELS)},
    }
    table = SHUFFLED.assign(output_type=output_type, **ids[output_type])
    both_ways(save(table, tmp_path / "t.csv"), output_type=output_type)


def test_levels_as_columns(tmp_path, both_ways):
    keys = list(TABLE.columns.drop(["quantile", "value"]))
    wide = TABLE.pivot_table("value", keys, "quantile").rename(columns=str).reset_index()
    assert_holds(both_ways(save(wide, tmp_path / "t.parquet")), TABLE)


def test_day_against_month_is_settled_by_all_of_the_file(tmp_path, both_ways):
    table = TABLE.sort_values("origin").drop(columns="target_date")
    spelt = table.assign(origin=[day.strftime("%d/%m/%Y") for day in table["origin"]])
    assert_holds(both_ways(save(spelt, tmp_path / "t.csv")), TABLE)


def test_times_of_day_count_if_any_pieces_share_a_day(tmp_path, both_ways):
    table = TABLE.sort_values("origin").drop(columns="target_date")
    hours = table["origin"].rank(method="dense") * timedelta(hours=3)
    table["origin"] = pd.Timestamp("2024-01-06") + hours
    assert_holds(both_ways(save(table, tmp_path / "t.parquet")), table)


def test_what_only_late_rows_show_is_found(tmp_path, both_ways, refused):
    rows = TABLE.drop(columns="horizon").assign(output_type="quantile")
    first = rows.assign(target="a", age_group="young")
    late = [rows.assign(target="b", age_group=age) for age in ("young", "old")]
    file = save(pd.concat([first, *late]), tmp_path / "t.parquet")
    store = both_ways(file, target="b")
    assert store.sizes["series"] == 6 and store["horizon"].values.tolist() == [1, 2]
    assert list_targets(Source.at(Location.of(file)), Options()) == ["a", "b"]
    assert "several targets: 'a', 'b'" in refused(file)


def test_one_slot_that_is_too_long_is_split(tmp_path, ingest, in_pieces, monkeypatch):
    sizes, as_rows = [], sorting.RowSorter._as_rows
    monkeypatch.setattr(
        sorting.RowSorter, "_as_rows", lambda *it: (sizes.append(len(it[1])), as_rows(*it))[1]
    )
    table = forecasts([f"s{n}" for n in range(30)], [0], [1, 2], ["a-one"])
    in_pieces(part_rows=8)
    assert_holds(ingest(save(table.sample(frac=1, random_state=0), tmp_path / "t.parquet")), table)
    assert max(sizes) <= 24 + len(hubs.LEVELS)


def cut_off(file):
    file.write_bytes(file.read_bytes()[:-40])


@pytest.mark.parametrize(
    ("name", "table", "damage", "message"),
    [
        ("t.csv", TABLE.astype(str).replace(str(TABLE["value"][150]), "x"), None, "row 152"),
        ("t.parquet", pd.concat([TABLE, TABLE[:1].assign(value=1)]), None, "rows 1 and 193"),
        ("t.csv", TABLE, cut_off, "row 193: has 4 fields"),
        ("t.csv.gz", TABLE, cut_off, "cut-off gzip"),
    ],
)
def test_refusals_name_the_row(tmp_path, refused, in_pieces, name, table, damage, message):
    file = save(table, tmp_path / name)
    if damage:
        damage(file)
    whole = refused(file)
    in_pieces()
    assert refused(file) == whole and message in whole


@pytest.mark.parametrize("name", ["t.parquet", "t.csv"])
def test_on_s3_by_ranges(tmp_path, bucket, ingest, in_pieces, name):
    upload(save(SHUFFLED, tmp_path / "up" / name).parent, f"{bucket}/up")
    in_pieces()
    assert_holds(ingest(f"{bucket}/up/{name}", f"{bucket}/store.zarr"), TABLE)


def test_a_column_wrongly_named_as_the_series_costs_memory_by_its_rows(tmp_path, refused):
    rows = np.arange(24_000)
    origins = np.datetime64("2000-01-01") + rows // 6
    table = pd.DataFrame({"id": rows // 3, "origin": origins, "horizon": 1, "observed": 1.0})
    table = table.assign(model=rows % 120 // 3, quantile=(rows % 3 + 1) / 4, value=rows % 3)
    table.astype({"model": str}).to_parquet(tmp_path / "t.parquet")
    tracemalloc.start()
    try:
        assert "almost empty" in refused(tmp_path / "t.parquet", columns={"series": "id"})
        # A grid of its 8,000 series by 4,000 origins would take 256 MB.
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
