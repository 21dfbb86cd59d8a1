"""The rows that a round requires and a submission lacks.

A forecast with any optional values calls for the same forecast at every required value of the
other columns, in its own output type and in the required ones, each with all its required ids.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product

import pandas as pd

from angular_dask.formats.account import counted, some
from angular_dask.formats.hub_config import ModelTask
from angular_dask.submission.rules import ID, TYPE, Problem, Rules, described, shown

Cells = tuple[str, ...]
# A forecast's task cells and output type, and the ids that it lacks.
Gap = tuple[Cells, str, Cells]


def missing_rows(rows: pd.DataFrame, rules: Rules) -> Iterator[Problem]:
    """Each problem's rows are those that call for the missing ones."""
    for task, of_task in rules.by_task(rows):
        gaps, callers = _gaps(of_task, task, rules)
        if gaps:
            (cells, output_type, ids), count = gaps[0], sum(len(gap[2]) for gap in gaps)
            what = described(pd.Series(cells, rules.keys), rules.keys)
            at = f" at {some(map(shown, ids), 6)}" if any(ids) else ""
            cure = "Add them" + (", or remove that forecast" if callers else "")
            yield Problem(
                "required",
                f"The round requires {counted(count, 'more row')}, such as {output_type} "
                f"output{at} for {what}. {cure}.",
                tuple(sorted(callers)),
            )


def _gaps(rows: pd.DataFrame, task: ModelTask, rules: Rules) -> tuple[list[Gap], list[int]]:
    given: dict[tuple[Cells, str], set[str]] = defaultdict(set)
    numbers: dict[tuple[Cells, str], list[int]] = defaultdict(list)
    columns = (rows[name].tolist() for name in (*rules.keys, TYPE, ID))
    for number, *cells, name, id_ in zip(rows.index.tolist(), *columns, strict=True):
        given[tuple(cells), name].add("" if task.output_types[name].samples else id_)
        numbers[tuple(cells), name].append(number)
    required = [rules.required(task, column) for column in rules.keys]
    always = [name for name, output in task.output_types.items() if output.is_required]
    ids = {name: rules.ids(output, True) for name, output in task.output_types.items()}

    @cache
    def called_for(optional: tuple[str | None, ...], own_type: str | None) -> list[Gap]:
        choices = [
            listed if cell is None else [cell, *listed]
            for cell, listed in zip(optional, required, strict=True)
        ]
        types = dict.fromkeys([own_type, *always] if own_type else always)
        return [
            (cells, name, lacking)
            for cells, name in product(product(*choices), types)
            if (lacking := tuple(it for it in ids[name] if it not in given.get((cells, name), ())))
        ]

    gaps = dict.fromkeys(called_for((None,) * len(required), None))
    callers = []
    for (forecast, name), positions in numbers.items():
        pairs = zip(forecast, required, strict=True)
        if found := called_for(tuple(None if it in listed else it for it, listed in pairs), name):
            gaps |= dict.fromkeys(found)
            callers += positions
    return list(gaps), callers
