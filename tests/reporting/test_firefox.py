"""The pages in Firefox, which Mozilla's own driver steers."""

import shutil
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.reporting.browsing import TILTED, day

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.telnetlib")]

# No name is looked up, so nothing leaves the machine.
OFFLINE = {"network.dns.disabled": True, "network.captive-portal-service.enabled": False}


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not program:
        pytest.skip("firefox is not on PATH")
    marionette = pytest.importorskip("marionette_driver.marionette", exc_type=ImportError)
    driver = marionette.Marionette(
        bin=program,
        headless=True,
        port=0,
        prefs=OFFLINE,
        workspace=str(tmp_path),
        gecko_log=str(tmp_path / "log"),
    )
    try:
        driver.start_session()
        yield driver
    finally:
        driver.cleanup()


def test_every_view_opens_and_back_and_forward_pass_through_them(firefox, site, explored):
    from marionette_driver import Wait
    from marionette_driver.keys import Keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def seen():
        Wait(firefox, timeout=30).until(
            lambda _: find("#views").get_attribute("aria-busy") == "false"
        )
        assert not find("#problem").is_displayed()
        return parse_qs(urlsplit(firefox.get_url()).fragment), find("#views").text

    firefox.navigate(f"{(site / 'index.html').as_uri()}#series=Bern&forecast={TILTED}")
    views = [seen()]
    assert "combined" in views[0][1]
    find("#series").click()
    find("#series").send_keys("TX" + Keys.ENTER)
    views.append(seen())
    for control in (
        "#earlier",
        "#log",
        "[data-page=weights]",
        "[data-page=leaderboard]",
        "#board a",
    ):
        find(control).click()
        views.append(seen())
    assert views[2][0]["series"] == [explored["series"].item(2)]
    assert views[2][0]["origin"] == [day(explored, -2)]
    assert "rounds sent" in views[-1][1]
    for travel, expected in ((firefox.go_back, views[-2::-1]), (firefox.go_forward, views[1:])):
        for view in expected:
            travel()
            assert seen() == view
