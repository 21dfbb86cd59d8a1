"""`baseline`: a round's flat-line forecast, as a file for the hub."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import series_names
from angular_dask.formats.account import Tally, counted, some
from angular_dask.formats.choices import Date, Place
from angular_dask.formats.hub_config import Allowed, OutputRules
from angular_dask.formats.hub_targets import Task
from angular_dask.formats.options import Options
from angular_dask.formats.references import kind_by_name, team_and_model
from angular_dask.ingestion.flat_line import flat_line
from angular_dask.ingestion.observing.published import LONGEST_HISTORY, PublishedTruth
from angular_dask.issuing.hub_file import checked_table, file_path
from angular_dask.issuing.notes import Notes
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.submission import metadata
from angular_dask.submission.checks import unknown_values
from angular_dask.submission.files import encode
from angular_dask.submission.layouts import output_rows
from angular_dask.submission.outputs import bounded
from angular_dask.submission.round_calendar import CLOSED, HubRound, open_round
from angular_dask.submission.round_files import MODEL, TARGET, read_round
from angular_dask.submission.round_truth import RoundTarget, seconds_of, truth_options
from angular_dask.submission.rules import ID, VALUE, number_text
from angular_dask.submission.validate import MODEL_ID
from angular_dask.tables.dates import spelt

logger = logging.getLogger(__name__)

# The fullest first.
_OUTPUT_TYPES = ("quantile", "cdf", "median", "mean")
_FINE_LEVELS = np.linspace(0, 1, 2001)
# In steps behind the other series.
_LONGEST_SILENCE = 26


def baseline(
    hub: Place,
    round: str | date = CLOSED,
    *,
    model: str,
    output: Place | None = None,
    target: str | Iterable[str] | None = None,
    start: Date | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    **choices: Any,
) -> str:
    """Write a round's flat-line baseline, from the truth as published by its deadline.

    The median is the last observation. The spread comes from the series' own past changes, taken
    both ways and added up over the steps ahead. Nothing is random.

    Args:
        hub: The hub's top folder, as a path or an fsspec URL.
        round: The round's name, or `"closed"` for the last whose window has ended.
        model: The name to write it under, as `TEAM-MODEL`.
        output: The folder for `model-output/`. By default, the hub.
        target: The targets. By default, all that are numbers at some horizons.
        start: The first date of the truth to use. By default, up to 1,200 steps back.
        overwrite: Replace a file that differs.
        storage_options: Settings for the URLs' file system.
        **choices: `ingest`'s arguments for the truth, such as `truth` and `lag`.

    Returns:
        The file's path.

    Raises:
        InputError: No target has truth, the hub would reject the file, or another is there.

    Example:
        >>> from pathlib import Path
        >>> last = max(Path("angular-dask-demo/hub/model-output/hub-ensemble").iterdir())
        >>> hub = "angular-dask-demo/hub"
        >>> ad.validate(ad.baseline(hub, last.name[:10], model="us-baseline", output="flat"), hub)
        []
    """
    if not re.fullmatch(MODEL_ID, model):
        raise InputError(
            f"A model is named TEAM-MODEL, each of letters, digits and underscores, not {model!r}."
        )
    hub_round = open_round(Location.of(hub, storage_options), round)
    options = truth_options(hub_round, {"start": start}, choices)
    asked = [target] if isinstance(target, str) else list(target or ())
    rows = _rows_of_targets(_targets(hub_round, model, asked, options), bool(asked))
    path = file_path(hub_round, model)
    content, count = _encoded(rows, hub_round, path)
    file = (Location.of(output, storage_options) if output else hub_round.hub) / path
    if (there := file.read_if_present()) not in (None, content) and not overwrite:
        raise InputError(f"{file} already exists, and differs. Use --overwrite to replace it.")
    if there != content:
        file.write_bytes(content)
    logger.info("The baseline for %s has %s.", hub_round.id, counted(count, "row"))
    _note_name(hub_round, model)
    return str(file)


def _encoded(rows: pd.DataFrame, hub_round: HubRound, path: str) -> tuple[bytes, int]:
    """The file, and its number of rows."""
    notes = Notes(())
    table, problems = checked_table(rows, hub_round, path, notes)
    for warning in notes.warnings:
        logger.warning("Warning: %s", warning)
    if problems:
        causes = "".join(dict.fromkeys(f"\n  {problem.cause}" for problem in problems))
        raise InputError(
            f"The hub would reject the baseline for {hub_round.id}, so none was written:{causes}\n"
            "A flat line gives no samples or categories, and needs truth for each required series."
        )
    return encode(table, path), table.num_rows


def _targets(
    hub_round: HubRound, model: str, asked: list[str], options: Options
) -> list[RoundTarget]:
    """The teams' files, of this round or else the last, show how horizons are dated."""
    shown = hub_round if hub_round.paths.keys() - {model} else hub_round.previous() or hub_round
    rows = read_round(shown, shown.paths.keys() - {model}).rows
    listed = (task.target.name for task in hub_round.tasks if _outputs(task))
    names = list(dict.fromkeys(listed if hub_round.rules else rows[TARGET]))
    if strange := [name for name in asked if name not in names]:
        raise unknown_name("target of numbers at some horizons", strange[0], names)
    if not names:
        raise InputError(
            f"The round {hub_round.id} takes no quantiles, CDFs or points at any horizon, which "
            "is all that a flat line gives."
        )
    return [RoundTarget.of(hub_round, name, rows, options) for name in asked or names]


def _outputs(task: Task) -> list[OutputRules]:
    """The fullest output type that a flat line can give, and any that is required."""
    types = task.model_task.output_types
    offered = [types[name] for name in _OUTPUT_TYPES if name in types and not task.has_no_horizon]
    return [it for it in offered if it is offered[0] or it.is_required]


def _rows_of_targets(targets: list[RoundTarget], is_each_needed: bool) -> pd.DataFrame:
    parts, failures = [], []
    for target in targets:
        try:
            parts.append(_rows(target))
        except StorageRefusal:
            raise
        except InputError as error:
            failures.append(f"{target.name!r} has no baseline. {error}")
    if not parts or (failures and is_each_needed):
        raise InputError("\n".join(failures))
    for failure in failures:
        logger.warning("Warning: %s", failure.partition("\n")[0])
    return pd.concat(parts, ignore_index=True)


def _rows(target: RoundTarget) -> pd.DataFrame:
    asks = list(_asked_of(target))
    columns = list(target.hub.layout.series)
    every = pd.concat([cells for cells, _ in asks])
    series = sorted({tuple(row) for row in every[columns].to_numpy()})
    last, tally = int(every["_steps"].max()), Tally()
    truth = target.published(series, last, LONGEST_HISTORY + max(last, 0), tally)
    history = _history(truth, target.options.start)
    _describe_truth(target, truth, history, series, tally)
    places = {parts: at for at, parts in enumerate(series)}
    steps = np.unique(every["_steps"])
    parts = []
    for cells, output in asks:
        ids, levels = _ids_and_levels(target, output)
        bounds = target.hub.lower_bound, target.hub.upper_bound
        quantiles = flat_line(history, len(truth.dates) - 1 - last + steps, levels, bounds)
        cell_places = [places[tuple(row)] for row in cells[columns].to_numpy()]
        values = _as_output(
            quantiles[cell_places, steps.searchsorted(cells["_steps"])], output, ids
        )
        # A legacy hub states no rules. The European one takes only whole numbers.
        if not target.round.rules and not (target.rows[VALUE] % 1).any():
            values = values.round()
        parts.append(output_rows(cells.drop(columns="_steps"), output.name, ids, values))
    rows = pd.concat(parts, ignore_index=True)
    if rules := target.round.rules:
        # Near a season's end, the furthest horizons may have no listed target date.
        rows = rules.respelt(rows)
        rows = rows.drop(list({row for it in unknown_values(rows, rules) for row in it.rows}))
    if rows.empty:
        raise InputError("The round takes none of its target dates. See --target-offset.")
    return rows


def _history(truth: PublishedTruth, start: int | None) -> np.ndarray:
    """Without the series that have ceased to be reported."""
    history = truth.by_deadline(0)
    if start is not None:
        history[:, truth.dates < start] = np.nan
    ends = np.where(np.isnan(history), 0, np.arange(len(truth.dates))).max(axis=1)
    history[ends < ends.max() - _LONGEST_SILENCE] = np.nan
    return history


def _asked_of(target: RoundTarget) -> Iterator[tuple[pd.DataFrame, OutputRules]]:
    """The task cells, with each one's `_steps` from the origin, for each output to be given."""
    rules = target.round.rules
    if rules is None:
        columns = {it: _sent(target, it) for it in ("target", "location", "horizon")}
        yield _dated(target, columns), OutputRules("quantile", True, Allowed())
        return
    for task in target.tasks:
        columns = {it: rules.allowed(task.model_task, it) for it in rules.round.task_columns}
        columns |= {column: [cell] for column, cell in task.target.keys.items()}
        fixed = {rules.round.column: rules.round_id, target.column("origin"): spelt(target.origin)}
        columns |= {column: [cell] for column, cell in fixed.items() if column}
        varying = {*target.hub.layout.series, *map(target.column, ("horizon", "target_date"))}
        for column in (it for it in columns.keys() - varying if len(columns[it]) > 1):
            columns[column] = _only_sent(target, column)
        yield from ((_dated(target, columns), output) for output in _outputs(task))


def _sent(target: RoundTarget, column: str) -> list[str]:
    return sorted(set(target.rows[column]) - {""})


def _only_sent(target: RoundTarget, column: str) -> list[str]:
    """A task id that follows from the round, such as its week's number."""
    sent = _sent(target, column) if target.round.paths else []
    if len(sent) != 1:
        raise InputError(f"The round's files do not show what belongs in the column {column!r}.")
    return sent


def _dated(target: RoundTarget, columns: dict[str, list[str]]) -> pd.DataFrame:
    horizon, end = target.column("horizon"), target.column("target_date")
    steps = list(map(int, columns[horizon])) if horizon else _steps_sent(target)
    others = {name: cells for name, cells in columns.items() if name not in (horizon, end)}
    cells = pd.DataFrame(product(*others.values(), sorted(steps)), columns=[*others, "_steps"])
    dates = target.step.target_dates(np.array(target.origin), cells["_steps"].to_numpy())
    made = {horizon: cells["_steps"].astype(str), end: list(map(spelt, dates.tolist()))}
    return cells.assign(**{name: texts for name, texts in made.items() if name})


def _steps_sent(target: RoundTarget) -> list[int]:
    """In a hub with no horizons, how far ahead the teams forecast."""
    origin, end = target.column("origin"), target.column("target_date")
    if end is None or target.rows.empty:
        raise InputError("The hub lists no horizons, and no team's file shows them.")
    made = seconds_of(target.rows[origin][:1])[0] if origin else target.origin
    steps = np.arange(-LONGEST_HISTORY, LONGEST_HISTORY)
    dates = seconds_of(target.rows[end].drop_duplicates())
    if not (found := steps[np.isin(target.step.target_dates(np.array(made), steps), dates)]).size:
        raise InputError(f"The teams' target dates are not whole steps of {target.step} ahead.")
    return list(found)


def _ids_and_levels(target: RoundTarget, output: OutputRules) -> tuple[list[str], np.ndarray]:
    rules = target.round.rules
    if output.name != "quantile":
        assert rules is not None
        return rules.ids(output), np.array([0.5]) if output.name == "median" else _FINE_LEVELS
    levels = output.levels or output.allowed_levels
    if rules is None:
        teams = target.rows.groupby(ID, observed=True)[MODEL].nunique()
        levels = tuple(sorted(map(float, teams.index[2 * teams > teams.max()])))
    return [number_text(str(level)) for level in levels], np.array(levels)


def _as_output(quantiles: np.ndarray, output: OutputRules, ids: list[str]) -> np.ndarray:
    if output.name == "mean":
        quantiles = np.trapezoid(quantiles, _FINE_LEVELS)[:, None]
    elif output.name == "cdf":
        points = pd.to_numeric(pd.Series(ids), errors="coerce").to_numpy(dtype=float)
        shares = (quantiles[:, None] <= points[:, None]).mean(axis=2)
        quantiles = np.where(np.isnan(quantiles[:, :1] + points), np.nan, shares)
    return bounded(quantiles, output)


def _describe_truth(
    target: RoundTarget,
    truth: PublishedTruth,
    history: np.ndarray,
    series: list[tuple[str, ...]],
    tally: Tally,
) -> None:
    is_known, deadline = ~np.isnan(history), spelt(truth.deadline(0))
    has_change = (is_known[:, 1:] & is_known[:, :-1]).any(axis=1)
    if not has_change.any():
        raise InputError(f"No series had two observations in a row by {deadline}.")
    names = np.array([series_names.shown("/".join(parts)) for parts in series])
    ends = np.where(is_known, truth.dates, truth.dates[0]).max(axis=1)
    newest = int(ends.max())
    for guess in tally.guesses[:1]:
        logger.info("%s: %s.", target.name, guess["what"])
    if truth.has_vintage_by(0):
        logger.info("%s: from %s, as published by %s.", target.name, spelt(newest), deadline)
    else:
        logger.warning(
            "Note: the truth of %r has no vintage of %s or before, so today's values are used, up "
            "to %s (--lag overrides).",
            *(target.name, deadline, spelt(newest)),
        )
    if not has_change.all():
        left_out = some(names[~has_change])
        logger.warning("Left out the series %s of %r: no recent truth.", left_out, target.name)
    overdue = int(target.step.after(np.array(min(truth.deadline(0), target.origin)), -3))
    if (is_stale := has_change & ((ends < newest) | (ends < overdue))).any():
        logger.warning(
            "Warning: the truth of %r is behind for %s, whose line starts as early as %s.",
            *(target.name, some(names[is_stale]), spelt(int(ends[is_stale].min()))),
        )


def _note_name(hub_round: HubRound, model: str) -> None:
    if metadata.find_metadata(hub_round.hub, model):
        return
    if hub_round.rules and (hub_round.hub / metadata.FOLDER).is_dir():
        logger.warning("Note: the hub will also want %s/%s.yml.", metadata.FOLDER, model)
    if kind_by_name(team_and_model(model)[1]) != "baseline":
        logger.warning("Note: to keep %s out of an ensemble, give --reference %s.", model, model)
