"""The checks on samples: their ids, what each one spans, and their number."""

from collections.abc import Iterator, Sequence

import pandas as pd

from angular_dask.formats.hub_config import SampleRules
from angular_dask.submission.rules import (
    ID,
    STRICTER,
    Problem,
    described,
    number_text,
    problem_in,
    shown,
)


def sample_problems(
    rows: pd.DataFrame, rules: SampleRules, keys: tuple[str, ...]
) -> Iterator[Problem]:
    """For the samples of one model task."""
    yield from _wrong_ids(rows, rules)
    yield from list(_wrong_spans(rows, rules, keys))[:1] or _wrong_counts(rows, rules, keys)


def ids_shared_by_tasks(tasks: Sequence[pd.DataFrame]) -> Iterator[Problem]:
    """`tasks` holds the rows of samples of each model task."""
    seen: set[str] = set()
    for rows in tasks:
        if len(wrong := rows[rows[ID].isin(seen)]):
            yield problem_in(
                "samples",
                wrong,
                f"The sample id {shown(wrong[ID].iloc[0])} is also used in another of the round's "
                "model tasks. Give each task's samples ids of their own.",
            )
        seen.update(rows[ID].unique())


def _wrong_ids(rows: pd.DataFrame, rules: SampleRules) -> Iterator[Problem]:
    if rules.id_type == "integer":
        wanted = "a whole number"
        wrong = rows[~rows[ID].map(number_text).str.fullmatch(r"-?\d+")]
    else:
        wanted = f"at most {rules.max_length} characters"
        wrong = rows[rows[ID].str.len() > (rules.max_length or float("inf"))]
    if len(wrong):
        first = shown(wrong[ID].iloc[0])
        message = f"The sample id {first} must be {wanted} {STRICTER}. Rename it."
        yield problem_in("samples", wrong, message)


def _wrong_counts(
    rows: pd.DataFrame, rules: SampleRules, keys: tuple[str, ...]
) -> Iterator[Problem]:
    counts = rows.groupby(list(keys), sort=False)[ID].transform("size")
    least, most = rules.least or 1, rules.most or counts.max()
    cure = f"Give {least if least == most else f'{least} to {most}'}"
    wrong = rows[~counts.between(least, most)]
    if wrong.empty:
        usual = counts.mode().iloc[0]
        wrong, cure = rows[counts != usual], f"Give every forecast as many; others have {usual}"
    if len(wrong):
        what = described(wrong.iloc[0], keys)
        message = f"There are {counts[wrong.index[0]]} samples for {what}. {cure}."
        yield problem_in("samples", wrong, message)


def _wrong_spans(
    rows: pd.DataFrame, rules: SampleRules, keys: tuple[str, ...]
) -> Iterator[Problem]:
    """A sample is one draw across the columns that vary within it, which all samples share.

    They must include every column outside the task's compound set, and may include more.
    """
    varying = [name for name in keys if rows[name].nunique() > 1]
    compound = keys if rules.compound_task_ids is None else rules.compound_task_ids
    spans = rows.groupby(ID, sort=False)[varying].nunique() > 1
    spanned = [name for name in varying if name not in compound or spans[name].any()]
    if not spanned:
        return
    places = rows.groupby(spanned, sort=False).ngroup()
    reached = places.groupby(rows[ID], sort=False).transform("nunique")
    if len(wrong := rows[reached < places.nunique()]):
        alone = [it for it in spanned if it in compound]
        other_cure = f", or keep each id to one {' and '.join(alone)}" if alone else ""
        yield problem_in(
            "samples",
            wrong,
            f"The sample {shown(wrong[ID].iloc[0])} does not span every {' and '.join(spanned)}. "
            f"Give each sample the same id in all of them{other_cure}.",
        )
