"""The page of every target, read in a real browser."""

import pytest

from angular_dask.pipeline.contents import Contents, ShownVerdict
from angular_dask.pipeline.overview import Overview
from angular_dask.store.location import Location

pytestmark = pytest.mark.slow


def test_targets_with_a_verdict_come_first_with_badge_caveats_and_links(browse, tmp_path):
    top = Location.of(tmp_path)
    overview = Overview(top, Location.of("/srv/ada/hub"), may_replace=False)
    gain = ShownVerdict(
        tone="gain", strength="More than noise", headline="<b>a</b> wins.", caveats=["Mind."]
    )
    targets = {
        "peak": {"shown": ShownVerdict(tone="none", strength="No verdict", headline="Unscored.")},
        "new": {"verdict": "Too early to tell. It leads."},
        "cases": {"shown": gain, "explorer": "explore/index.html"},
        "from a release": {"verdict": "No gain. No combiner beats it.\nIt is matched."},
    }
    for target, parts in targets.items():
        Contents(results="results.zarr", **parts).write(overview.place_of(target))
        overview.note(target, None)
    overview.note("broken", "/srv/ada/hub/model-output/a.csv is empty.")
    with browse(tmp_path / "index.html", 360) as page:
        assert page.locator("h2").all_inner_texts() == [
            "cases",
            "from a release",
            "new",
            "peak",
            "broken",
        ]
        first = page.locator(".target.gain")
        assert first.locator(".strength, .headline, li").all_inner_texts() == [
            "More than noise",
            "<b>a</b> wins.",
            "Mind.",
        ]
        assert first.locator("text=Explore").get_attribute("href") == "cases/explore/index.html"
        assert "No combiner beats it" in page.inner_text("main")
        assert "model-output/a.csv is empty" in page.inner_text("main")
        assert "ada" not in page.content()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
