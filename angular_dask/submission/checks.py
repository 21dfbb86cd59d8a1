"""The checks that a hubverse hub makes on the rows of a submission."""

from collections.abc import Iterator
from unicodedata import normalize

import numpy as np
import pandas as pd

from angular_dask.formats.account import some
from angular_dask.formats.hub_config import ModelTask, OutputRules
from angular_dask.outputs import output_named
from angular_dask.submission.required import missing_rows
from angular_dask.submission.rules import (
    ID,
    STRICTER,
    TYPE,
    VALUE,
    Problem,
    Rules,
    described,
    problem_in,
    shown,
)
from angular_dask.submission.samples import ids_shared_by_tasks, sample_problems

# The tolerance of R's all.equal, with which hubValidations compares a sum with 1.
_SUM_TOLERANCE = 1.5e-8


def check_rows(rows: pd.DataFrame, rules: Rules) -> list[Problem]:
    if rows.empty:
        return [Problem("rows", "There are no rows below the header. Add the forecasts.")]
    if problems := list(_other_rounds(rows, rules)):
        return problems
    problems = [*unknown_values(rows, rules), *_repeats(rows, rules)]
    rows = rows[~rows.duplicated([*rules.keys, TYPE, ID])]
    problems += missing_rows(rows, rules)
    outputs = list(rules.by_output(rows))
    for output, of_output in outputs:
        problems += _out_of_range(of_output, output)
        if output_named(output.name).falling_values:
            problems += falling_values(of_output, rules.keys, _places(of_output, output, rules))
        elif output_named(output.name).values_sum_to_one:
            problems += _wrong_sums(of_output, rules.round.task_columns)
        elif output.samples:
            problems += sample_problems(of_output, output.samples, rules.keys)
    problems += ids_shared_by_tasks([of_output for output, of_output in outputs if output.samples])
    return list(dict.fromkeys(problems))


def _other_rounds(rows: pd.DataFrame, rules: Rules) -> Iterator[Problem]:
    if column := rules.round.column:
        wrong = rows[rows[column] != rules.spell(column, rules.round_id)]
        if len(wrong):
            yield problem_in(
                "round",
                wrong,
                f"`{column}` is {shown(wrong[column].iloc[0])}, but the file is named for the "
                f"round {rules.round_id}. Correct the one that is wrong.",
            )


def unknown_values(rows: pd.DataFrame, rules: Rules) -> Iterator[Problem]:
    """Rows that none of the round's tasks allows, each blamed on the task that comes nearest."""
    tasks = rules.round.model_tasks
    fits = [rules.fits(rows, task) for task in tasks]
    merit = np.array([_merit(fit, task) for fit, task in zip(fits, tasks, strict=True)])
    for number, (task, fit) in enumerate(zip(tasks, fits, strict=True)):
        nearest = merit.argmax(axis=0) == number
        blamed = fit[nearest & ~fit.all(axis=1)].idxmin(axis=1)
        for column in blamed.unique():
            wrong = rows.loc[blamed.index[blamed == column]]
            yield _unknown(wrong, column, _offered(wrong.iloc[0], column, task, rules))
    for column in rules.derived:
        offered = sorted({text for task in tasks for text in rules.allowed(task, column)})
        if len(wrong := rows[~rows[column].isin(offered)]):
            yield _unknown(wrong, column, offered)


def _merit(fit: pd.DataFrame, task: ModelTask) -> np.ndarray:
    """A row belongs first to a task that allows it, then to one that has its target."""
    marks = [name for name in fit if any(name in target.keys for target in task.targets)]
    width = len(fit.columns)
    return (fit.sum(axis=1) + width * (fit[marks].all(axis=1) + 2 * fit.all(axis=1))).to_numpy()


def _offered(row: pd.Series, column: str, task: ModelTask, rules: Rules) -> list[str]:
    if column == TYPE:
        return list(task.output_types)
    if column == ID:
        output = task.output_types[row[TYPE]]
        return [] if output.samples else rules.ids(output)
    if any(column in target.keys for target in task.targets):
        return list(rules.round.texts(column))
    return rules.allowed(task, column)


def _unknown(wrong: pd.DataFrame, column: str, offered: list[str]) -> Problem:
    row = wrong.iloc[0]
    about = described(row, tuple(it for it in ("target", TYPE) if it in row and it != column))
    cure = f"Use {some(map(shown, offered), 6)}" if offered else "Number the samples"
    if row[column] not in offered and normalize("NFC", row[column]) in offered:
        # The two spellings look alike, so offering the right one would not help.
        cure = "Write each accented letter as one character (Unicode NFC)"
    return problem_in(
        "values",
        wrong,
        f"`{column}` is {some(map(shown, wrong[column].unique()), 3)}, which the round does not "
        f"take{about and f' for {about}'}. {cure}, or remove these rows.",
    )


def _repeats(rows: pd.DataFrame, rules: Rules) -> Iterator[Problem]:
    columns = (*rules.round.task_columns, TYPE, ID)
    if len(wrong := rows[rows.duplicated(list(columns))]):
        what = described(wrong.iloc[0], columns)
        yield problem_in("repeats", wrong, f"An earlier row also has {what}. Keep one.")


def _out_of_range(rows: pd.DataFrame, output: OutputRules) -> Iterator[Problem]:
    values = rows[VALUE]
    low = -np.inf if output.minimum is None else output.minimum
    high = np.inf if output.maximum is None else output.maximum
    finite = np.isfinite(values)
    fractional = finite & (values != values.round()) & (output.value_type == "integer")
    for wrong, fault in (
        (values.isna(), "is not a finite number. Fill it in, or remove its forecast"),
        (np.isinf(values), f"is not a finite number {STRICTER}. Replace it, or its forecast"),
        (finite & (values < low), f"is below the minimum for {output.name}. Raise it to {low:g}"),
        (finite & (values > high), f"is above the maximum for {output.name}. Lower it to {high:g}"),
        (fractional, f"is not whole, as the hub wants for {output.name}. Round it"),
    ):
        if wrong.any():
            yield problem_in("value", rows[wrong], f"The value {values[wrong].iloc[0]} {fault}.")


def _places(rows: pd.DataFrame, output: OutputRules, rules: Rules) -> pd.Series:
    """As the hub lists the ids. Numbers that it splits between two lists go by their size."""
    numbers = pd.to_numeric(rows[ID], errors="coerce")
    is_one_list = bool(output.ids.required) != bool(output.ids.optional)
    if numbers.notna().all() and not is_one_list:
        return numbers
    return rows[ID].map({text: place for place, text in enumerate(rules.ids(output))})


def falling_values(
    rows: pd.DataFrame, keys: tuple[str, ...], places: pd.Series
) -> Iterator[Problem]:
    ordered = rows.loc[places.sort_values(kind="stable").index]
    before = ordered.groupby(list(keys), sort=False)[VALUE].shift()
    if len(wrong := ordered[ordered[VALUE] < before].sort_index()):
        row = wrong.iloc[0]
        ids = pd.to_numeric(ordered[ID], errors="coerce").dropna()
        cure = "Sort that forecast's values"
        if not ids.is_monotonic_increasing:
            cure = "A hub goes by the order of the ids in tasks.json, so ask it to sort them"
        yield problem_in(
            "ascending",
            wrong,
            f"The value {row[VALUE]} at {row[ID]} is below the {before[wrong.index[0]]} before "
            f"it, for {described(row, keys)}. {cure}.",
        )


def _wrong_sums(rows: pd.DataFrame, keys: tuple[str, ...]) -> Iterator[Problem]:
    totals = rows.groupby(list(keys), sort=False)[VALUE].transform("sum")
    if len(wrong := rows[(totals - 1).abs() > _SUM_TOLERANCE]):
        yield problem_in(
            "sum",
            wrong,
            f"The probabilities for {described(wrong.iloc[0], keys)} sum to "
            f"{totals[wrong.index[0]]:.10g}. Divide each by their sum, and keep 10 decimals.",
        )
