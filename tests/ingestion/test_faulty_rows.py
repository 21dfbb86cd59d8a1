"""What is left out, what is mended and what is refused, and how each is reported."""

import shutil

import pandas as pd
import pytest

from tests import hubs
from tests.hubs import (
    assert_holds,
    edit,
    first_file,
    forecasts,
    left_out,
    notices,
    save,
    with_cell,
)

pytestmark = pytest.mark.slow

FIRST = "model-output/a-one/2024-01-06-a-one.csv"
# The table without the forecast in the first rows of the first file.
ALL_BUT_ONE = forecasts()[4:]


@pytest.fixture
def hub(tmp_path):
    return hubs.hubverse_hub(tmp_path / "hub")


def test_spellings_of_levels_and_horizons(hub, ingest):
    levels = {"0.025": "2.500000e-02", "0.15": "0.15000000000000002", "0.975": " 0.9750000238"}
    edit(
        first_file(hub),
        lambda rows: rows.replace({"output_type_id": levels, "horizon": {"1": "1.0"}}),
    )
    assert_holds(ingest(hub), forecasts())


def test_parquet_columns_typed_differently_from_file_to_file(tmp_path, ingest):
    table = forecasts(series=["01", "02"])
    types = iter(
        [
            {"output_type_id": "float32", "horizon": "float64"},
            {"output_type_id": str, "horizon": str, "reference_date": str, "value": str},
            {"location": int, "target_end_date": "datetime64[ms]"},
            {"location": "category", "horizon": "int8"},
            {"location": float},
            {},
        ]
    )

    def write(rows, file):
        return save(rows.astype(next(types)), file)

    hubs.submit(tmp_path / "hub", hubs.as_hubverse(table), ".parquet", write)
    assert_holds(ingest(tmp_path / "hub"), table)


@pytest.mark.parametrize(
    ("column", "text", "reason"),
    [
        ("value", "NA", "missing values"),
        ("value", "", "missing values"),
        ("value", "Inf", "infinite values"),
        ("value", "-1e999", "infinite values"),
        ("output_type_id", "0", "levels outside (0, 1)"),
        ("output_type_id", "2.5", "levels outside (0, 1)"),
        ("output_type_id", "NA", "missing values"),
        ("horizon", "NA", "no horizon"),
        ("horizon", "400", "target date at odds with its horizon"),
        ("target_end_date", "2042-01-13", "target date at odds with its horizon"),
    ],
)
def test_a_faulty_row_is_left_out_with_its_forecast(hub, ingest, column, text, reason):
    edit(first_file(hub), with_cell(0, column, text))
    store = ingest(hub)
    assert_holds(store, ALL_BUT_ONE)
    assert left_out(store) == {reason: 1, "incomplete quantile sets": 3}
    assert store.attrs["account"]["examples"][reason].startswith(FIRST)
    assert store["forecast"].shape == (3, 3, 2, 2, 4)


@pytest.mark.parametrize("date", ["2024-01-20", "2024-01-14", "2042-01-18"])
def test_a_legacy_target_date_at_odds_with_its_horizon(tmp_path, ingest, date):
    hub = hubs.legacy_hub(tmp_path / "hub")
    edit(first_file(hub), with_cell(slice(0, 3), "target_end_date", date))
    store = ingest(hub)
    assert_holds(store, ALL_BUT_ONE)
    assert left_out(store) == {"target date at odds with its horizon": 4}


def test_crossed_quantiles_are_sorted(hub, ingest):
    edit(
        first_file(hub), lambda rows: rows.assign(value=[*rows["value"][3::-1], *rows["value"][4:]])
    )
    store = ingest(hub)
    assert_holds(store, forecasts())
    assert store.attrs["account"]["mended"] == {"crossed quantile sets sorted": 1}


def test_levels_are_the_commonest_set_or_those_asked_for(tmp_path, ingest):
    more = forecasts(weeks=[0], teams=["more"], levels=(*hubs.LEVELS, 0.99))
    fewer = forecasts(teams=["fewer"], levels=(0.15, 0.5))
    table = pd.concat([forecasts(), more, fewer])
    store = ingest(save(table, tmp_path / "t.csv"))
    assert_holds(store, pd.concat([forecasts(), more[more["quantile"] < 0.99]]))
    assert left_out(store) == {"incomplete quantile sets": len(fewer), "other quantile levels": 6}
    assert "Every forecast of fewer was left out" in notices(store)
    store = ingest(tmp_path / "t.csv", levels=[0.5, 0.15])
    assert_holds(store, table[table["quantile"].isin([0.15, 0.5])])


def test_a_repeated_row_is_counted_and_a_conflicting_one_refused(hub, ingest, refused):
    edit(first_file(hub), lambda rows: pd.concat([rows, rows[:2]]))
    store = ingest(hub)
    assert_holds(store, forecasts())
    assert left_out(store) == {"repeated rows": 2}
    edit(first_file(hub), with_cell(25, "value", "7"))
    assert f"{FIRST}: rows 3 and 27: give conflicting values" in refused(hub)


def test_a_copy_of_a_file_is_counted_and_a_rival_refused(hub, ingest, refused):
    rows = hubs.as_hubverse(forecasts(weeks=[0], teams=["a-one"]))
    hubs.submit(hub, rows, ".parquet")
    assert left_out(ingest(hub)) == {"repeated rows": len(rows)}
    hubs.submit(hub, rows.assign(value=rows["value"] + 1), ".parquet")
    assert f"overlaps {FIRST} without being a copy" in refused(hub)
    skipped = ingest(hub, skip_bad_files=True).attrs["account"]["skipped_files"]
    assert len(skipped) == 2


def test_a_missing_week_and_a_stray_horizon_are_reported(tmp_path, ingest):
    table = forecasts(weeks=[0, 1, 3, 4, 5, 1000], horizons=[1, 400]).drop(columns="target_date")
    store = ingest(save(table, tmp_path / "t.csv"))
    assert store["observed"].shape == (3, 6, 2)
    assert "no forecast is from 2024-01-20, 2024-02-17 to 2043-02-28" in notices(store)
    assert "The horizon 400 is far beyond" in notices(store)


@pytest.mark.parametrize("write", [hubs.hubverse_hub, hubs.legacy_hub])
def test_a_lost_leading_zero_is_mended_and_reported(tmp_path, ingest, write):
    hub = write(tmp_path / "hub")
    edit(first_file(hub), lambda rows: rows.replace({"location": {"01": "1"}}))
    store = ingest(hub)
    assert_holds(store, forecasts())
    assert store.attrs["account"]["mended"] == {"rows of series 1 read as 01": 8}


def test_codes_used_side_by_side_are_different_series(tmp_path, ingest):
    table = forecasts(series=["01", "1"])
    assert_holds(ingest(save(table, tmp_path / "t.csv")), table)


def test_a_code_that_could_be_either_of_two_is_refused(tmp_path, refused):
    hub = hubs.hubverse_hub(tmp_path / "hub", location=["01", "001", "NA", "Zürich"])
    edit(first_file(hub), lambda rows: rows.replace({"location": {"01": "1"}}))
    assert f"{FIRST}: location '1' could be '001' or '01'" in refused(hub)
    hubs.configure(hub)
    edit(first_file(hub), lambda rows: rows.replace({"location": {"NA": "01"}}))
    assert f"{FIRST}: has both '01' and '1'" in refused(hub)


def test_stray_files_are_passed_over_and_named(hub, ingest):
    folder = first_file(hub).parent
    for name in (".DS_Store", "metadata-a-one.yml", "notes.csv", "2024-01-06-a-one.csv.bak"):
        (folder / name).write_text("x")
    shutil.copy(first_file(hub), folder / "2024-02-03-b-two.csv")
    store = ingest(hub)
    assert_holds(store, forecasts())
    assert "3 stray files" in notices(store) and "a-one/notes.csv" in notices(store)


def test_a_file_with_only_a_header_is_reported(hub, ingest):
    edit(first_file(hub), lambda rows: rows[:0])
    assert f"no rows below the header of {FIRST}" in notices(ingest(hub))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            with_cell(1, "reference_date", "2042-01-06"),
            "'2042-01-06' is not the date in the file's",
        ),
        (with_cell(1, "horizon", "1.5"), "row 3, column `horizon`: '1.5' is not a horizon"),
        (with_cell(1, "horizon", "1e12"), "is not a horizon"),
        (with_cell(1, "location", ""), "row 3, column `location`: the empty cell needs a name"),
        (with_cell(1, "output_type", "quantil"), "'quantil' is not an output type"),
        (lambda rows: rows.drop(columns="target"), "has no column `target`"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(hub, refused, change, reason):
    edit(first_file(hub), change)
    message = refused(hub)
    assert FIRST in message and reason in message


def test_every_broken_file_is_listed_at_once_or_skipped_and_recorded(hub, ingest, refused):
    empty, pointer, mistyped = sorted(hub.glob("model-output/a-one/*"))
    empty.write_text("")
    pointer.write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n")
    edit(mistyped, with_cell(20, "value", "1O"))
    causes = ["is empty", "is a Git LFS pointer", "row 22, column `value`: '1O' is not a number"]
    names = [str(file.relative_to(hub)) for file in (empty, pointer, mistyped)]

    message = refused(hub)
    assert "--skip-bad-files" in message
    assert all(f"{name}: {cause}" in message for name, cause in zip(names, causes, strict=True))

    store = ingest(hub, skip_bad_files=True)
    assert_holds(store, forecasts(teams=["b-two"]))
    skipped = store.attrs["account"]["skipped_files"]
    assert [entry["file"] for entry in skipped] == names
    assert all(it["reason"].startswith(cause) for it, cause in zip(skipped, causes, strict=True))
