"""The questions that a team brings to the page to explore, asked in a real browser."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.reporting.explorer import series as series_module
from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.transaction import write_dataset
from tests.evaluation.made_up import from_quantiles
from tests.reporting.browsing import (
    TILTED,
    address,
    catalogue,
    day,
    drawn,
    figure,
    pick,
    press,
    rows,
    settle,
    visiting,
)

pytestmark = pytest.mark.slow

CELL = ["series", "origin", "horizon"]
Y_RANGE = "[chart.figure.y_range.start, chart.figure.y_range.end]"


@pytest.fixture(scope="module")
def open_page(browser, site):
    with visiting(browser, site) as page:
        yield page


@pytest.fixture
def go(open_page):
    """Follow a link in the one page that these tests share, since opening it costs most."""

    def follow(**selection):
        script = """parts => new Promise(done => {
            addEventListener("popstate", () => done(), { once: true });
            location.hash = `${new URLSearchParams(parts)}&${Math.random()}`;
        })"""
        parts = [[name, str(one)] for name, all_ in selection.items() for one in np.ravel(all_)]
        open_page.evaluate(script, parts)
        settle(open_page)
        return open_page

    return follow


def travel(page, steps):
    page.evaluate(
        "steps => new Promise(done => { onpopstate = () => done(); history.go(steps); })", steps
    )
    return address(page)


def test_back_and_forward_pass_through_every_view(go, explored):
    page = go(series="Bern", origin=day(explored, 9), forecast="median")

    def seen():
        return address(page), page.inner_text("#views"), page.input_value("#series")

    views = [seen()]
    for step in (
        lambda: pick(page, "#series", "Texas"),
        lambda: page.click("#earlier"),
        lambda: page.select_option("#forecast", TILTED),
        lambda: page.click("#members a"),
    ):
        step()
        views.append(seen())
    assert len({str(view) for view in views}) == 5
    for by, expected in ((-1, views[-2::-1]), (1, views[1:])):
        for view in expected:
            travel(page, by)
            assert seen() == view


def test_a_drag_is_one_step_back_and_back_keeps_the_place_on_the_page(go, explored):
    page = go(origin=day(explored, 0))
    box = page.locator("#origin").bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 16)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + 16, steps=4)
    page.mouse.up()
    assert address(page)["origin"] == day(explored, -1)
    assert travel(page, -1)["origin"] == day(explored, 0)

    page = go(page="team")
    page.locator("#by-origin a").last.scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    page.locator("#by-origin a").last.click()
    assert page.evaluate("scrollY") == 0 < place
    travel(page, -1)
    assert page.evaluate("scrollY") == place


def test_who_had_most_weight_in_a_month(go, explored):
    page = go(page="weights", forecast=TILTED)
    month = day(explored, 6)[:7]
    page.select_option("#period", label=f"{pd.Timestamp(month):%B %Y}")
    settle(page)
    squared = explored["weight"].sel(window="expanding", weighting="inverse") ** 2
    shares = squared / squared.sum("forecaster")
    for typed, some in (("All 12", shares), ("Texas", shares.isel(series=[2]))):
        pick(page, "#weights-series", typed)
        means = 100 * some.sel(origin=month).mean(CELL).to_series()
        shown = {row[1]: figure(row[2]) for row in rows(page, "#shares")}
        assert shown == pytest.approx(means[means > 0].to_dict(), abs=0.051)
        assert page.inner_text("#share-answer b") == means.idxmax()
        bars = pd.DataFrame(drawn(page, "bars", "shareChart"))
        leader = bars[bars["words"].str.startswith(means.idxmax())]
        over_time = some.sel(forecaster=means.idxmax()).mean(["series", "horizon"]).values
        np.testing.assert_allclose(leader["top"], over_time[over_time > 0], rtol=1e-4)
    press(page, "#share-chart")
    assert page.locator("#chart").is_visible()


def test_the_shares_of_auto_are_the_real_ones(browser, tmp_path):
    forecasts = simulate_forecasts(seed=1, series=1, origins=10, horizons=1, teams=5)
    results = ad.backtest(forecasts, combiners=["auto"]).compute()
    ad.explore(results, tmp_path)
    real = 100 * ad.shares(results, "auto").isel(origin=-1).squeeze().to_series()
    before_powers = 100 * results["weight"].isel(origin=-1).squeeze().to_series()
    assert (real - before_powers).max() > 5
    with visiting(browser, tmp_path) as page:
        shown = {row[0]: figure(row[1]) for row in rows(page, "#members")}
        assert shown == pytest.approx(real[before_powers > 0].to_dict(), abs=0.1)
        assert page.inner_text("#description")


def test_a_team_finds_where_it_did_badly_and_each_row_leads_to_the_chart(go, explored):
    team = explored["forecaster"].item(0)
    page = go(page="leaderboard")
    press(page, f"#board >> text={team}")
    assert page.inner_text("#team-title") == team
    assert f"2 rounds: {day(explored, 4)} to {day(explored, 5)}." in page.inner_text("#missed")
    assert sum("missed" in words for words in drawn(page, "bars", "teamChart")["words"]) == 2

    own = explored["forecaster_score"].sel(forecaster=team)
    members = explored["forecaster_score"].where(explored["member"]).to_series()
    typical = members.groupby(CELL).median().to_xarray().where(own.notnull())
    quantiles = explored["forecaster_forecast"].sel(forecaster=team)
    low, high = (quantiles.sel(quantile=level, drop=True) for level in (0.025, 0.975))
    held = ((low <= explored["observed"]) & (explored["observed"] <= high)).where(own.notnull())
    for dim, label, at in (
        ("series", "Texas", 2),
        ("origin", day(explored, 8), 8),
        ("horizon", "2", 1),
    ):
        (row,) = [row for row in rows(page, f"#by-{dim}") if row[0] == label]
        ours, theirs, covered = (each.isel({dim: at}) for each in (own, typical, held))
        assert figure(row[1]) == pytest.approx(float(ours.sum() / theirs.sum()), abs=0.006)
        assert figure(row[2]) == pytest.approx(float(ours.mean()), rel=1e-3)
        assert figure(row[5]) == pytest.approx(100 * float(covered.mean()), abs=0.51)

    wild = {"series": explored["series"].item(2), "origin": day(explored, 8), "horizon": "2"}
    for link in ("#worst a", "#by-series a", "#by-origin a", "#by-horizon tr:last-child a"):
        press(page, link)
        assert address(page).items() >= (wild | {"with": team}).items()
        assert team in page.inner_text("#legend")
        travel(page, -1)


def test_batches_of_series_give_the_same_records(
    explored, site, monkeypatch, tmp_path, browser, go
):
    monkeypatch.setattr(series_module, "_BATCH_BYTES", 1)
    ad.explore(explored.chunk(series=5), tmp_path)
    assert catalogue(tmp_path)["series"] == catalogue(site)["series"]
    with visiting(browser, tmp_path, page="team") as page:
        assert page.inner_text("#team") == go(page="team").inner_text("#team")
        press(page, "[data-page=weights]")
        assert rows(page, "#shares") == rows(go(page="weights"), "#shares")


@pytest.mark.parametrize(
    ("typed", "listed"),
    [("TX", ["Texas"]), ("NY", ["New York"]), ("MA", ["Maine", "Maryland", "Massachusetts"])],
)
def test_an_abbreviation_gives_its_series_or_a_list(go, typed, listed):
    page = go(series="Bern")
    before = address(page)
    page.fill("#series", "")
    page.keyboard.type(typed)
    names = [text.rpartition(" ")[0] for text in page.locator("#series-list li").all_inner_texts()]
    assert names[: len(listed)] == listed
    assert address(page) == before
    page.keyboard.press("Enter")
    assert (address(page) != before) == (len(listed) == 1)
    page.keyboard.press("Escape")
    assert page.input_value("#series") == (listed[0] if len(listed) == 1 else "Bern")


def test_the_leaderboard_has_ranks_a_search_and_the_command_for_its_figures(
    go, explored, cli, tmp_path
):
    page = go(page="leaderboard")
    write_dataset(explored, tmp_path / "results.zarr", kind="results")
    words = shlex.split(page.inner_text("#command"))[1:]
    words[words.index("RESULTS")] = tmp_path / "results.zarr"
    printed = pd.read_csv(io.StringIO(cli(*words, "--format", "csv").stdout))
    shown = rows(page, "#board")
    assert [figure(row[2]) for row in shown] == pytest.approx(printed["relative_wis"], abs=0.0051)
    assert [int(row[0]) for row in shown] == printed["relative_wis"].round(9).rank(
        method="min"
    ).tolist()
    assert page.inner_text("#count").startswith(f"{len(printed)} rows")
    assert page.locator("#columns dt").count() == len(shown[0]) - 2
    assert "median forecast, after a burn-in of 10 origins" in page.inner_text("#differences")

    for _ in range(2):
        press(page, "#board [data-key=wis]")
    page.locator("#find").press_sequentially("combi")
    found = rows(page, "#board")
    assert found == sorted(
        (row for row in shown if "combiner" in row[1]), key=lambda row: -figure(row[3])
    )
    assert page.inner_text("#count") == f"2 of {len(printed)} rows."
    page.reload()
    settle(page)
    assert page.locator("#board").bounding_box()["y"] < 400
    assert rows(page, "#board") == found


def test_a_sixth_overlay_is_refused_aloud_and_arrows_in_a_table_leave_the_origin(go, explored):
    teams = explored["forecaster"].values.tolist()
    page = go(forecast="median", origin=day(explored, 9), **{"with": teams[:5]})
    before = address(page)
    pick(page, "#other", "weighted")
    assert "Remove one" in page.inner_text("#crowded")
    for place in ("#members td", "#members th"):
        page.click(place, position={"x": 2, "y": 2})
        page.keyboard.press("ArrowLeft")
    assert address(page) == before
    assert f"leaves out {TILTED}" in go(
        forecast="median", **{"with": [*teams[:5], TILTED]}
    ).inner_text("#problem")


def test_times_keep_the_spelling_of_the_source(browser, tmp_path):
    cells = pd.MultiIndex.from_product(
        [["s"], range(100, 106), [1, 2], ["a", "b"], [0.25, 0.5, 0.75]],
        names=["series", "origin", "horizon", "forecaster", "quantile"],
    ).to_frame(index=False)
    table = cells.assign(value=10 * cells["quantile"], observed=6)
    ad.explore(ad.backtest(table, combiners=["median"]).compute(), tmp_path)
    with visiting(browser, tmp_path, origin=103) as page:
        assert page.inner_text("#origin-date") == "103"
        ticks = page.evaluate("[...chart.xAxis.major_label_overrides.values()].map(it => it.text)")
        assert {"104", "105"} <= set(ticks)
        for view in ("weights", "team"):
            press(page, f"[data-page={view}]")
            assert "100" in page.inner_text("main") and "1970" not in page.inner_text("main")


def test_a_forecast_after_a_winter_can_be_zoomed_and_logged(browser, tmp_path):
    observed = np.r_[np.full(26, 5000.0), 100, 100, 100, 100][None, :, None] * np.ones(2)
    made = from_quantiles(
        {"a": observed[..., None] * [0.8, 1, 1.2]}, observed, levels=np.array([0.1, 0.5, 0.9])
    )
    made.attrs["source"] = {"target": "admissions"}
    ad.explore(made, tmp_path)
    with visiting(browser, tmp_path) as page:
        low, high = page.evaluate(Y_RANGE)
        assert low < 80 < 120 < high < low + 2 * 40
        assert page.evaluate("chart.yAxis.axis_label.text") == "admissions"
        press(page, "#zoom [value=whole]")
        whole = page.evaluate(Y_RANGE)
        assert whole[1] > 5000
        corners = {"source_position": {"x": 500, "y": 200}, "target_position": {"x": 900, "y": 300}}
        for _ in range(10):  # on a busy machine a drag can start so slowly that it is a long press
            page.drag_and_drop("#chart", "#chart", steps=4, **corners)
            if page.locator("#unzoom").is_visible():
                break
        assert page.evaluate(Y_RANGE)[1] < 4000
        press(page, "#unzoom")
        assert page.evaluate(Y_RANGE) == whole
        press(page, "#log")
        assert address(page)["scale"] == "log"
        assert drawn(page, "medians")["ys"] == [[2, 2]]
        assert page.evaluate("chart.yAxis.major_label_overrides.get(3).text") == "1,000"
