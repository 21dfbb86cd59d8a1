"""The page to explore, used in a real browser."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.outputs import CATEGORIES
from angular_dask.reporting.explorer.site import write_explorer
from angular_dask.store.location import Location
from tests.evaluation.made_up import from_scores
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
    visiting,
)

pytestmark = pytest.mark.slow

TOO_WIDE = """[...document.querySelectorAll('html, .scroll, .chart, #tabs')]
    .filter(box => box.scrollWidth > box.clientWidth).map(box => box.id)"""


@pytest.fixture
def results(explored):
    return explored


def point_at_mark(page, name):
    marks = drawn(page, "marks")
    at = [words.startswith(name) for words in marks["words"]].index(True)
    pixels = """([x, y]) => {
        const { frame } = Bokeh.index.get_one(chart.figure);
        return { x: frame.x_scale.compute(x), y: frame.y_scale.compute(y) };
    }"""
    page.hover("#chart", position=page.evaluate(pixels, [marks["x"][at], marks["y"][at]]))


def test_the_address_gives_the_forecasts_weights_and_angle_of_the_results(browser, site, results):
    team, code = results["forecaster"].item(1), results["series"].item(2)
    asked = {"series": "Texas", "origin": day(results, 9), "forecast": TILTED, "with": team}
    cell = results.sel(series=code, window="rolling:6", combiner=TILTED).isel(origin=9)
    url = (site / "index.html").as_uri()
    with visiting(browser, url, window="rolling:6", horizon=2, **asked) as page:
        assert address(page)["series"] == code
        theirs, ours = cell["forecaster_forecast"].sel(forecaster=team), cell["forecast"]
        medians = [each.sel(quantile=0.5) for each in (theirs, ours)]
        np.testing.assert_allclose(drawn(page, "medians")["ys"], medians, rtol=1e-6)
        outlines = [
            [*each.sel(quantile=tail), *each.sel(quantile=1 - tail)[::-1]]
            for each in (theirs, ours)
            for tail in (0.025, 0.25)
        ]
        np.testing.assert_allclose(drawn(page, "bands")["ys"], outlines, rtol=1e-6)
        dates = cell["target_date"].values.astype("datetime64[ms]").astype(int).tolist()
        assert drawn(page, "medians")["xs"][0] == dates
        truth = dict(zip(drawn(page, "dots")["x"], drawn(page, "dots")["y"], strict=True))
        assert [truth[date] for date in dates] == cell["observed"].values.tolist()
        scores = [figure(row[-1]) for row in rows(page, "#values")[:2]]
        assert scores == pytest.approx(cell["score"].values, rel=1e-3)

        assert f"angle {cell['chosen_angle'].item():.0f}° (tuned)" in page.inner_text("#choice")
        squared = cell["weight"].sel(weighting="inverse", horizon=2).to_series() ** 2
        expected = (100 * squared / squared.sum())[squared > 0].to_dict()
        shown = {row[0]: figure(row[1]) for row in rows(page, "#members")}
        assert shown == pytest.approx(expected, abs=0.051)
        assert len(set(shown.values())) > 1


def test_a_keyboard_does_everything_on_a_web_host_and_a_reload_keeps_it(browser, site, results):
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def tab_to(selector):
        for _ in range(6):
            page.keyboard.press("Tab")
            if page.evaluate("wanted => document.activeElement.matches(wanted)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    url = f"http://127.0.0.1:{server.server_port}/index.html"
    with server, visiting(browser, url, bypass_csp=True, series="Bern") as page:
        assert len(page.asked) == 3  # the page, the library and one series
        assert address(page)["origin"] == day(results, -1)
        tab_to("#series")
        page.keyboard.type("zur\n")
        assert address(page)["series"] == results["series"].item(0)
        assert len(page.asked) == 4
        tab_to("#other")
        page.keyboard.type("median\n")
        assert "median" in page.inner_text("#legend")
        tab_to("#earlier")
        page.keyboard.press("Enter")
        page.keyboard.press("ArrowLeft")
        tab_to("#origin")
        page.keyboard.press("ArrowLeft")
        assert address(page)["origin"] == day(results, -4)

        before = address(page), rows(page, "main"), drawn(page, "bands")
        page.reload()
        assert (address(page), rows(page, "main"), drawn(page, "bands")) == before

        page.click("#chart", position={"x": 120, "y": 100})
        page.wait_for_function(f"!location.hash.includes('{day(results, -4)}')")
        assert address(page)["origin"] < day(results, -4)
        server.shutdown()


def test_names_stay_text_in_one_narrow_file(browser, results, tmp_path):
    odd = [
        "</script><img src=x onerror=alert(1)>",
        "a&b=#c%20\x1b[2J",
        "W" * 90,
        "__proto__",
        "$x$",
    ]
    few = results.isel(series=[0, 1], window=[0]).drop_vars("series_name")
    few = few.assign_coords(series=odd[:2], forecaster=odd[: few.sizes["forecaster"]])
    few.attrs = few.attrs | {"source": {"name": odd[0]}}
    ad.explore(few, tmp_path / "page.html")
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]
    asked = {"series": odd[1], "forecast": TILTED, "with": odd[:3], "numbers": "open"}
    with visiting(browser, (tmp_path / "page.html").as_uri(), 360, **asked) as page:
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        point_at_mark(page, odd[0])
        page.locator(".bk-tooltip-content", has_text=odd[0]).wait_for()
        assert page.locator("img").count() == 0
        assert address(page)["series"] == odd[1]
        views = {
            "forecasts": ["#legend", "#members", "#values"],
            "weights": ["#shares", "#share-legend"],
            "leaderboard": ["#board"],
            "team": [],
        }
        for view, boxes in reversed(views.items()):
            press(page, f"[data-page={view}]")
            for box in boxes:
                assert odd[0] in page.inner_text(box)
                assert r"a&b=#c%20\x1b[2J" in page.inner_text(box)
            assert not page.evaluate(TOO_WIDE)
            assert page.locator("img").count() == 0
        assert page.locator("#chart canvas").first.bounding_box()["width"] > 300


def test_a_stale_address_or_a_lost_file_is_named(browser, results, tmp_path):
    ad.explore(results, tmp_path, series=["Bern", results["series"].item(0)])
    lost = catalogue(tmp_path)["series"][1]
    (tmp_path / "data" / f"{lost['key']}.js").unlink()
    with visiting(browser, tmp_path, series="Utah") as page:
        assert "holds 2 of the 12 series" in page.inner_text("header")
        assert "no series “Utah”" in page.inner_text("#problem")
        assert rows(page, "#members")
        pick(page, "#series", "Zürich")
        assert "is missing" in page.inner_text("#problem")
        assert page.locator("#members").is_hidden()
        assert page.locator("#chart").is_hidden()


def test_results_that_kept_only_scores_still_give_a_page(browser, results, tmp_path):
    lean = results.drop_vars(["forecast", "forecaster_forecast", "weight", "share"])
    lean.attrs = lean.attrs | {"configuration": lean.attrs["configuration"] | {"score": "mine"}}
    ad.explore(lean, tmp_path, combiner=TILTED)
    with visiting(browser, tmp_path, origin=day(results, 3)) as page:
        assert "--keep" in page.inner_text("header")
        assert "(not stored)" in page.inner_text("#legend")
        assert "do not hold the weights" in page.inner_text("#about-weights")
        assert "angle" in page.inner_text("#choice")
        assert "mine" in page.inner_text("#members thead")
        assert drawn(page, "dots")["y"]
        press(page, "[data-page=weights]")
        assert "do not hold the weights" in page.inner_text("#weights")
        press(page, "[data-page=team]")
        assert rows(page, "#by-series")
        press(page, "[data-page=leaderboard]")
        assert "WIS mine" in " ".join(page.inner_text("#differences").split())
        assert len(rows(page, "#board")) == results.sizes["forecaster"] + 2


def test_one_horizon_with_no_truth_and_a_vast_forecast(browser, tmp_path):
    shape = (1, 3, 1)
    made = from_scores({"a": np.full(shape, 1e88)}, levels=[0.1, 0.5, 0.8])
    made["observed"].values = made["score"].values[0, 0] = np.full(shape, np.nan)
    ad.explore(made, tmp_path)
    with visiting(browser, tmp_path) as page:
        assert "10–80% interval" in page.text_content("#values")
        assert rows(page, "#values")[0][1:] == ["1.00e+88", "1.00e+88 to 1.00e+88", "–", "–"]
        assert drawn(page, "bars")["high"] == [1e88]
        press(page, "[data-page=leaderboard]")
        assert "--truth" in page.inner_text("#leaderboard")


def test_categories_are_bars_with_the_outcome_marked(browser, tmp_path):
    labels = ["$$x$$", "<b>flat</b>", "up"]
    made = from_scores({"a": np.ones((1, 3, 2))}, levels=[0.25, 0.5, 0.75])
    made = CATEGORIES.labelled(made, labels, ordered=True)
    made.attrs["configuration"]["score"] = "rps"
    made["forecast"][:] = made["forecaster_forecast"][:] = [0.1, 0.2, 0.7]
    made["forecast"][..., 1, :], made["observed"][..., 1] = [0.5, 0.3, 0.2], 1
    ad.explore(made, tmp_path)
    with visiting(browser, tmp_path, 360, horizon=2) as page:
        assert drawn(page, "bars")["right"] == pytest.approx([0.5, 0.3, 0.2])
        assert drawn(page, "outcome")["y"] == [1]
        assert rows(page, "#values")[1] == ["<b>flat</b> observed", "30.0%"]
        assert rows(page, "#members")[0][2] == "20.0%"
        press(page, "[data-page=team]")
        assert "Mean RPS" in page.text_content("#by-horizon")
        press(page, "[data-page=leaderboard]")
        assert "Relative RPS" in page.inner_text("#board th[aria-sort]")


def test_a_brief_page_holds_the_largest_series_that_it_can_afford(results, monkeypatch, tmp_path):
    choosing = import_module("angular_dask.reporting.explorer.choosing")
    monkeypatch.setattr(choosing, "_BRIEF_BYTES", 3 * choosing.bytes_per_series(results))
    write_explorer(results.chunk(series=1), Location.of(tmp_path), brief=True)
    largest = results["observed"].sum(["origin", "horizon"]).to_series().nlargest(3)
    assert [series["code"] for series in catalogue(tmp_path)["series"]] == list(largest.index)
    others = results.sizes["combiner"] + results.sizes["forecaster"] + len(["shares", "library"])
    assert len(list((tmp_path / "data").iterdir())) == 3 + others


def test_one_file_too_large_for_a_browser_is_refused(results, monkeypatch, tmp_path):
    module = import_module("angular_dask.reporting.explorer.site")
    monkeypatch.setattr(module, "_MOST_BYTES_IN_ONE_FILE", 1000)
    with pytest.raises(ad.InputError, match="Name a folder"):
        ad.explore(results, tmp_path / "all.html")


def test_the_command_takes_a_store_of_version_1(cli, tmp_path):
    store = Path(__file__).parents[1] / "store" / "fixtures" / "v1" / "results.zarr"
    cli("explore", store, tmp_path / "site")
    found = catalogue(tmp_path / "site")
    assert len(found["series"]) == ad.open_results(store).sizes["series"]
    assert found["board"]["rows"]
    assert found["shares_key"]


def test_writing_again_on_s3_replaces_only_the_pages_own_files(results, bucket):
    folder = Location.of(f"{bucket}/site")
    (folder / "data/notes.js").write_bytes(b"mine")
    ad.explore(results, folder, series=["Bern", "Utah"])
    with pytest.raises(ad.InputError, match="overwrite=True"):
        ad.explore(results, folder)
    ad.explore(results, folder, series="Zürich", overwrite=True)
    (only,) = catalogue(folder)["series"]
    assert {"index.html", "data/notes.js", f"data/{only['key']}.js"} < folder.file_names()
    others = results.sizes["combiner"] + results.sizes["forecaster"] + len(["shares", "library"])
    assert len(folder.file_names()) == 3 + others


@pytest.mark.parametrize(
    ("out", "options", "words"),
    [
        ("file.txt", {}, "is a file"),
        ("store", {}, "is a store"),
        ("new", {"series": "Berne"}, "Did you mean Bern"),
        ("new", {"combiner": "medain"}, "Did you mean median"),
        ("new", {"window": "all"}, "Unknown window"),
        ("new", {"baseline": "nobody"}, "Unknown baseline"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(results, tmp_path, out, options, words):
    Location.of(tmp_path).write_many({"file.txt": b"", "store/zarr.json": b"{}"})
    with pytest.raises(ad.InputError, match=words):
        ad.explore(results, tmp_path / out, **options)
    assert Location.of(tmp_path).file_names() == {"file.txt", "store/zarr.json"}
