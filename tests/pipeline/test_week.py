"""The nightly workflow in the docs: it passes actionlint, and its steps do a hub's week."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import angular_dask as ad
from tests.issuing.issued import MODEL, write
from tests.submission.weekly_hub import ROUNDS, file_of, model_task, send, weekly_hub

ROOT = Path(__file__).resolve().parents[2]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
GUIDE = (ROOT / "docs/guides/publish.md").read_text("utf-8")
RULES, WORKFLOW = (
    re.search(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)[1] for language in ("toml", "yaml")
)
# Whether a step with this condition runs after another has failed.
DESPITE_FAILURE = {None: False, "${{ always() }}": True, "${{ !cancelled() }}": True}


def shell(script, folder, **variables):
    command, env = ["bash", "-ec", script], {**os.environ, "PATH": PATH, **variables}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def test_the_workflows_pass_actionlint(tmp_path):
    if not shutil.which("actionlint", path=PATH):
        pytest.skip("actionlint is not installed; .ci/run gets it with micromamba")
    done = shell(f"actionlint {write(tmp_path / 'week.yml', WORKFLOW)} .github/workflows/*", ROOT)
    assert done.returncode == 0, done.stdout + done.stderr


class Runner:
    """Plays the workflow on a fresh clone, with a folder in place of GitHub's cache."""

    def __init__(self, folder):
        self.folder, self.nights = folder, 0
        self.hub = weekly_hub(folder, model_task(reference_date=ROUNDS[:6]), weeks=6)
        schema = {"required": ["team_name", "license", "model_contributors"]}
        write(self.hub / "hub-config" / "model-metadata-schema.json", json.dumps(schema))
        write(self.hub / "hub-config" / "ensemble.toml", RULES)
        self.git("init -b main", "init --bare -b main ../origin", "remote add origin ../origin")
        self.git("config user.name Team", "config user.email team@example.org")

    def git(self, *commands):
        done = shell("\n".join(f"git {it}" for it in commands), self.hub)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def night(self, amend="", until=None):
        """Push the teams' files, and play the steps. Returns what the failed ones printed."""
        self.git("add -A", "commit --allow-empty -m Files", "push -u origin main")
        self.nights += 1
        work, failures = self.folder / f"night-{self.nights}", []
        work.mkdir()
        for step in yaml.safe_load(WORKFLOW)["jobs"]["ensemble"]["steps"]:
            if until and step.get("name") == until:
                break
            if failures and not DESPITE_FAILURE[step.get("if")]:
                continue
            if "uses" in step:
                self._act(step["uses"].partition("@")[0], step.get("with"), work)
            elif "name" in step:
                done = shell(step["run"], work / step.get("working-directory", ""), AMEND=amend)
                failures += [done.stderr] if done.returncode else []
        self.git("pull")
        return failures

    def _act(self, action, inputs, work):
        cache = self.folder / "cache"
        if action == "actions/checkout":
            assert shell(f"git clone ../origin {inputs['path']}", work).returncode == 0
        elif action == "actions/cache/restore" and cache.exists():
            cache.rename(work / inputs["path"])
        elif action == "actions/cache/save":
            shutil.copytree(work / inputs["path"], cache)
        elif action == "actions/upload-artifact":
            shutil.copytree(work / inputs["path"].split()[0], self.folder / f"pages-{self.nights}")


def test_a_week_is_published_once_and_a_late_file_costs_neither_cache_nor_pages(tmp_path):
    runner = Runner(tmp_path)
    hub, issued = runner.hub, file_of(runner.hub, MODEL, 5)
    record = hub / "auxiliary-data" / "ensemble-records" / MODEL / f"{ROUNDS[5]}.json"
    file_of(hub, "dune-d", 5).unlink()
    assert runner.night(until="Score and rank") == []
    assert (
        ad.validate(issued, hub) == ad.validate(hub / "model-metadata" / f"{MODEL}.yml", hub) == []
    )
    assert ad.verify(record, hub)
    assert runner.night(until="Score and rank") == []
    assert runner.git("log --oneline").count("Issue the ensemble") == 1

    first = issued.read_bytes()
    send(hub, "dune-d", 5)
    observed = [f"{ROUNDS[5]},cases,{place},105,{ROUNDS[6]}\n" for place in ("01", "02")]
    with (hub / "target-data" / "time-series.csv").open("a") as truth:
        truth.writelines(observed)
    (failure,) = runner.night()
    assert "frozen" in failure and "dune-d" in failure and issued.read_bytes() == first
    assert (tmp_path / "cache" / "pages" / "index.html").exists()
    (board,) = tmp_path.glob("pages-3/*/leaderboard.csv")
    ours = pd.read_csv(board).set_index("forecaster").loc[MODEL]
    # As issued, its median was 105. With the late file it would be 115.
    assert (ours["role"], ours["n"], ours["median_error"]) == ("reference", 2, 0)

    assert runner.night("dune-d was on time", until="Score and rank") == []
    assert issued.read_bytes() != first and ad.verify(record, hub)
    assert json.loads(record.read_text())["amendment"]["reason"] == "dune-d was on time"
