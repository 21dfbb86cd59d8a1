"""What one round of a hubverse hub allows, for rows whose cells are spelt in one way.

Rows are a DataFrame of text, with a float `value`, indexed by their numbers in the file.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from angular_dask.formats.hub_config import Allowed, HubConfig, ModelTask, OutputRules, Round
from angular_dask.formats.options import LEVEL_DECIMALS
from angular_dask.outputs import output_named

TYPE, ID, VALUE = "output_type", "output_type_id", "value"
# Goes into the message of a problem that hubValidations lets pass.
STRICTER = "(stricter than hubValidations)"

_NUMERIC = ("integer", "double")
_TARGET_DATES = ("target_end_date", "target_date")


class Problem(NamedTuple):
    """One reason for a hub to reject a file.

    `check` names the kind of fault, `message` gives the cause and the cure, and `rows` are the
    numbers of the rows at fault, as an editor shows them.
    """

    check: str
    message: str
    rows: tuple[int, ...] = ()

    @property
    def cause(self) -> str:
        """The message without its last sentence, the cure."""
        return f"{self.message.rpartition('. ')[0]}."

    def __str__(self) -> str:
        if not self.rows:
            return self.message
        more = f" and {len(self.rows) - 1:,} more" if len(self.rows) > 1 else ""
        return f"Row {self.rows[0]}{more}: {self.message}"


def problem_in(check: str, rows: pd.DataFrame, message: str) -> Problem:
    return Problem(check, message, tuple(sorted(rows.index.tolist())))


def number_text(text: str) -> str:
    """One spelling for 0.10, .1 and 1e-1. Any other text stays as it is."""
    try:
        number = round(float(text), LEVEL_DECIMALS)
    except ValueError:
        return text
    return repr(number + 0.0).removesuffix(".0") if math.isfinite(number) else text


def shown(text: str) -> str:
    return repr(text[:60]) if text else "NA"


def described(row: pd.Series, columns: tuple[str, ...]) -> str:
    return ", ".join(f"{name} {shown(row[name])}" for name in columns if row[name])


@dataclass(frozen=True)
class Rules:
    config: HubConfig
    round: Round
    round_id: str

    @cached_property
    def derived(self) -> tuple[str, ...]:
        """Columns that follow from others. Older hubs tell their CI so, and not `tasks.json`."""
        columns = self.round.task_columns
        dates = _TARGET_DATES if "horizon" in columns else ()
        declared = (*self.round.derived_task_ids, *dates)
        return tuple(name for name in columns if name in declared and name != self.round.column)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The columns that tell one forecast from another."""
        return tuple(name for name in self.round.task_columns if name not in self.derived)

    @cached_property
    def datatypes(self) -> dict[str, str]:
        return {name: self.config.datatype(name) for name in self.round.columns}

    def spell(self, column: str, text: str) -> str:
        datatype = self.datatypes[column]
        if text == "NA" and text not in self.round.texts(column):
            return ""
        if datatype in _NUMERIC:
            return number_text(text)
        return text.upper() if datatype == "logical" else text

    def spell_id(self, output_type: str, text: str) -> str:
        by_number = output_named(output_type).falling_values is not None
        return self.spell(ID, number_text(text) if by_number else text)

    def respelt(self, rows: pd.DataFrame) -> pd.DataFrame:
        columns = {
            name: rows[name].map({text: self.spell(name, text) for text in rows[name].unique()})
            for name in self.round.task_columns
        }
        pairs = list(zip(rows[TYPE].tolist(), rows[ID].tolist(), strict=True))
        ids = {pair: self.spell_id(*pair) for pair in set(pairs)}
        return rows.assign(**columns, **{ID: [ids[pair] for pair in pairs]})

    def allowed(self, task: ModelTask, column: str) -> list[str]:
        return [self.spell(column, text) for text in task.allowed(column).texts] or [""]

    def required(self, task: ModelTask, column: str) -> list[str]:
        if column == self.round.column:
            return [self.spell(column, self.round_id)]
        if not task.allowed(column):
            return [""]
        return self.allowed(task, column)[: len(task.allowed(column).required)]

    def ids(self, output: OutputRules, only_required: bool = False) -> list[str]:
        """In the hub's order. A mean, a median and freely numbered samples have just one, blank."""
        listed = Allowed(output.ids.required) if only_required else output.ids
        return [self.spell_id(output.name, text) for text in listed.texts] if output.ids else [""]

    def fits(self, rows: pd.DataFrame, task: ModelTask) -> pd.DataFrame:
        """Which cells of the rows are allowed by the task."""
        fit = {name: rows[name].isin(self.allowed(task, name)) for name in self.keys}
        fit[TYPE] = rows[TYPE].isin(list(task.output_types))
        fit[ID] = ~fit[TYPE]
        for name, output in task.output_types.items():
            known = rows[ID] != "" if output.samples else rows[ID].isin(self.ids(output))
            fit[ID] |= (rows[TYPE] == name) & known
        return pd.DataFrame(fit)

    @cached_property
    def open_tasks(self) -> list[ModelTask]:
        column, tasks = self.round.column, self.round.model_tasks
        return [it for it in tasks if not column or self.round_id in it.allowed(column).texts]

    def tasks_of(self, target: str | None) -> list[ModelTask]:
        """The open tasks that have this target; with no target, all of them."""
        return [
            task
            for task in self.open_tasks
            if not target or any(it.name == target for it in task.targets)
        ]

    def by_task(self, rows: pd.DataFrame) -> Iterator[tuple[ModelTask, pd.DataFrame]]:
        """Each of the round's tasks that is open in it, with the rows that it allows."""
        for task in self.open_tasks:
            yield task, rows[self.fits(rows, task).all(axis=1)]

    def by_output(self, rows: pd.DataFrame) -> Iterator[tuple[OutputRules, pd.DataFrame]]:
        for task, of_task in self.by_task(rows):
            for name, part in of_task.groupby(TYPE, sort=False):
                yield task.output_types[str(name)], part
