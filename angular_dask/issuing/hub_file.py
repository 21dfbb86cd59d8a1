"""The combined forecasts as the file that a hub takes, checked as the hub would check it."""

import csv
import io
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.formats.account import counted
from angular_dask.formats.hub_config import Allowed, OutputRules
from angular_dask.formats.legacy_targets import DAY_AHEAD
from angular_dask.issuing.methods import Combined
from angular_dask.issuing.notes import Notes
from angular_dask.outputs import output_named
from angular_dask.submission import legacy
from angular_dask.submission.files import encode, from_table, typed_column
from angular_dask.submission.layouts import output_rows, round_table
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import LEGACY_DATE, MODEL, TARGET
from angular_dask.submission.rules import ID, TYPE, VALUE, Problem, Rules
from angular_dask.submission.sample_rows import with_sample_ids
from angular_dask.submission.validate import check_contents

_PROBABILITY_DECIMALS = 12


def file_path(hub_round: HubRound, model: str) -> str:
    formats = (hub_round.rules and hub_round.rules.round.file_formats) or ("csv",)
    ending = "csv" if "csv" in formats else formats[0]
    return f"{hub_round.folder}/{model}/{hub_round.id}-{model}.{ending}"


def checked_file(
    combined: Sequence[Combined], hub_round: HubRound, path: str, notes: Notes
) -> tuple[bytes, int]:
    """The file, and its number of rows."""
    parts = [
        output_rows(it.forecasts.cells, it.forecasts.output_type, it.forecasts.ids, _fitted(it))
        for it in combined
    ]
    rows = pd.concat(parts, ignore_index=True)
    if hub_round.rules:
        rows = with_sample_ids(rows, hub_round.rules, hub_round.horizon_column).reset_index(
            drop=True
        )
    table, problems = checked_table(rows, hub_round, path, notes)
    if problems:
        causes = "".join(dict.fromkeys(f"\n  {problem.cause}" for problem in problems))
        raise InputError(
            f"The hub would reject the ensemble for {hub_round.id}, so none was written:{causes}\n"
            "See which forecasts the rules leave without members."
        )
    return encode(table, path), table.num_rows


def checked_table(
    rows: pd.DataFrame, hub_round: HubRound, path: str, notes: Notes
) -> tuple[pa.Table, list[Problem]]:
    """Rows spelt as a round's are read, with the hub's columns and types; and their problems."""
    if hub_round.rules:
        return _hubverse_table(rows, hub_round.rules, notes)
    table = _legacy_table(rows, hub_round.id)
    return table, legacy.check_file(path.rpartition("/")[2], encode(table, path))


def _fitted(combined: Combined) -> np.ndarray:
    """The values as the hub wants them: in its bounds, rising, whole, or summing to 1."""
    part, values = combined.forecasts, combined.values
    if output_named(part.output_type).values_sum_to_one:
        return _summing_to_one(values)
    if output_named(part.output_type).falling_values:
        values = np.where(np.isnan(values), np.nan, np.fmax.accumulate(values, axis=1))
    # A legacy hub states no rules. The European one takes only whole numbers.
    is_whole = not (np.nan_to_num(part.values) % 1).any()
    output = part.output or OutputRules("", False, Allowed(), "integer" if is_whole else "double")
    low = -np.inf if output.minimum is None else output.minimum
    high = np.inf if output.maximum is None else output.maximum
    if output.value_type == "integer":
        return np.asarray(values.round().clip(np.ceil(low), np.floor(high)) + 0.0)
    return np.asarray(values.clip(low, high) + 0.0)


def _summing_to_one(values: np.ndarray) -> np.ndarray:
    rounded = (values / np.nansum(values, axis=1, keepdims=True)).round(_PROBABILITY_DECIMALS)
    largest = np.nan_to_num(rounded).argmax(axis=1)
    rounded[np.arange(len(rounded)), largest] += 1 - np.nansum(rounded, axis=1)
    return np.asarray(rounded.round(_PROBABILITY_DECIMALS))


def _hubverse_table(
    rows: pd.DataFrame, rules: Rules, notes: Notes
) -> tuple[pa.Table, list[Problem]]:
    """An optional forecast is left out if the hub would take it only with others that it lacks."""
    table = round_table(rows, rules)
    problems = check_contents(from_table(table), rules)
    callers = [it for it in problems if it.check == "required" and it.rows]
    dropped = sorted({row - 1 for problem in callers for row in problem.rows})
    if not dropped or len(dropped) == len(rows):
        return table, problems
    notes.warn(f"Left out {counted(len(dropped), 'row')}. {callers[0].cause}")
    return _hubverse_table(rows.drop(dropped).reset_index(drop=True), rules, notes)


def _legacy_table(rows: pd.DataFrame, monday: str) -> pa.Table:
    points = rows[rows[ID] == "0.5"].assign(**{TYPE: "point", ID: ""})
    rows = pd.concat([points, rows]).sort_index(kind="stable")
    unit = np.where(rows["target"].str.startswith(DAY_AHEAD), " ", " wk ahead ").astype(object)
    columns = {
        "forecast_date": (pd.Series(monday, rows.index), "Date"),
        "target": (
            rows["horizon"].astype(object) + unit + rows["target"].astype(object),
            "character",
        ),
        LEGACY_DATE: (rows[LEGACY_DATE], "Date"),
        "location": (rows["location"], "character"),
        "type": (rows[TYPE], "character"),
        "quantile": (rows[ID], "double"),
        VALUE: (rows[VALUE], "double" if (rows[VALUE] % 1).any() else "integer"),
    }
    return pa.table({name: typed_column(*column) for name, column in columns.items()})


def member_list(
    forecasts: pd.DataFrame, combined: Sequence[Combined], skip: Collection[str]
) -> bytes:
    """As the CDC's hubs publish it: each model and target that was sent, and whether it is in."""
    used = {
        (it.forecasts.target, member)
        for it in combined
        for member in np.array(it.forecasts.members)[it.forecasts.present.any(axis=0)].tolist()
    }
    sent = set(zip(forecasts[TARGET], forecasts[MODEL], strict=True))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["model_id", "target", "designated"])
    for target, model in sorted(it for it in sent if it in used or it[1] not in skip):
        writer.writerow([model, target, str((target, model) in used).upper()])
    return text.getvalue().encode()
