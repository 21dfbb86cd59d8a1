"""`evaluate`, from a hub to a verdict."""

import shlex
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.pipeline import guessing
from angular_dask.pipeline.contents import read_contents, read_failures
from angular_dask.store.location import Location
from tests import hubs
from tests.pipeline.samples import command, names_in
from tests.servers import upload

QUICK = {"combiners": ["vertical", "median"]}
OTHER = "it's <b>$ED</b>"
OWN = "def lowest(quantiles, weights):\n    return quantiles.min(axis=0)\n"


@pytest.fixture
def hub(tmp_path, pristine_hub, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(pristine_hub, tmp_path / "hub")


@pytest.fixture
def targets(tmp_path, monkeypatch):
    """A table with two sound targets, and one that has only means."""
    monkeypatch.chdir(tmp_path)
    rows = hubs.forecasts().assign(observed=1e10, output_type="quantile")
    parts = [rows.assign(target="flu"), rows.assign(target=OTHER)]
    parts.append(rows[rows["quantile"] == 0.5].assign(target="peak", output_type="mode"))
    return hubs.save(pd.concat(parts), tmp_path / "my table.csv")


def pipeline_in(folder):
    return tomllib.loads((folder / "pipeline.toml").read_text())


def results_in(folder):
    return ad.open_results(folder / "results.zarr").load()


def test_one_command_gives_a_verdict_and_a_pipeline_that_repeats_it(hub, tmp_path):
    printed = command("evaluate", "hub")
    out = tmp_path / "hub-evaluation"
    assert {"forecasts.zarr", "results.zarr", "report.html", "pipeline.toml"} < set(names_in(out))
    (done,) = read_contents(Location.of(out))
    assert "hub-ensemble" in done.verdict and done.verdict in printed
    assert done.hub == Location.of(hub)
    written = pipeline_in(out)
    assert written["ingest"]["reference"] == ["hub-ensemble"]
    assert written["summary"] == {"benchmark": "hub-ensemble", "explore": True}
    assert 'href="explore/index.html"' in (out / "report.html").read_text()
    assert 'href="../report.html"' in (out / "explore" / "index.html").read_text()
    assert written["backtest"]["burn_in"] == 2
    assert {"auto", "steady", "angular", "median"} < set(results_in(out)["combiner"].values)

    ad.run(out / "pipeline.toml", output="again")
    xr.testing.assert_equal(results_in(out), results_in(tmp_path / "again"))
    assert (out / "summary.csv").read_text() == (tmp_path / "again/summary.csv").read_text()


def test_a_dry_run_prints_the_guesses_and_writes_nothing(hub, tmp_path, caplog):
    caplog.set_level("INFO", "angular_dask")
    before = sorted(tmp_path.rglob("*"))
    lines = command("evaluate", "hub", "--dry-run").splitlines()
    assert sorted(tmp_path.rglob("*")) == before and not caplog.messages
    assert all("Override with --" in line for line in lines)
    assert any("references" in line and "hub-ensemble" in line for line in lines)


def test_a_dry_run_of_a_large_hub_reads_a_sample_and_says_so(hub, monkeypatch):
    monkeypatch.setattr(guessing, "_SAMPLE_FILES", 4)
    said = str(ad.evaluate(hub, dry_run=True))
    assert "These guesses are from" in said and "The benchmark is hub-ensemble" in said


def test_a_target_that_nobody_forecasts_is_not_offered(tmp_path):
    hub = hubs.hubverse_hub(tmp_path / "hub", targets=(hubs.TARGET, "wk inc rsv"))
    with pytest.raises(ad.InputError) as caught:
        ad.evaluate(hub, dry_run=True)
    _, *choices, note = str(caught.value).splitlines()
    assert choices == [f"  target={hubs.TARGET!r}", "  target='all'"] and "'wk inc rsv'" in note


@pytest.mark.usefixtures("brief_reports")
class TestWithBriefReports:
    def test_flags_take_the_place_of_guesses(self, hub, tmp_path):
        flags = {
            "reference": "none",
            "burn_in": 1,
            "lag": pd.Timedelta(days=14),
            "end": "2099-01-02",
        }
        done = ad.evaluate(hub, "out", benchmark="median", **flags, **QUICK)
        assert not results_in(tmp_path / "out")["reference"].any()
        assert not any(word in str(done) for word in ("--reference", "--burn-in", "--benchmark"))
        ingest = pipeline_in(tmp_path / "out")["ingest"]
        assert (ingest["lag"], ingest["to"], ingest["reference"]) == ("14D", "2099-01-02", ["none"])

    def test_a_second_run_takes_in_a_new_round(self, hub, tmp_path):
        last = max(file.name[:10] for file in hub.glob("model-output/*/*"))
        late = {file: file.read_bytes() for file in hub.glob(f"model-output/*/{last}*")}
        for file in late:
            file.unlink()
        ad.evaluate(hub, "out", **QUICK)
        (tmp_path / "out" / "notes.txt").write_text("mine")
        for file, content in late.items():
            file.write_bytes(content)
        ad.evaluate(hub, "out", **QUICK)
        ad.evaluate(hub, "fresh", **QUICK)
        xr.testing.assert_equal(results_in(tmp_path / "out"), results_in(tmp_path / "fresh"))
        assert (tmp_path / "out" / "notes.txt").read_text() == "mine"

    def test_an_edited_pipeline_is_obeyed_and_never_lost(self, hub, tmp_path):
        ad.evaluate(hub, "out", **QUICK)
        file = tmp_path / "out" / "pipeline.toml"
        edited = file.read_text().replace('"median"', '"horizontal"') + "# mine\n"
        file.write_text(edited)
        ad.evaluate(hub, "out", **QUICK)
        assert "horizontal" in results_in(tmp_path / "out")["combiner"]
        with pytest.raises(ad.InputError, match="was edited, and these flags differ"):
            ad.evaluate(hub, "out", burn_in=1)
        assert file.read_text() == edited
        ad.evaluate(hub, "out", overwrite=True, **QUICK)
        assert file.with_name("pipeline-1.toml").read_text() == edited != file.read_text()

    def test_files_that_it_did_not_write_are_left_alone(self, hub, tmp_path):
        (tmp_path / "out").mkdir()
        (tmp_path / "out" / "report.html").write_text("mine")
        with pytest.raises(ad.InputError, match="already holds report.html"):
            ad.evaluate(hub, "out")
        assert names_in(tmp_path / "out") == ["report.html"]

    def test_an_output_inside_the_source_is_not_read_as_forecasts(self, targets, tmp_path):
        for _ in range(2):
            ad.evaluate(".", "out", target="flu", **QUICK)
        account = ad.open_forecasts("out/forecasts.zarr").attrs["account"]
        assert (account["files"], account["skipped_files"]) == (1, [])

    def test_another_targets_output_is_left_alone(self, targets):
        ad.evaluate(targets, "out", target="flu", **QUICK)
        with pytest.raises(ad.InputError, match="holds the evaluation of 'flu'"):
            ad.evaluate(targets, "out", target=OTHER)

    def test_a_target_given_by_another_name_can_be_run_again(self, tmp_path):
        hub = hubs.legacy_hub(tmp_path / "legacy")
        asked = {"target": "1 wk ahead inc death", "truth": hub / "data-truth", **QUICK}
        first, again = (ad.evaluate(hub, tmp_path / "out", **asked) for _ in range(2))
        assert again.summary.equals(first.summary)

    def test_a_few_broken_files_are_skipped_but_not_a_large_share(self, hub, tmp_path):
        files = sorted(hub.glob("model-output/*/*"))
        files[0].write_text("")
        assert "1 broken file" in str(ad.evaluate(hub, "out", **QUICK))
        before = ad.open_forecasts(tmp_path / "out/forecasts.zarr").load()
        assert before.attrs["account"]["skipped_files"][0]["file"].endswith(files[0].name)
        with pytest.raises(ad.InputError, match="1 file cannot be read"):
            ad.evaluate(hub, "out", skip_bad_files=False)
        for file in files[::2]:
            file.write_text("")
        with pytest.raises(ad.InputError, match="skip_bad_files=True"):
            ad.evaluate(hub, "out", **QUICK)
        xr.testing.assert_equal(before, ad.open_forecasts(tmp_path / "out/forecasts.zarr").load())
        assert ad.evaluate(hub, "out", skip_bad_files=True, **QUICK).verdicts

    def test_a_frame_is_kept_and_its_unnamed_ensemble_found(self, tmp_path):
        table = hubs.forecasts(weeks=range(6), teams=list("abcde"))
        noise = np.random.default_rng(0).uniform(0, 100, len(table) // 4).repeat(4)
        table["value"] = noise + 10 * table["quantile"]
        keys = ["series", "origin", "horizon", "target_date", "quantile"]
        pooled = table.groupby(keys, as_index=False)["value"].median().assign(forecaster="z")
        truth = hubs.truth(weeks=range(9)).assign(value=50.0)
        ad.evaluate(pd.concat([table, pooled]), tmp_path / "out", truth=truth, **QUICK)
        assert pipeline_in(tmp_path / "out")["summary"]["benchmark"] == "z"
        ad.run(tmp_path / "out/pipeline.toml", output=tmp_path / "again")
        results = results_in(tmp_path / "again")
        xr.testing.assert_equal(results, results_in(tmp_path / "out"))
        assert (results["observed"] == 50).all() and not results["member"].sel(forecaster="z").any()

    def test_several_targets_give_commands_that_work(self, targets, tmp_path):
        words = ["evaluate", targets.name, "--output", "o ut", "--combiner", "vertical"]
        error = CliRunner().invoke(app, [*words, "--no-real-time"]).exception
        commands = [shlex.split(line) for line in str(error).splitlines()[1:]]
        assert [words[4] for words in commands] == ["flu", OTHER, "peak", "all"]
        assert not (tmp_path / "o ut").exists()
        command(*commands[1][1:])
        ingest = pipeline_in(tmp_path / "o ut")["ingest"]
        assert (ingest["target"], ingest["real_time"]) == (OTHER, False)

    def test_every_target_gets_a_folder_and_an_unreadable_one_is_named(self, targets, tmp_path):
        done = ad.evaluate(targets, "out", target="all", **QUICK)
        assert set(done.summary["target"]) == {"flu", OTHER} and list(done.failures) == ["peak"]
        ad.evaluate(targets, "out", target="flu", **QUICK)
        out = Location.of("out")
        assert [it.target for it in read_contents(out)] == ["flu", OTHER]
        assert list(read_failures(out)) == ["peak"]
        with pytest.raises(ad.InputError, match="holds the evaluation of my table.csv"):
            ad.evaluate(shutil.copy(targets, "another.csv"), "out", target="all")
        page = (tmp_path / "out" / "index.html").read_text()
        assert "<b>$ED" not in page and "&lt;b&gt;$ED" in page and "peak" in page
        for name in ("flu", "it-s-b-ed-b"):
            assert f'href="{name}/report.html"' in page
            assert (tmp_path / "out" / name / "report.html").exists()

    def test_a_hub_and_an_output_in_a_bucket_leave_no_secret(self, hub, bucket, s3_endpoint):
        upload(hub, f"{bucket}/hub")
        options = {"endpoint_url": s3_endpoint, "key": "my-key", "secret": "my-secret"}
        ad.evaluate(f"{bucket}/hub", f"{bucket}/out", storage_options=options, **QUICK)
        out = Location.of(f"{bucket}/out")
        for name in ("pipeline.toml", "contents.json", ".evaluate.json"):
            assert b"my-secret" not in (out / name).read_bytes()
        written = tomllib.loads((out / "pipeline.toml").read_bytes().decode())
        assert written["storage_options"] == {"endpoint_url": s3_endpoint}
        assert (written["data"], written["ingest"]["source"]) == (bucket, "hub")
        assert read_contents(out)[0].results.exists()

    def test_a_users_combiner_is_found_again_from_the_pipeline(self, hub, tmp_path, monkeypatch):
        (tmp_path / "evaluated_own.py").write_text(OWN)
        ad.evaluate(hub, "out", combiners=["vertical", "evaluated_own:lowest"])
        monkeypatch.chdir(hub)
        ad.run(tmp_path / "out/pipeline.toml", output=tmp_path / "again")
        results = results_in(tmp_path / "again")
        lowest = results["forecaster_forecast"].where(results["member"]).min("forecaster")
        own = results["forecast"].isel(window=0, combiner=1, drop=True)
        xr.testing.assert_allclose(own, lowest.transpose(*own.dims), rtol=1e-6)
