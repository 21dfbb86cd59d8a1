"""The manual: its guides run, its commands and pages exist, and it stays short."""

import glob
import json
import re
import shlex
import shutil
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from tests.studies.survey_files import us_answers, us_vintages, write

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDES = sorted(path.stem for path in ROOT.glob("docs/guides/*.md"))
TINY = ["--series", "2", "--origins", "14", "--horizons", "2", "--teams", "4"]
# A block is a file's content if the sentence before it ends in that file's name and a colon.
BLOCK = re.compile(r"(?:`([\w/-]+\.\w+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def text_of(page):
    return page.read_text("utf-8").replace("\\\n", "")


def invoke(*words):
    done = CliRunner().invoke(app, [it for word in words for it in glob.glob(word) or [word]])  # noqa: PTH207
    assert done.exit_code == 0, done.output
    return done.output


def assert_alike(shown, printed):
    """A tiny hub gives other figures and verdicts, so one line must match but for its numbers."""
    shown, printed = (
        {" ".join(re.sub(r"[-−+]?\d[\d.,]*", "0", line).split()) for line in text.splitlines()}
        - {""}
        for text in (shown, printed)
    )
    assert not shown or shown & printed, printed


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "angular-dask-demo"
    invoke("demo", str(folder), *TINY)
    return folder


@pytest.fixture
def follow(demo, command_log, tmp_path, monkeypatch):
    """Do what a guide says, in a folder with the pipelines and a tiny survey."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(ROOT / "pipelines", "pipelines", ignore=shutil.ignore_patterns("output"))
    tiny_survey(tmp_path / "data" / "us-spf")

    def command(line, shown):
        program, *words = shlex.split(line)
        if program == "cd":
            monkeypatch.chdir(*words)
        elif words == ["demo"]:
            shutil.copytree(demo, demo.name)
        else:
            assert program == "angular-dask"
            assert_alike(shown, invoke(*words))

    def run(guide):
        variables, printed = {}, StringIO()
        for file, language, code in BLOCK.findall(text_of(ROOT / "docs/guides" / f"{guide}.md")):
            if file:
                with Path(file).open("a", encoding="utf-8") as content:
                    content.write(code)
            elif language == "console":
                for line, shown in COMMAND.findall(code):
                    command(line, shown)
            elif language == "python":
                with redirect_stdout(StringIO()) as printed:
                    exec(code, variables)
            elif language == "text":
                assert_alike(code, printed.getvalue())

    yield run
    sys.modules.pop("mine", None)


def tiny_survey(folder):
    rounds = [(year, quarter) for year in range(1993, 1998) for quarter in (1, 2, 3, 4)]
    answers = [
        (*at, who, [0] * (3 + who) + [40, 60] + [0] * (5 - who)) for at in rounds for who in (1, 2)
    ]
    levels = [100 + quarter for quarter in range(32)]
    vintages = {f"{year}Q1": levels[: 4 * (year - 91)] for year in range(94, 99)}
    for question, outcome in (("PRGDP", "ROUTPUT"), ("PRPGDP", "P")):
        write(folder / f"Individual_{question}.csv", us_answers(question, answers))
        write(folder / f"{outcome}QvQd.csv", us_vintages(outcome, 1991, vintages))


@pytest.mark.slow
@pytest.mark.parametrize("guide", [it for it in GUIDES if it != "learner"])
def test_a_guide_runs_and_prints_what_it_shows(guide, follow):
    follow(guide)


@pytest.mark.slow
def test_the_learners_guide_runs_and_workers_agree_with_a_pipeline_file(follow, monkeypatch):
    follow("learner")
    ad.check_learner("mine:Tracking")
    on_workers = ad.open_results("own.zarr").load()
    pipeline = Path("own.toml").resolve()
    pipeline.write_text(
        'forecasts = "angular-dask-demo/forecasts.zarr"\n[backtest]\nscore = "mine:interval"\n'
        'combiners = ["median", "mine:trimmed", "mine:Tracking:rate=0.05"]'
    )
    monkeypatch.chdir("data")
    ad.run(pipeline, output="out")
    on_threads = ad.open_results("out/results.zarr")
    xr.testing.assert_equal(on_workers[["forecast", "score"]], on_threads[["forecast", "score"]])
    assert (on_workers["score"].std("combiner") > 0).any()
    assert "interval score" in Path("out/report.html").read_text("utf-8")


def test_every_flag_that_the_manual_gives_a_command_is_one_of_its_own():
    group = typer.main.get_command(app)
    text = "\n".join(map(text_of, PAGES))
    calls = re.findall(r"^(?:\$ | +|.*run: )?angular-dask ([a-z-]+)( .*--.*)", text, re.MULTILINE)
    assert len(calls) > 20
    for name, rest in calls:
        options = group.get_command(None, name).params
        flags = {flag for it in options for flag in (*it.opts, *it.secondary_opts)}
        assert set(re.findall(r" (--[a-z-]+)", rest)) <= flags, name + rest


def test_every_page_that_the_readme_or_the_code_names_exists():
    sources = [PAGES[0], *ROOT.glob("pipelines/*.toml")]
    sources += [*ROOT.glob("angular_dask/**/*.py"), *ROOT.glob("tests/**/*.py")]
    named = {it for file in sources for it in re.findall(r"docs/[\w/-]+\.\w+", text_of(file))}
    assert len(named) > 20
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_manual_has_at_most_25000_words():
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text("utf-8"))["cells"]
    texts = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
    texts += [page.read_text("utf-8") for page in PAGES]
    assert sum(len(text.split()) for text in texts) <= 25_000
