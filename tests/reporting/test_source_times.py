"""Exports, tables and pages give times back as the source wrote them."""

import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.reporting.timeline import drawn_at
from tests.time_pools import POOLS

# For one origin of each pool: how to ask for it, and its last row's times in an export.
EXPORTED = {
    "whole numbers": (3, "3,2,5"),
    "zoned hours in autumn": (
        "2024-10-27T02:00+02:00",
        "2024-10-27T02:00:00+02:00,2,2024-10-27T03:00:00+01:00",
    ),
    "quarter hours with offsets": (
        "2024-10-27 02:45",
        "2024-10-27T02:45:00+02:00,2,2024-10-27T02:15:00+01:00",
    ),
    "MMWR weeks": ("202553", "202553,1,202601"),
    "quarters": ("2019Q4", "Q4 2019,1,Q1 2020"),
    "days with a unit": ("2024-02-28", "2024-02-28,2 days,2024-03-01"),
    "half years with no origin": ("2014-06-30", "2014-06-30,1.5,2015"),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = {}
    for name in EXPORTED:
        folder = tmp_path_factory.mktemp("pool")
        source, options = POOLS[name].write(folder)
        store = ad.ingest(source, folder / "store.zarr", **options).load()
        found[name] = ad.backtest(store, combiners=["horizontal", "median"], burn_in=0).compute()
    return found


@pytest.mark.parametrize("name", EXPORTED)
def test_an_export_is_spelt_as_its_source(name, results, tmp_path):
    origin, times = EXPORTED[name]
    ad.export(results[name], tmp_path / "out.csv", combiner="median", origin=origin)
    assert (tmp_path / "out.csv").read_text().splitlines()[-1].startswith(f"x,{times},median")


def test_parquet_keeps_the_zone_and_reads_back(results, tmp_path, ingest):
    zoned = results["zoned hours in autumn"]
    file = ad.export(zoned, tmp_path / "out.parquet", combiner="median")
    assert str(pd.read_parquet(file)["origin"].dt.tz) == "Europe/Oslo"
    assert ingest(file)["origin"].values == zoned["origin"].values[-1]


def test_tables_are_split_in_the_sources_terms(results):
    def split(name, column, **how):
        table = ad.summarize(results[name], benchmark="median", **how)
        return table[table["combiner"] == "median"].groupby(column, sort=False)["n"].sum().to_dict()

    assert list(split("quarters", "period", by="origin"))[:2] == ["Q1 2019", "Q2 2019"]
    assert split("whole numbers", "period", periods={"early": (0, 2)}) == {"early": 6}
    day = {"Saturday": ("2024-10-26", "2024-10-26")}
    assert split("zoned hours in autumn", "period", periods=day) == {"Saturday": 4}
    assert list(split("half years with no origin", "horizon", by="horizon")) == [0, 0.5, 1, 1.5]
    with pytest.raises(ad.InputError, match="fall in no month"):
        split("whole numbers", "period", by="month")


def test_axes_are_labelled_in_the_sources_terms(results):
    def ticks(name):
        axes = ad.figures.members_per_origin(results[name])
        return [label.get_text() for label in axes.get_xticklabels()]

    assert ticks("whole numbers") == ["0", "2", "4", "6", "8"]
    assert ticks("MMWR weeks")[:2] == ["202548", "202550"]
    assert (
        "Europe/Oslo"
        in ad.figures.members_per_origin(results["zoned hours in autumn"]).get_xlabel()
    )


@pytest.mark.slow
def test_a_report_of_whole_numbers_shows_no_date(results, tmp_path):
    ad.report(results["whole numbers"], tmp_path / "report.html", benchmark="median")
    page = (tmp_path / "report.html").read_text()
    assert "9 origins, 0 to 8" in page and "1970-" not in page and ">1970" not in page


def test_a_fitted_ensemble_reads_a_new_round_on_its_own_axis():
    rows = POOLS["half years with no origin"].rows.drop(columns=["origin", "known"])
    rows = rows.rename(columns={"target_date": "target_year"})
    past, autumn = (rows.query(it).drop(columns="round") for it in ("round < 7", "round == 7"))
    fitted = ad.fit(past, "horizontal")
    issued = ad.with_source_times(fitted.predict(autumn))
    assert issued["horizon"].values.tolist() == [0, 1]
    with pytest.raises(ad.InputError, match="written in another way"):
        fitted.predict(autumn.assign(target_year=autumn["target_year"] - 2000))


def test_fixed_events_are_drawn_at_their_own_dates(tmp_path, ingest):
    store = ingest(POOLS["fixed events at uneven fractions"].write(tmp_path)[0])
    assert (drawn_at(store) == store["target_date"]).all()
