"""[tables], [figures], [alongside] and [preferred]."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.pipeline.checks import check_pipeline
from angular_dask.pipeline.file import read_pipeline
from angular_dask.simulation.forecasts import write_hub
from angular_dask.store.location import Location
from tests.pipeline.samples import PIPELINE, SIZES, names_in

pytestmark = pytest.mark.usefixtures("brief_reports")

ROWS = ["weighted-angular", "vertical"]


def test_tables_and_figures_are_written_as_asked(pipeline, caplog):
    settings = {
        "summary": {"groups": "rank", "benchmark": "hub-ensemble"},
        "tables": {"mine": ROWS, "usual": "default"},
        "figures.angles": {"kind": "skill_by_angle"},
        "figures.same": {"kind": "skill_by_angle", "groups": "rank", "benchmark": "hub-ensemble"},
        "figures.other": {"kind": "skill_by_angle", "benchmark": "vertical"},
        "figures.nowhere": {"kind": "fan_chart", "series": "Atlantis"},
    }
    out = pipeline.parent / "out"
    (out / "figures").mkdir(parents=True)
    (out / "figures/nowhere.png").write_text("of an earlier run")
    with pytest.raises(ad.InputError, match=r"already holds figures/nowhere\.png"):
        ad.run(pipeline, settings=settings)
    summary = ad.run(pipeline, settings=settings, update=True).set_index(["group", "combiner"])

    table = pd.read_csv(out / "tables/mine.csv", index_col="combiner").drop(columns="window")
    columns = [
        (it, group) for it in ("score", "skill") for group in ("high", "medium", "low", "all")
    ]
    assert list(table.index) == ROWS
    assert list(table.columns) == [" ".join(column) for column in columns]
    for measure, group in columns:
        assert list(table[f"{measure} {group}"]) == pytest.approx(
            summary[measure][group][ROWS].values
        )
    assert list(pd.read_csv(out / "tables/usual.csv")["combiner"]) == ROWS[::-1]
    assert "left out of usual: horizontal" in caplog.text

    images = {file.stem: file.read_bytes() for file in (out / "figures").iterdir()}
    assert set(images) == {"angles", "same", "other"}
    assert images["angles"].startswith(b"\x89PNG")
    assert images["angles"] == images["same"] != images["other"]
    assert re.search("Left out the figure nowhere.*Atlantis", caplog.text)


def test_series_alongside_count_in_all_with_their_own_burn_in(pipeline, caplog):
    folder = pipeline.parent
    write_hub(folder / "second", **{**SIZES, "series": 2}, seed=5)
    (folder / "second.toml").write_text('[ingest]\nsource = "second"\n[backtest]\nburn_in = 4\n')
    (folder / "third.toml").write_text('[ingest]\nsource = "third"\n')
    settings = {"tables.both": ROWS, "alongside": {"B": "second.toml", "C": "third.toml"}}
    summary = ad.run(pipeline, settings=settings)
    assert "the tables leave out C" in caplog.text

    forecasts = ad.open_forecasts(folder / "out/alongside/B/forecasts.zarr")
    theirs = ad.summarize(ad.backtest(forecasts, combiners=ROWS, burn_in=4).compute(), by="series")
    each = pd.concat([summary, theirs]).query("group != 'all' and combiner == 'weighted-angular'")
    row = pd.read_csv(folder / "out/tables/both.csv").iloc[0]
    assert len(each) == 3 + 2
    assert row["score all"] == pytest.approx(each["score"].mean())
    assert row["skill all"] == pytest.approx(100 - np.exp(np.log(100 - each["skill"]).mean()))
    assert row[f"score B: {each['group'].iloc[-1]}"] == pytest.approx(each["score"].iloc[-1])


def test_preferred_paths_are_used_if_all_exist_and_none_is_set(pipeline):
    folder, file = pipeline.parent, Location.of(pipeline)
    pipeline.write_text(f'{PIPELINE}[preferred]\nsource = "full"\ntruth = "full/truth.csv"\n')

    def inputs(data=None, **settings):
        reading = check_pipeline(read_pipeline(file, settings), file, data, None).forecasts
        return [place.name for place in (reading.source, *reading.options.truth)]

    shutil.copytree(folder / "hub", folder / "full")
    assert inputs() == ["hub"]
    (folder / "full/truth.csv").touch()
    (folder / "mine.csv").touch()
    assert inputs() == inputs(folder / "full") == ["full", "truth.csv"]
    assert inputs(folder / "hub") == ["hub"]
    assert inputs(**{"ingest.truth": "mine.csv"}) == ["full", "mine.csv"]
    assert inputs(**{"ingest.source": "hub"}) == ["hub"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tables.a": ["verticl"]}, "`tables.a`: Unknown combiner 'verticl'. Did you mean vert"),
        ({"tables": {"../a": ROWS}}, "`tables.../a` cannot name"),
        ({"tables": {"a": ROWS, "A": ROWS}}, "`tables` differ only in case"),
        ({"figures.a": {}}, "`figures.a`: Add a `kind`"),
        ({"figures.a": {"kind": "fanchart"}}, "Did you mean fan_chart"),
        ({"figures.a": {"kind": "fan_chart", "serie": "01"}}, "Did you mean series"),
        ({"figures.a": {"kind": "fan_chart", "series": 1}}, "`figures.a`: `series`"),
        ({"figures.a": {"kind": "reliability", "combiners": 1}}, "`figures.a`: `combiners`"),
        ({"figures.a": {"kind": "cell_cdfs", "origin": 2020}}, "`figures.a`: `origin`"),
        ({"alongside.a": "study.toml"}, "Add a table"),
        ({"alongside.a": "absent.toml", "tables.a": ROWS}, "`alongside.a`"),
        ({"preferred.target": "x"}, "It belongs under [ingest]"),
    ],
)
def test_a_wrong_key_is_named_before_any_work(pipeline, settings, message):
    with pytest.raises(ad.InputError, match=re.escape(message)):
        ad.run(pipeline, settings=settings)
    assert names_in(pipeline.parent) == ["hub", "study.toml"]
