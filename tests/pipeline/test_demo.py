"""The demo, and the care it takes of folders."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.pipeline.samples import SIZES, names_in


def test_the_command_simulates_backtests_and_reports(tmp_path, cli):
    sizes = [word for name, size in SIZES.items() for word in (f"--{name}", size)]
    done = cli("demo", *sizes, cwd=tmp_path)
    folder = tmp_path / "angular-dask-demo"
    assert "data is simulated" in done.stderr
    assert "simulated" in (folder / "report.html").read_text().lower()
    header, *rows = map(str.split, done.stdout.splitlines())
    printed = pd.DataFrame(rows, columns=header)
    stored = ad.summarize(folder / "results.zarr")
    assert list(printed["combiner"]) == list(stored["combiner"])
    assert list(printed["skill"].astype(float)) == pytest.approx(list(stored["skill"]), abs=0.006)
    assert (stored["n"] > 0).all()
    reference = ad.open_forecasts(folder / "forecasts.zarr")["reference"].to_series()
    assert list(reference.index[reference]) == ["hub-ensemble"]


@pytest.mark.usefixtures("brief_reports")
def test_running_again_reuses_the_demo_and_replaces_it_only_when_asked(tmp_path):
    first = ad.demo(tmp_path, **SIZES)
    (tmp_path / "notes.txt").write_text("mine")
    file = tmp_path / "pipeline.toml"
    as_released = file.read_text().replace(', "steady", "hedged"', "").partition("\n[summary]")[0]
    file.write_text(as_released)
    pd.testing.assert_frame_equal(ad.demo(tmp_path, **SIZES), first)
    with pytest.raises(ad.InputError, match="another seed or size.*overwrite=True"):
        ad.demo(tmp_path, seed=1, **SIZES)

    file.write_text(file.read_text().replace("expanding", "rolling:3"))
    with pytest.raises(ad.InputError, match="pipeline.toml was edited"):
        ad.demo(tmp_path, **SIZES)
    assert set(ad.run(file, update=True)["window"]) == {"rolling:3"}

    smallest = ad.demo(tmp_path, series=1, origins=2, horizons=1, teams=1, overwrite=True)
    assert set(smallest["n"]) == {1}
    assert names_in(tmp_path / "hub" / "model-output") == ["hub-ensemble", "team01-calibrated"]
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("target", [".", "hub/thesis.tex"])
def test_a_users_folder_or_file_is_never_used(tmp_path, target):
    (tmp_path / "hub").mkdir()
    (tmp_path / "hub" / "thesis.tex").write_text("mine")
    with pytest.raises(ad.InputError, match="left alone"):
        ad.demo(tmp_path / target, overwrite=True)
    assert names_in(tmp_path) == ["hub"]
    assert (tmp_path / "hub" / "thesis.tex").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"teams": 0}, "teams"),
        ({"series": 900_000, "origins": 9_000}, "limit"),
        ({"cluster": "lcoal"}, "Did you mean local"),
    ],
)
def test_bad_options_leave_nothing_behind(tmp_path, options, message):
    with pytest.raises(ad.InputError, match=message):
        ad.demo(tmp_path / "demo", **options)
    assert names_in(tmp_path) == []
