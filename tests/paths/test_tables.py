"""Joint scores in the tables, and what paths say of totals, peaks and thresholds."""

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.evaluation.paths import by_joint_score, path_statistics
from tests.evaluation.made_up import from_scores

SHAPE = 2, 40, 3


def with_joint_scores():
    """`good` has a tenth less energy than `vertical`, give or take; `quiet` gives no paths."""
    ones, rng = np.ones(SHAPE), np.random.default_rng(0)
    results = from_scores({"vertical": ones, "good": ones}, {"team": ones, "quiet": ones})
    base = rng.uniform(1, 2, (*SHAPE[:2], 1)) * [1, 5]
    ours = np.stack([base, base * [0.9, 1.2] * rng.uniform(0.9, 1.1, base.shape)])[None]
    theirs = np.stack([2 * base, np.nan * base], axis=2)
    return results.assign(
        path_score=(("window", "combiner", "series", "origin", "joint_score"), ours),
        forecaster_path_score=(("series", "origin", "forecaster", "joint_score"), theirs),
    ).assign_coords(joint_score=["energy", "variogram"])


@pytest.mark.parametrize("chunks", [None, {"origin": 16}])
def test_the_summary_and_the_leaderboard_give_both_scores(chunks):
    results = with_joint_scores()
    results = results.chunk(chunks) if chunks else results
    summary = ad.summarize(results, forecasters=True).set_index("combiner")
    means = results["path_score"].mean("origin").sel(window="expanding").compute()
    for name in ("energy", "variogram"):
        good, vertical = (means.sel(combiner=it, joint_score=name) for it in ("good", "vertical"))
        assert summary.loc["good", name] == pytest.approx(float(good.mean()))
        skill = 100 * (1 - np.exp(np.log(good / vertical).mean()))
        assert summary.loc["good", f"{name}_skill"] == pytest.approx(float(skill))
    assert summary.loc["team", "energy_skill"] == pytest.approx(-100)
    assert np.isnan(summary.loc["quiet", "energy"])
    against_quiet = ad.summarize(results, benchmark="quiet").set_index("combiner")
    assert against_quiet.loc["good", "energy"] == summary.loc["good", "energy"]
    assert against_quiet["energy_skill"].isnull().all()
    assert "energy" not in ad.summarize(results, by="horizon")

    board = ad.leaderboard(results, baseline="vertical").set_index("forecaster")
    assert board.loc["team", "relative_variogram"] == pytest.approx(2)
    assert board.loc["vertical", "energy"] == pytest.approx(summary.loc["vertical", "energy"])
    assert np.isnan(board.loc["quiet", "relative_energy"])
    assert ad.leaderboard(results, by="series")["energy"].notnull().sum() == 2


def test_joint_scores_have_the_intervals_of_any_score():
    results = with_joint_scores()
    energy = results["path_score"].sel(joint_score="energy").values[0, ..., None] * np.ones(3)
    plain = from_scores(dict(zip(("vertical", "good"), energy, strict=True)))
    found, expected = map(ad.evaluation.skill_intervals, (by_joint_score(results), plain))
    for column in ("skill", "low", "high"):
        np.testing.assert_allclose(found[column], expected[column], atol=1e-9)
    with pytest.raises(ad.InputError, match="paths"):
        by_joint_score(plain)


def test_totals_peaks_and_thresholds():
    paths = np.full((2, 4, 5), np.nan)
    paths[0, :3, :4] = [[1, 9, 2, 4], [5, 1, 2, 4], [2, 0, 3, 1]]
    given = xr.Dataset({"path": (("series", "horizon", "sample"), paths)}).chunk(series=1)
    found = path_statistics(given, threshold=4, levels=[0, 0.5, 1]).compute()
    assert found.isel(series=1).to_dataarray().isnull().all()
    first = found.isel(series=0)
    assert first["total"].values.tolist() == [7, 8.5, 10]
    assert first["peak"].values.tolist() == [3, 4.5, 9]
    np.testing.assert_array_equal(first["peak_chance"], [0.375, 0.375, 0.25, np.nan])
    assert first["chance_above"] == 0.5
    np.testing.assert_array_equal(first["chance_above_by"], [0.25, 0.5, 0.5, np.nan])


@pytest.mark.slow
def test_the_report_gives_joint_skill_with_its_interval(tmp_path):
    results = with_joint_scores()
    ad.report(results, tmp_path / "report.html")
    section = (tmp_path / "report.html").read_text().partition('id="paths"')[2]
    row = ad.evaluation.skill_intervals(by_joint_score(results)).iloc[1]
    for number in row[["skill", "low", "high"]]:
        assert f"+{number:.1f}" in section.partition("</section>")[0]
