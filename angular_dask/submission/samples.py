"""The checks on a task's samples: their ids, their number, and what each one spans."""

from collections.abc import Iterator

import pandas as pd

from angular_dask.formats.hub_config import SampleRules
from angular_dask.submission.rules import ID, Problem, described, number_text, problem_in, shown


def sample_problems(
    rows: pd.DataFrame, rules: SampleRules, keys: tuple[str, ...]
) -> Iterator[Problem]:
    yield from _wrong_ids(rows, rules)
    yield from _wrong_counts(rows, rules, keys)
    if rules.compound_task_ids is not None:
        yield from _too_fine(rows, rules.compound_task_ids, keys)


def _wrong_ids(rows: pd.DataFrame, rules: SampleRules) -> Iterator[Problem]:
    if rules.id_type == "integer":
        wanted = "a whole number"
        wrong = rows[~rows[ID].map(number_text).str.fullmatch(r"-?\d+")]
    else:
        wanted = f"at most {rules.max_length} characters"
        wrong = rows[rows[ID].str.len() > (rules.max_length or float("inf"))]
    if len(wrong):
        first = shown(wrong[ID].iloc[0])
        yield problem_in("samples", wrong, f"The sample id {first} must be {wanted}. Rename it.")


def _wrong_counts(
    rows: pd.DataFrame, rules: SampleRules, keys: tuple[str, ...]
) -> Iterator[Problem]:
    counts = rows.groupby(list(keys), sort=False)[ID].transform("size")
    least, most = rules.least or 1, rules.most or counts.max()
    if len(wrong := rows[~counts.between(least, most)]):
        wanted = least if least == most else f"{least} to {most}"
        yield problem_in(
            "samples",
            wrong,
            f"There are {counts[wrong.index[0]]} samples for {described(wrong.iloc[0], keys)}. "
            f"Give {wanted}.",
        )


def _too_fine(
    rows: pd.DataFrame, compound: tuple[str, ...], keys: tuple[str, ...]
) -> Iterator[Problem]:
    """A sample is one draw across all values of the columns outside the compound set."""
    spanned = [name for name in keys if name not in compound]
    if not spanned:
        return
    unit = [name for name in keys if name in compound]
    places = rows.groupby(spanned, sort=False).ngroup()
    reached = places.groupby([rows[name] for name in (*unit, ID)], sort=False).transform("nunique")
    if len(wrong := rows[reached < places.nunique()]):
        row = wrong.iloc[0]
        yield problem_in(
            "samples",
            wrong,
            f"The sample {shown(row[ID])} for {described(row, tuple(unit))} does not span every "
            f"{' and '.join(spanned)}. Give each sample the same id in all of them.",
        )
