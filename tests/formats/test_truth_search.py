"""Finding the truth among a hub's tables, as hubs lay them out."""

import shlex
from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.configured import configure, days, ending, guesses, one_round, rows, submit, task
from tests.hubs import saturday, save

pytestmark = pytest.mark.slow

ROUNDS = days(0, 1, 2)
SERIES = "target-data/time-series.csv"


def day(week, later=0):
    return str(saturday(week) + timedelta(later))


def truth(date="date", value="value", weeks=range(6), base=50, later=0, **cells):
    """Week w has the value `base + w`, near the forecasts' 50."""
    cells = {name: it if isinstance(it, list) else [it] for name, it in cells.items()}
    frame = pd.DataFrame(product(weeks, *cells.values()), columns=[date, *cells])
    return frame.assign(**{value: base + frame[date], date: [day(w, later) for w in frame[date]]})


def hub_with(folder, tables, origins=ROUNDS, **ids):
    configure(folder, one_round(task(origin_date=origins, **ids)))
    for origin in origins:
        submit(folder, origin, rows(origin_date=origin, **ids))
    for path, table in tables.items():
        save(table, folder / path)
    return folder


def observed(store, series=0):
    return store["observed"].values[series, :, 0].tolist()


def notices(store):
    return "\n".join(store.attrs["account"]["notices"])


def offered(message, flag):
    words = shlex.split(message[message.index(flag) :].rstrip("."))
    return [after for word, after in zip(words, words[1:], strict=False) if word == flag]


def refusal(hub, **options):
    with pytest.raises(ad.InputError) as caught:
        ad.evaluate.__wrapped__(hub, dry_run=True, **options)
    return str(caught.value)


@pytest.fixture
def hub(tmp_path):
    return tmp_path / "hub"


def test_columns_of_other_names_are_found_or_named(hub, ingest):
    table = truth("truth_date", "count", geo_value="north").assign(year=2024, tests=900)
    hub_with(hub, {"target-data/latest.csv": table})
    assert observed(store := ingest(hub)) == [51, 52, 53]
    assert "date in `truth_date`, series in `geo_value`, value in `count`" in guesses(store)
    named = {"date": "truth_date", "series": "geo_value", "value": "tests"}
    assert observed(ingest(hub, truth=hub / "target-data", truth_columns=named)) == [900] * 3


@pytest.mark.parametrize(("disease", "first"), [("flu", 51), ("covid", 61), ("rsv", 41)])
def test_a_column_for_each_target_and_a_file_for_each_season(hub, ingest, disease, first):
    def season(weeks):
        table = truth("time_value", "flu_pct_positive", weeks, geo_value="north")
        flu = table["flu_pct_positive"]
        others = {"sarscov2_pct_positive": flu + 10, "rsv_pct_positive": flu - 10}
        return table.assign(**others, flua_pct_positive=flu - 1, flu_tests=90, sarscov2_tests=95)

    tables = {
        "auxiliary-data/archive/season_2023/detections.csv": season([0, 1]),
        "target-data/season_2024/detections.csv": season([2, 3, 4]),
    }
    hub_with(hub, tables, target=[f"pct wk {it} lab det" for it in ("flu", "covid", "rsv")])
    assert observed(ingest(hub, target=f"pct wk {disease} lab det")) == [
        first + n for n in range(3)
    ]


def test_the_latest_file_comes_before_its_sources_and_snapshots(hub, ingest):
    names = ("latest-hosp.csv", "A/latest-hosp.csv", f"A/snapshots/{day(5)}-hosp.csv")
    tables = {
        f"target-data/{it}": truth(base=50 + n, location="north") for n, it in enumerate(names)
    }
    assert observed(ingest(hub_with(hub, tables))) == [51, 52, 53]


def test_rows_that_name_the_target_come_before_a_file_that_names_none(hub, ingest):
    tables = {
        SERIES: truth(base=80, location="north"),
        "target-data/oracle-output.csv": truth(
            "target_end_date", "oracle_value", location="north", target="hosp rate"
        ),
    }
    hub_with(hub, tables, target=["inc hosp", "hosp rate"])
    assert observed(ingest(hub, target="hosp rate")) == [51, 52, 53]


def test_oracle_output_fills_a_time_series_that_was_not_kept_up(hub, ingest):
    cells = {"location": "north", "target": "inc hosp"}
    tables = {
        SERIES: truth(weeks=[0, 1], base=60, **cells),
        "target-data/oracle-output.csv": truth("target_end_date", "oracle_value", **cells),
    }
    assert observed(ingest(hub_with(hub, tables))) == [61, 52, 53]


def test_counts_are_not_the_truth_of_a_rate_forecast_as_a_cdf(hub, refused):
    edges, cells = [0.5, 1, 2, 4], {"target": "hosp rate", "location": "north"}
    cdf = {"cdf": {"output_type_id": {"required": edges}, "value": {"type": "double"}}}
    rate = task(cdf, target=["hosp rate"], origin_date=ROUNDS)
    configure(hub, one_round(task(origin_date=ROUNDS), rate))
    for origin in ROUNDS:
        table = rows("cdf", edges, origin_date=origin, **cells)
        submit(hub, origin, table.assign(value=table["output_type_id"] / 4))
    save(truth(location="north"), hub / SERIES)
    met = truth("target_end_date", "oracle_value", output_type_id=edges, output_type="cdf", **cells)
    save(met.assign(oracle_value=1), hub / "target-data/oracle-output.csv")
    assert "only which categories or thresholds" in refused(hub, target="hosp rate")


def test_scenarios_share_one_truth(hub, ingest):
    store = ingest(hub_with(hub, {SERIES: truth(location="north")}, scenario_id=["A", "B"]))
    assert observed(store, 0) == observed(store, 1) == [51, 52, 53]


def test_a_total_is_never_silently_the_truth_of_one_age_group(hub, ingest, refused):
    hub_with(hub, {SERIES: truth(base=500, location="north")}, age_group=["young", "old"])
    assert "seems to be a total" in refused(hub, series="north/young")
    save(truth(location="north"), hub / SERIES)
    assert "If it is a total" in notices(ingest(hub, series="north/young"))


def test_rival_sources_are_refused_with_flags_that_keep_every_series(hub, ingest, refused):
    places = ["east", "west"]
    tables = {
        f"target-data/{source}/truth-{source}-hosp-{place}.csv": truth(base=base, location=place)
        for (source, base), place in product([("A", 50), ("B", 60)], places)
    }
    hub_with(hub, tables, location=places)
    stores = [ingest(hub, truth=it) for it in offered(refused(hub), "--truth")]
    assert [[observed(it, at)[0] for at in (0, 1)] for it in stores] == [[51, 51], [61, 61]]
    save(tables[min(tables)][:3], hub / "target-data/A/cut-A-hosp-east.csv")
    assert offered(refused(hub), "--truth")[0].endswith(".csv")


def test_a_stray_round_does_not_hide_that_weeks_end_six_days_after_the_origin(hub, ingest):
    origins = [day(0, -3), day(0, 1), day(1, 1), day(2, 1)]
    tables = {
        f"target-data/{'archive/' * (week < 6)}{day(week, -1)}_hosp.csv": truth(
            weeks=range(week), location="north"
        )
        for week in range(1, 7)
    }
    store = ingest(hub_with(hub, tables, origins), real_time=True)
    np.testing.assert_array_equal(observed(store), [np.nan, 51, 52, 53])
    assert str(store["known_at"].values[0, 1, 0])[:10] == day(2, -1)


def test_weeks_dated_by_their_first_day(hub, ingest):
    hub_with(hub, {SERIES: truth("week_start", later=-6, location="north")})
    assert observed(store := ingest(hub)) == [51, 52, 53]
    assert "6 days were added" in notices(store)


def test_an_offset_to_a_weeks_first_day_does_not_make_it_known_sooner(hub, ingest):
    hub_with(hub, {SERIES: truth(later=-6, location="north")})
    for origin in ROUNDS:
        submit(hub, origin, ending(rows(origin_date=origin)))
    store = ingest(hub, target_offset="1D")
    assert observed(store) == [51, 52, 53]
    assert str(store["known_at"].values[0, 0])[:10] == day(1)


def test_daily_truth_cannot_show_the_day_on_which_weeks_end(hub, ingest):
    daily = pd.DataFrame({"date": [day(0, n) for n in range(40)], "location": "north"})
    mondays = [day(week, 2) for week in range(3)]
    hub_with(hub, {SERIES: daily.assign(value=4 + daily.index / 7)}, mondays)
    assert "--target-offset=5D" in notices(ingest(hub))
    store = ingest(hub, target_offset="5D")
    assert observed(store) == pytest.approx([32, 39, 46]) and not notices(store)


def test_evaluate_refuses_truth_in_other_units_until_it_is_named(hub):
    hub_with(hub, {SERIES: truth(base=5000, location="north", target="inc hosp")})
    said = refusal(hub)
    assert "in other units" in said
    assert ad.evaluate(hub, dry_run=True, truth=offered(said, "--truth")[-1]).guesses


def test_strict_refuses_a_hub_without_truth_and_says_what_it_passed_over(hub):
    tables = {
        "target-data/deaths.csv": truth(location="north"),
        "target-data/notes.csv": pd.DataFrame({"topic": ["flu"], "value": 50}),
    }
    said = refusal(hub_with(hub, tables), strict=True)
    assert "deaths.csv: named for something else" in said and "notes.csv: has no" in said
    assert ad.evaluate(hub, dry_run=True, truth=hub / "target-data/deaths.csv").guesses


def test_text_in_another_code_page_is_the_fault_that_is_named(hub, ingest):
    places = ["Москва", "Казань"]
    hub_with(hub, {}, location=places)
    save(truth(region=places), hub / "target-data/weekly.csv", encoding="cp1251")
    names = pd.DataFrame({"location": places, "location_name": ["Столица", "Татарстан"]})
    save(names, hub / "locations.csv", encoding="cp1251")
    assert notices(ingest(hub)).count("--encoding") == 2
    store = ingest(hub, encoding="cp1251")
    assert observed(store) == [51, 52, 53] and "Столица" in store["series_name"]


def test_forecasts_of_zero_fit_small_counts(hub, ingest):
    hub_with(hub, {"target-data/weekly.csv": truth(location="north").assign(value=1)})
    for origin in ROUNDS:
        table = rows(origin_date=origin)
        submit(hub, origin, table.assign(value=(table["output_type_id"] > 0.5) * 2))
    assert observed(ingest(hub)) == [1, 1, 1]


def test_truth_that_differs_by_round_is_refused_for_that(hub, ingest, refused):
    tables = {
        f"target-data/oracle-output/origin_date={origin}/part.csv": truth(
            value="oracle_value", base=50 + at, location="north"
        )
        for at, origin in enumerate(ROUNDS)
    }
    assert "differs by round (`origin_date`)" in refused(hub_with(hub, tables))
    assert observed(ingest(hub, truth=hub / min(tables))) == [51, 52, 53]


def test_a_named_truth_of_another_target_gives_way(hub, ingest, refused, tmp_path):
    peaks = save(truth(base=70, location="north", target="peak"), tmp_path / "peaks.csv")
    hub_with(hub, {}, target=["inc hosp", "peak"])
    assert "only of 'peak'" in refused(hub, target="inc hosp", truth=peaks)
    own = save(truth(location="north", target="inc hosp"), hub / SERIES)
    store = ingest(hub, target="inc hosp", truth=peaks)
    assert observed(store) == [51, 52, 53] and "--truth was not used" in notices(store)
    assert observed(ingest(hub, target="inc hosp", truth=[peaks, own])) == [51, 52, 53]
