"""Opening the page to explore in a browser, and reading what it shows."""

import json
import re
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

from angular_dask.store.location import Location

NAMES = [
    *("Zürich", "Tennessee", "Texas", "Nebraska", "New York", "Maine"),
    *("Maryland", "Massachusetts", "Alabama", "Kentucky", "Utah", "Bern"),
]
TILTED = "weighted-angular:power=2,angle=0:90:30"


@contextmanager
def visiting(browser, url, width=1200, bypass_csp=False, **selection):
    """A page that is ready. It fails on an error, or on a request beyond the page's folder."""
    url = url if isinstance(url, str) else (url / "index.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800}, bypass_csp=bypass_csp)
    page.asked, errors, folder = [], [], url.rpartition("/")[0]
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("pageerror", errors.append)
    page.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
    page.route(lambda asked: not asked.startswith(folder), lambda route: route.abort())
    page.goto(f"{url}#{urlencode(selection, doseq=True)}")
    settle(page)
    yield page
    page.close()
    assert not errors
    assert all(asked.startswith((folder, "data:")) for asked in page.asked)


def settle(page):
    page.wait_for_selector("#views[aria-busy=false]")


def press(page, selector):
    page.click(selector)
    settle(page)


def pick(page, box, text):
    """Type in a box that lists matches, and press the first."""
    page.fill(box, text)
    press(page, f"{box}-list li")


def address(page):
    settle(page)
    fragment = urlsplit(page.evaluate("location.href")).fragment
    return {name: ",".join(all_) for name, all_ in parse_qs(fragment).items()}


def drawn(page, layer, chart="chart"):
    """What the plotting library was given."""
    return page.evaluate(f"{chart}.sources.{layer}.data")


def rows(page, box):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.eval_on_selector_all(f"{box} tbody tr", cells)


def figure(text):
    return float(text.replace(",", "").replace("−", "-").strip("%<>×"))


def day(results, at):
    return str(results["origin"].values[at])[:10]


def catalogue(folder):
    page = (Location.of(folder) / "index.html").read_bytes().decode()
    return json.loads(re.search(r'id="catalogue"[^>]*>(.*?)</script>', page)[1])
