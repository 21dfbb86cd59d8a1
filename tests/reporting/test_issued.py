"""An issued ensemble and its record, on the page that `evaluate` writes."""

import pytest

import angular_dask as ad
from angular_dask.submission.records import record_path
from tests.reporting.browsing import catalogue, press, rows, visiting
from tests.submission.weekly_hub import ROUNDS, weekly_hub

pytestmark = pytest.mark.slow

MODEL = "myhub-ensemble"


def test_the_page_shows_what_was_issued_and_by_what_record(browser, tmp_path, caplog):
    hub, out = weekly_hub(tmp_path), tmp_path / "out"
    ad.ensemble(hub, round=ROUNDS[1], model=MODEL, combiner="median", designated_only=True)
    ad.evaluate(hub, out, combiners="vertical", burn_in=0)
    with visiting(browser, out / "explore", 360) as page:
        assert not page.inner_text("#issued")
        press(page, "#latest-issued a")
        assert MODEL in page.inner_text("#legend")
        record = page.inner_text("#issued")
        assert "published median of 4 members" in record
        assert record_path(MODEL, ROUNDS[1]) in record and "myhub-baseline" in record
        assert [row[1] for row in rows(page, "#issued")] == ["25.0%"] * 4
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for name in ("explore/index.html", "report.html"):
        assert str(tmp_path) not in (out / name).read_text("utf-8")

    (hub / record_path(MODEL, ROUNDS[1])).write_text("{")
    ad.explore(out, tmp_path / "again", hub=hub)
    assert not catalogue(tmp_path / "again")["issued"]
    assert "shows no issued ensemble" in caplog.text
    with pytest.raises(ad.InputError, match="no hub at"):
        ad.explore(out, tmp_path / "other", hub=tmp_path / "nowhere")
