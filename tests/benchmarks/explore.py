"""How soon the page to explore opens on three FluSight seasons, and what it loads.

python -m tests.benchmarks.explore [--results STORE]
"""

import argparse
import shutil
import statistics
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from playwright.sync_api import sync_playwright

import angular_dask as ad
from tests.benchmarks.measuring import verdict
from tests.real import SHARED

VISITS = 5
# The clock starts with the navigation, and stops at the frame after the chart is drawn.
PAINTED = """() => new Promise(function look(resolve) {
    const isDone = document.getElementById('views').ariaBusy === 'false';
    requestAnimationFrame(() => isDone ? resolve(performance.now() / 1000) : look(resolve));
})"""


def backtest(folder):
    hub = SHARED / "data" / "flusight-2023-26"
    forecasts = ad.ingest(
        hub / "forecasts.parquet",
        folder / "forecasts.zarr",
        truth=hub / "truth-vintages.csv",
        reference=["FluSight-*"],
        lower_bound=0,
    )
    ad.save(ad.backtest(forecasts, combiners=["default", "auto", "steady"]), folder / "r.zarr")
    return folder / "r.zarr"


def visit(browser, file):
    """With nothing cached: seconds to open, seconds to show another series, and bytes to open."""
    page, asked = browser.new_page(offline=True), []
    page.on("request", lambda request: asked.append(urlsplit(request.url)))
    page.goto(file.as_uri())
    opened = page.evaluate(PAINTED)
    size = sum(Path(url2pathname(url.path)).stat().st_size for url in asked if url.scheme == "file")
    page.click("#series")
    start = page.evaluate("performance.now() / 1000")
    page.dispatch_event("#series-list li", "click")
    changed = page.evaluate(PAINTED) - start
    page.close()
    return opened, changed, size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", help="a store to use, in place of a new backtest")
    given = parser.parse_args().results
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        results = given or backtest(folder)
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        for out, page in (("site", "site/index.html"), ("one.html", "one.html")):
            start = time.process_time()
            ad.explore(results, folder / out)
            print(f"{out}: written in {time.process_time() - start:.1f} s of processor time")
            visits = [visit(browser, folder / page) for _ in range(VISITS)]
            opened, changed, size = map(statistics.median, zip(*visits, strict=True))
            print(f"It loads {size / 1e6:.1f} MB to open; another series takes {changed:.2f} s")
            verdict("Seconds to open", opened, most=2)


if __name__ == "__main__":
    main()
