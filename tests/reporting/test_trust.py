"""The report's words on whom `steady` trusts."""

import numpy as np
from scipy.stats import norm

import angular_dask as ad
from angular_dask.reporting.trust import trusted
from tests.plain.hubs import LEVELS, quantile_hub

NAMES = ["<b>sharp</b>", "high", "low", "vague", "wild", "gone"]


def known_teams():
    hub = quantile_hub(teams=6).assign_coords(forecaster=NAMES)
    hub["member"][:], hub["observed"][:] = True, 100.0
    middles, widths = np.array([[100, 112, 88, 100, 1e6, 100], [5, 5, 5, 40, 5, 5]])[..., None]
    hub["forecast"][:] = middles + widths * norm.ppf(LEVELS)
    hub["forecast"][:, -2] *= 2
    hub["forecast"][:, -2:, :, -1] = hub["forecast"][:, -1] = np.nan
    return hub


def test_each_team_gets_its_true_reason():
    hub = known_teams()
    found = trusted(ad.backtest(hub, combiners="steady").compute(), "expanding")
    members = {member.name: member for member in found.members}
    assert found.origin == str(hub["origin"].values[-2])[:10] and "gone" not in members
    assert found.sentence.startswith("It trusts <b>sharp</b>") and ", and wild" in found.sentence
    assert members["<b>sharp</b>"].why.startswith("For: it has scored better")
    assert members["wild"].why.startswith("Against: it is left out of 100% of its cells")
    assert "much wider intervals" in members["vague"].why
    assert members["high"].why.startswith("Against: it has scored worse")
    assert "forecasts higher than the others, which is discounted" in members["high"].why
    assert "For: it forecasts lower than the others, which is favoured" in members["low"].why
    shares, times = np.array([(member.share, member.times) for member in found.members]).T
    np.testing.assert_allclose([shares.sum(), *times], [1, *5 * shares])


def test_the_page_has_the_section_only_with_steady_and_names_stay_text(tmp_path):
    results = ad.backtest(known_teams(), combiners=["median", "steady"], burn_in=2).compute()
    assert trusted(results.drop_vars("weight_reason"), "expanding") is None
    ad.report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "It trusts &lt;b&gt;sharp&lt;/b&gt;" in page and "<b>sharp" not in page
