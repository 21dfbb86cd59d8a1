"""An issued forecast in each output type that a task asks for, within the task's bounds."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import counted, some
from angular_dask.formats.hub_config import ModelTask, OutputRules
from angular_dask.formats.options import LEVEL_DECIMALS
from angular_dask.outputs import PATHS, QUANTILES
from angular_dask.submission.layouts import output_rows, own_output, require_columns, task_cells
from angular_dask.submission.rules import Rules, number_text
from angular_dask.submission.sample_rows import samples_for

if TYPE_CHECKING:
    from angular_dask.kernels.curves import Curves
    from angular_dask.submission.issued import IssuedForecast

logger = logging.getLogger(__name__)

_PROBABILITY_DECIMALS = 12


def rows_for_round(issued: IssuedForecast, rules: Rules) -> pd.DataFrame:
    """Cells that no task takes are given as they stand, for the checks to name."""
    cells = task_cells(issued)
    require_columns(cells, rules.round.task_columns)
    cells = cells[list(rules.round.task_columns)]
    parts, left = [], np.ones(len(cells), dtype=bool)
    spelt = pd.DataFrame(
        {it: cells[it].map(lambda text, it=it: rules.spell(it, text)) for it in rules.keys}
    )
    for task in rules.round.model_tasks:
        in_task = (
            left & spelt.isin({it: rules.allowed(task, it) for it in rules.keys}).all(axis=1).values
        )
        for output in _wanted(task, issued) if in_task.any() else ():
            ids, values = _convert(issued, issued.values[in_task], output, rules)
            parts.append(output_rows(cells[in_task], output.name, ids, bounded(values, output)))
            left &= ~in_task
        if (
            in_task.any()
            and issued.paths is not None
            and (samples := task.output_types.get(PATHS.name))
        ):
            ids, values = samples_for(issued.paths[in_task], samples)
            parts.append(output_rows(cells[in_task], samples.name, ids, bounded(values, samples)))
            left &= ~in_task
    if left.any():
        parts.append(output_rows(cells[left], *own_output(issued), issued.values[left]))
    return rules.respelt(pd.concat(parts, ignore_index=True))


def unwritable_types(issued: IssuedForecast, rules: Rules) -> list[str]:
    """The output types that the round cannot do without for this target, and we cannot give."""
    possible, found = (
        (*issued.output.written_as, *PATHS.written_as * (issued.paths is not None)),
        set(),
    )
    for task in rules.tasks_of(issued.source.get("target")):
        others = [it for it in task.output_types.values() if it.name not in possible]
        takes_ours = len(others) < len(task.output_types)
        found |= {it.name for it in others if it.is_required or not takes_ours}
    return sorted(found)


def _wanted(task: ModelTask, issued: IssuedForecast) -> Iterator[OutputRules]:
    """The fullest output type that the task takes and we can give, and any that it requires."""
    offered = [
        task.output_types[name] for name in issued.output.written_as if name in task.output_types
    ]
    return (output for output in offered if output is offered[0] or output.is_required)


def _convert(
    issued: IssuedForecast, values: np.ndarray, output: OutputRules, rules: Rules
) -> tuple[list[str], np.ndarray]:
    if issued.output.ids_are_labels:
        return _probabilities(own_output(issued)[1], values, output, rules)
    levels = issued.forecast["quantile"].values.round(LEVEL_DECIMALS)
    if output.name in (QUANTILES.name, "median"):
        wanted = sorted({*output.levels, *np.intersect1d(output.allowed_levels, levels)} or {0.5})
        ids = [number_text(str(it)) for it in wanted] if output.name == QUANTILES.name else [""]
        _check_levels(levels, [level for level in wanted if 0 < level < 1])
        if wanted[0] == 0 or wanted[-1] == 1:
            logger.warning("The levels 0 and 1 are the ends of the combined curve.")
            values, levels = _curves(issued, values, levels).values[:, 0], np.r_[0, levels, 1]
        return ids, np.array([np.interp(wanted, levels, row) for row in values])
    from angular_dask.kernels import curves

    whole = _curves(issued, values, levels)
    if output.name == "mean":
        return [""], curves.moments(whole)[0]
    ids = rules.ids(output)
    points = pd.to_numeric(pd.Series(ids), errors="coerce").to_numpy(dtype=float)
    probabilities = np.broadcast_to(whole.probabilities, whole.values.shape)
    pairs = zip(whole.values[:, 0], probabilities[:, 0], strict=True)
    return ids, np.array([np.interp(points, *pair) for pair in pairs])


def _curves(issued: IssuedForecast, values: np.ndarray, levels: np.ndarray) -> Curves:
    from angular_dask.kernels import curves

    bounds = (issued.results.attrs.get(name) for name in ("lower_bound", "upper_bound"))
    return curves.from_quantiles(values[:, None], levels, *bounds)


def _check_levels(levels: np.ndarray, wanted: list[float]) -> None:
    """Between its levels a forecast is known to within a step. Beyond them it is not."""
    if beyond := [level for level in wanted if not levels[0] <= level <= levels[-1]]:
        raise InputError(
            f"The round requires the quantile levels {some(beyond)}, beyond those of the results. "
            f"Evaluate again with --mixed-levels --levels {','.join(map(str, wanted))}."
        )
    if between := [level for level in wanted if level not in levels]:
        logger.warning("The results lack the levels %s, which were interpolated.", some(between))


def _probabilities(
    categories: list[str], values: np.ndarray, output: OutputRules, rules: Rules
) -> tuple[list[str], np.ndarray]:
    """With 0 for a required category that no member gave, and summing to 1 once rounded."""
    given = pd.DataFrame(values, columns=[rules.spell_id(output.name, it) for it in categories])
    given = given.dropna(axis=1, how="all").fillna(0.0)
    required, used = rules.ids(output, only_required=True), given.columns[given.any()]
    ids = [it for it in rules.ids(output) if it in required or it in given]
    if strange := [it for it in used if it not in ids]:
        return strange, given[strange].to_numpy()
    shares = given.reindex(columns=ids, fill_value=0.0).to_numpy()
    rounded = (shares / shares.sum(axis=1, keepdims=True)).round(_PROBABILITY_DECIMALS)
    rounded[np.arange(len(rounded)), rounded.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    return ids, rounded.round(_PROBABILITY_DECIMALS)


def bounded(values: np.ndarray, output: OutputRules) -> np.ndarray:
    low = -np.inf if output.minimum is None else output.minimum
    high = np.inf if output.maximum is None else output.maximum
    if outside := int(((values < low) | (values > high)).sum()):
        logger.warning("Moved %s into the hub's bounds.", counted(outside, f"{output.name} value"))
    if output.name == QUANTILES.name:
        # Rounding error can put a value a hair below the one before it.
        values = np.maximum.accumulate(values, axis=1)
    if output.value_type == "integer":
        return values.round().clip(np.ceil(low), np.floor(high))
    return values.clip(low, high)
