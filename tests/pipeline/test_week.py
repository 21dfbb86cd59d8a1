"""The nightly workflow in the docs: it fits its schema, and its commands do a hub's week."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

from angular_dask.simulation.forecasts import write_hub
from tests.pipeline.samples import SIZES

PAGE = Path(__file__).resolve().parents[2] / "docs" / "week.md"
TOOLS = Path(sys.executable).parent


def test_the_workflow_gives_a_submission_and_a_leaderboard_on_two_nights(tmp_path):
    text = re.search(r"```yaml\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    (tmp_path / "workflow.yml").write_text(text)
    steps = yaml.safe_load(text)["jobs"]["ensemble"]["steps"]
    (commands,) = (step["run"] for step in steps if "name" in step)
    write_hub(tmp_path / "hub", **SIZES)
    check = "check-jsonschema --builtin-schema vendor.github-workflows workflow.yml"
    done = subprocess.run(
        ["bash", "-ec", f"{check}\n{commands}\n{commands}"],
        cwd=tmp_path,
        env={**os.environ, "PATH": f"{TOOLS}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("myhub-ensemble.csv: valid.") == 2
    (board,) = tmp_path.glob("nightly/*/leaderboard.csv")
    assert "hub-ensemble" in set(pd.read_csv(board)["forecaster"])
