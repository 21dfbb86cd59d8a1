"""A small real backtest, and a browser to open reports in."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.simulation.forecasts import simulate_forecasts
from tests.reporting.browsing import NAMES, TILTED


@pytest.fixture(scope="session")
def backtested():
    forecasts = simulate_forecasts(seed=1, series=4, origins=30, horizons=2, teams=5)
    return ad.backtest(forecasts, windows=["expanding", "rolling:4"], burn_in=4).compute()


@pytest.fixture(scope="session")
def explored():
    """Named series, two windows, and a team that missed two rounds and was once far too high."""
    forecasts = simulate_forecasts(seed=2, series=12, origins=12, horizons=2, teams=5).compute()
    forecasts = forecasts.assign_coords(series_name=("series", NAMES))
    team = {"forecaster": 0}
    forecasts["forecast"][team | {"origin": [4, 5]}] = np.nan
    forecasts["forecast"][team | {"series": 2, "origin": 8, "horizon": 1}] *= 30
    windows = ["expanding", "rolling:6"]
    return ad.backtest(forecasts, combiners=["median", TILTED], windows=windows).compute()


@pytest.fixture(scope="session")
def site(explored, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    ad.explore(explored.chunk(series=4), folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def browse(browser):
    """Open a file in headless Chromium, offline; fail if it asks for anything but itself."""

    @contextmanager
    def opened(file, width=1200):
        # With the page's own policy off, a request that it would have hidden is seen.
        page = browser.new_page(
            viewport={"width": width, "height": 900}, offline=True, bypass_csp=True
        )
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(file.as_uri())
        yield page
        page.close()
        assert [url for url in asked if not url.startswith("data:")] == [file.as_uri()]

    return opened
