"""Reading and checking a pipeline file."""

import codecs
import inspect
import re
from dataclasses import fields
from datetime import date

import pytest

import angular_dask as ad
from angular_dask.cluster.settings import ClusterSettings
from angular_dask.pipeline.checks import check_pipeline
from angular_dask.pipeline.file import parse_pipeline, parse_setting, read_pipeline
from angular_dask.pipeline.schema import Cluster, Ingest
from angular_dask.store.location import Location
from tests.pipeline.samples import PIPELINE, command, names_in


def plan_of(file, settings=None, data=None, output=None):
    location = Location.of(file)
    return check_pipeline(read_pipeline(location, settings or {}), location, data, output)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("backtest.combiner", ["median"], "`backtest.combiner`. Did you mean `combiners`?"),
        ("backtets.score", "mqs", "Unknown key `backtets`. Did you mean `backtest`?"),
        ("ingest.burn_in", 3, "Unknown key `ingest.burn_in`. It belongs under [backtest]."),
        ("cluster.output", "x", "Unknown key `cluster.output`. It belongs at the top."),
        ("summary.zzz", 1, "The keys there are benchmark, groups,"),
        ("backtest.burn_in", "10", "`backtest.burn_in` must be a whole number or a table."),
        ("backtest.burn_in", True, "`backtest.burn_in` must be a whole number"),
        ("backtest.burn_in", {"US": 1.5}, "`backtest.burn_in.US` must be a whole number."),
        ("backtest.burn_in", -1, "`backtest.burn_in`: The burn-in is a whole number"),
        ("backtest.combiners", ["median", 3], "`backtest.combiners[1]` must be text in quotes or"),
        ("backtest.combiners", [], "`backtest.combiners` is empty"),
        ("backtest.combiners", ["anglar"], "`backtest.combiners`: Unknown combiner 'anglar'"),
        ("backtest.combiners", [{"name": "angular", "angel": 3}], "'angel'"),
        ("backtest.windows", ["rolling:x"], "`backtest.windows`"),
        ("backtest.score", "wis", "`backtest.score`: Unknown score 'wis'"),
        ("ingest.series", [1, 2], "`ingest.series[0]` must be text in quotes."),
        ("ingest.horizons", "one to four", "`ingest.horizons`: Cannot read"),
        ("ingest.from", "soon", "`ingest.from`: Cannot read"),
        ("ingest.skip_bad_files", "yes", "`ingest.skip_bad_files` must be true or false."),
        ("ingest.source", None, "The key `ingest.source` is missing."),
        ("ingest.truth", "absent.csv", "`ingest.truth` points to"),
        ("ingest", None, "exactly one of [ingest], [models] and `forecasts`"),
        ("forecasts", "old.zarr", "exactly one of [ingest], [models] and `forecasts`"),
        ("summary", "yes", "`summary` must be a table."),
        ("summary.by", ["week"], "`summary.by[0]` must be 'series', 'horizon'"),
        ("summary.by", ["month", "year"], "`summary.by`"),
        ("summary.groups", "ranked", "`summary.groups`"),
        ("summary.alone", ["US"], "`summary.alone`"),
        ("selections", {"../up": ["team*"]}, "`selections.../up` cannot name a folder"),
        ("selections", {"a": ["team*"], "A": ["team*"]}, "`selections`"),
        ("export", {"file": "x.csv", "combiner": "median"}, "`export.combiner`"),
        ("export", {"file": "x.csv"}, "`export.combiner`: Say which"),
        ("export", {"file": "x.txt", "combiner": "vertical"}, "`export.file`"),
        ("export", {"file": "summary.csv", "combiner": "vertical"}, "`export.file`"),
        ("export", {"file": "x.csv", "combiner": "vertical", "origin": "now"}, "`export.origin`"),
        ("cluster.kind", "slrum", "[cluster]: Unknown cluster 'slrum'"),
        ("cluster.workers", "2", "`cluster.workers` must be a whole number."),
    ],
)
def test_a_wrong_key_is_named_before_any_work(pipeline, key, value, message):
    with pytest.raises(ad.InputError, match=re.escape(message)) as refusal:
        ad.run(pipeline, settings={key: value})
    assert "study.toml" in str(refusal.value)
    assert names_in(pipeline.parent) == ["hub", "study.toml"]


def test_the_command_lists_every_wrong_key_and_no_value(pipeline):
    pipeline.write_text(f'storage_options = "hunter2"\n{PIPELINE}windwos = []\n')
    with pytest.raises(ad.InputError) as refusal:
        command("run", pipeline, "--set", "ingest.target=4")
    for key in ("storage_options", "backtest.windwos", "ingest.target"):
        assert f"`{key}`" in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[ingest\n", "line 1"),
        ("[ingest]\nsource = “hub”\n", "straight quotes"),
        ('[ingest]\nsource = "C:\\data\\hub"\n', "Write paths with /"),
        ('[ingest]\nsource =\u00a0"hub"\n', "non-breaking spaces"),
        ("", "is empty"),
    ],
)
def test_a_file_that_is_not_toml_is_refused(tmp_path, content, message):
    (tmp_path / "bad.toml").write_text(content)
    with pytest.raises(ad.InputError, match=f"bad.toml.*{message}"):
        ad.run(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + PIPELINE.encode(),
        PIPELINE.encode("utf-16"),
        codecs.BOM_UTF16_BE + PIPELINE.encode("utf-16-be"),
        PIPELINE.replace("\n", "\r\n").encode("cp1252"),
    ],
    ids=["bom", "utf-16", "utf-16-be", "windows"],
)
def test_files_saved_by_windows_editors_read_the_same(tmp_path, content):
    (tmp_path / "saved.toml").write_bytes(content)
    saved = read_pipeline(Location.of(tmp_path / "saved.toml"), {})
    assert saved == parse_pipeline(PIPELINE, "clean.toml", {})


def test_the_file_can_say_all_that_ingest_and_clusters_take():
    flags_of_the_run = {"store", "overwrite", "update"}
    assert (
        set(Ingest.model_fields)
        == inspect.signature(ad.ingest).parameters.keys() - flags_of_the_run
    )
    assert set(Cluster.model_fields) == {field.name for field in fields(ClusterSettings)}


def test_settings_are_read_as_toml_or_else_as_text():
    assert parse_setting("ingest.to=2021-06-05") == ("ingest.to", date(2021, 6, 5))
    assert parse_setting("models.options.hours = [0, 1]") == ("models.options.hours", [0, 1])
    assert parse_setting("ingest.target=inc death") == ("ingest.target", "inc death")
    with pytest.raises(ad.InputError, match="--set"):
        parse_setting("burn_in")


def test_paths_start_at_the_file_and_flags_at_the_working_directory(pipeline, monkeypatch):
    beside, elsewhere = pipeline.parent, pipeline.parent / "elsewhere"
    (elsewhere / "data" / "hub").mkdir(parents=True)
    monkeypatch.chdir(elsewhere)

    def places(*arguments):
        plan = plan_of("../study.toml", *arguments)
        return plan.forecasts.source.url, plan.output.url

    assert places() == (f"{beside}/hub", f"{beside}/out")
    assert places({"output": None, "data": "elsewhere/../elsewhere/data"}) == (
        f"{elsewhere}/data/hub",
        f"{beside}/output/study",
    )
    assert places({}, "data", "mine") == (f"{elsewhere}/data/hub", f"{elsewhere}/mine")


@pytest.mark.parametrize("name", ["hub", "my-clone"])
def test_data_may_be_the_hubs_own_folder(pipeline, name):
    hub = (pipeline.parent / "hub").rename(pipeline.parent / name)
    plan = plan_of(pipeline, {"ingest.truth": "hub/target-data/time-series.csv"}, hub)
    assert plan.forecasts.source == Location.of(hub)
    assert plan.forecasts.options.truth == (Location.of(hub / "target-data" / "time-series.csv"),)


def test_flags_take_the_place_of_the_files_cluster():
    table = {"kind": "slurm", "maximum": 50, "memory": "4GB", "options": {"queue": "short"}}
    pipeline = parse_pipeline(PIPELINE, "study.toml", {"cluster": table})

    def cluster(kind, workers):
        return ClusterSettings(**pipeline.with_flags(kind, workers, False).cluster.model_dump())

    assert cluster(None, None) == cluster("slurm", None) == ClusterSettings(**table)
    assert cluster(None, 3) == ClusterSettings(**table | {"maximum": None, "workers": 3})
    assert cluster("local", 2) == ClusterSettings(kind="local", workers=2, memory="4GB")
    assert cluster("threads", None) == ClusterSettings(memory="4GB")


def test_default_may_stand_for_the_combiners_of_categories(pipeline):
    file, export = Location.of(pipeline), {"export": {"file": "x.csv", "combiner": "linear"}}
    with pytest.raises(ad.InputError, match="`export.combiner`"):
        check_pipeline(read_pipeline(file, export), file, None, None)
    usual = read_pipeline(file, export | {"backtest.combiners": ["default"]})
    assert check_pipeline(usual, file, None, None).pipeline.export.combiner == "linear"
