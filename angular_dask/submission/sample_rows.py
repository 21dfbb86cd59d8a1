"""Paths as a round's samples: as many as it takes, with ids that say what is drawn jointly."""

import logging

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.hub_config import ModelTask, OutputRules, SampleRules
from angular_dask.outputs import PATHS
from angular_dask.submission.rules import ID, TYPE, Rules

logger = logging.getLogger(__name__)


def samples_for(paths: np.ndarray, output: OutputRules) -> tuple[list[str], np.ndarray]:
    """From paths by cell and sample, the ids and values of as many as the task takes."""
    limits, count = output.samples or SampleRules(), paths.shape[1]
    if count < (limits.least or 1):
        raise InputError(
            f"The round takes at least {limits.least} samples of each forecast, and there are "
            f"{count} paths. Give --paths {limits.least}."
        )
    count = min(count, limits.most or count)
    return [str(number) for number in range(1, count + 1)], paths[:, :count]


def with_sample_ids(rows: pd.DataFrame, rules: Rules, horizon: str | None) -> pd.DataFrame:
    """The rows of a whole file, with samples renumbered so that one id is one joint draw.

    Samples come numbered from 1 in every cell. An id is then shared only across the horizons,
    and across the columns that the task's `compound_taskid_set` leaves out.
    """
    samples = rows[rows[TYPE] == PATHS.name]
    if samples.empty:
        return rows
    ids, used = rows[ID].copy(), 0
    for task, of_task in rules.by_task(samples):
        if of_task.empty:
            continue
        partial = of_task.index[~_at_common_horizons(of_task, rules, horizon)]
        if len(partial):
            logger.warning(
                "Left out %d rows of samples: all must span the same horizons.", len(partial)
            )
            of_task, rows = of_task.drop(partial), rows.drop(partial)
        columns = _unit_columns(task, of_task, rules, horizon)
        unit = of_task.groupby(columns, sort=False).ngroup() if columns else 0
        number = of_task[ID].astype(int)
        renumbered = used + unit * number.max() + number
        ids[of_task.index], used = renumbered.astype(str), renumbered.max()
    return rows.assign(**{ID: ids})


def _at_common_horizons(rows: pd.DataFrame, rules: Rules, horizon: str | None) -> np.ndarray:
    """The rows at the horizons that most series have, of the series that have all of those."""
    others = [name for name in rules.keys if name != horizon]
    if horizon not in rules.keys or not others:
        return np.ones(len(rows), bool)
    series = rows.groupby(others, sort=False).ngroup()
    is_common = 2 * series.groupby(rows[horizon]).transform("nunique") >= series.nunique()
    reached = rows[horizon].where(is_common).groupby(series).transform("nunique")
    return np.asarray(is_common & (reached == reached.max()))


def _unit_columns(
    task: ModelTask, rows: pd.DataFrame, rules: Rules, horizon: str | None
) -> list[str]:
    compound = (task.output_types[PATHS.name].samples or SampleRules()).compound_task_ids
    others = [name for name in rules.keys if name != horizon]
    columns = [name for name in others if compound is None or name in compound]
    if joined := [name for name in others if name not in columns and rows[name].nunique() > 1]:
        logger.warning(
            "Note: the round takes each sample jointly across %s. The paths go together there only "
            "as far as the members' paths, or past observations, do.",
            " and ".join(joined),
        )
    return columns
