"""Issuing a round of the weekly hub, and reading what was issued."""

import pandas as pd

from angular_dask.issuing.ensemble import ensemble
from tests.submission.weekly_hub import ROUNDS

MODEL = "myhub-ensemble"


def issue(hub, week=2, **rules):
    return ensemble(hub, **{"round": ROUNDS[week], "model": MODEL, "combiner": "median"} | rules)


def rows_of(issued):
    return pd.read_csv(issued.file, dtype={"location": str, "output_type_id": str})


def medians(issued, target="cases"):
    """By location and horizon."""
    rows = rows_of(issued).query("output_type_id == '0.5' and target == @target")
    return rows.set_index(["location", "horizon"])["value"].to_dict()


def everywhere(value):
    return {(place, horizon): value for place in ("01", "02") for horizon in (0, 1)}


def write(file, *lines):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join(f"{line}\n" for line in lines))
    return file


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
