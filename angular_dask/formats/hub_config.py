"""A hubverse hub's `hub-config`, in one form for schema versions 2 to 6.

Names of columns are as `column_key` gives them. `hub_documents` reads the files.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TypeAlias

from angular_dask.formats.options import LEVEL_DECIMALS
from angular_dask.outputs import QUANTILES
from angular_dask.tables.text import cell_text, clean

Scalar: TypeAlias = str | int | float | bool
Json: TypeAlias = "dict[str, Json] | list[Json] | Scalar | None"

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
# A column takes the first of these that any of its values needs.
_DATATYPES = ("character", "double", "integer", "logical")


@dataclass(frozen=True)
class Allowed:
    """The values of a task id, or an output type's ids. With none, the column is left blank."""

    required: tuple[Scalar, ...] = ()
    optional: tuple[Scalar, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.required or self.optional)

    @property
    def values(self) -> tuple[Scalar, ...]:
        return self.required + self.optional

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """The values as a file's cells spell them."""
        return tuple(clean(cell_text(value)) for value in self.values)


@dataclass(frozen=True)
class SampleRules:
    """`output_type_id_params`: how samples are numbered, and how many a task takes."""

    id_type: str = "integer"
    least: int | None = None
    most: int | None = None
    max_length: int | None = None
    compound_task_ids: tuple[str, ...] | None = None


@dataclass(frozen=True)
class OutputRules:
    """What one model task takes of quantiles, samples, means and so on."""

    name: str
    is_required: bool
    ids: Allowed
    value_type: str = "double"
    minimum: float | None = None
    maximum: float | None = None
    samples: SampleRules | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        """The quantile levels that a forecast must give, rising."""
        return _as_levels(self.ids.required) if self.name == QUANTILES.name else ()

    @property
    def allowed_levels(self) -> tuple[float, ...]:
        return _as_levels(self.ids.values) if self.name == QUANTILES.name else ()


@dataclass(frozen=True)
class Target:
    """An entry of `target_metadata`. `keys` holds the cells that mark the target's rows."""

    id: str
    keys: Mapping[str, str] = field(default_factory=dict)
    title: str | None = None
    units: str | None = None
    target_type: str | None = None
    is_step_ahead: bool = True
    time_unit: str | None = None

    @property
    def name(self) -> str:
        """What `--target` takes: the one cell that marks its rows, or else its id."""
        return next(iter(self.keys.values())) if len(self.keys) == 1 else self.id


@dataclass(frozen=True)
class ModelTask:
    """Targets that share their task ids and output types."""

    task_ids: Mapping[str, Allowed]
    output_types: Mapping[str, OutputRules]
    targets: tuple[Target, ...]

    def allowed(self, column: str | None) -> Allowed:
        return self.task_ids.get(column or "", Allowed())


@dataclass(frozen=True)
class SubmissionsDue:
    """The first and last day to submit: dates, or days from the date in `relative_to`."""

    start: date | int | None
    end: date | int
    relative_to: str | None = None


@dataclass(frozen=True)
class Round:
    """An entry of `rounds`: one named round, or one for each value of the round's column."""

    round_id: str
    column: str | None
    model_tasks: tuple[ModelTask, ...]
    due: SubmissionsDue | None = None
    name: str | None = None
    last_data_date: date | None = None
    # The round's own, or else the hub's.
    file_formats: tuple[str, ...] = ()
    derived_task_ids: tuple[str, ...] = ()

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """What the names of its files start with."""
        return self.texts(self.column) if self.column else (self.round_id,)

    @property
    def task_columns(self) -> tuple[str, ...]:
        return _distinct(name for task in self.model_tasks for name in task.task_ids)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of its files."""
        return self.task_columns + OUTPUT_COLUMNS

    def texts(self, column: str) -> tuple[str, ...]:
        """The values that any of its tasks allows in a column."""
        return _distinct(text for task in self.model_tasks for text in task.allowed(column).texts)


@dataclass(frozen=True)
class TargetDataset:
    """What `target-data.json` says of `time-series` or `oracle-output`, defaults filled in."""

    observable_unit: tuple[str, ...] = ()
    versioned: bool = False
    has_output_type_ids: bool = False
    other_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class TargetData:
    """`target-data.json`."""

    date_column: str | None
    time_series: TargetDataset
    oracle_output: TargetDataset


@dataclass(frozen=True)
class HubConfig:
    """`tasks.json`, `admin.json` and `target-data.json`. Any of them may be absent."""

    rounds: tuple[Round, ...] = ()
    target_data: TargetData | None = None
    declared_id_datatype: str = "auto"
    model_output_dir: str = "model-output"
    name: str | None = None
    timezone: str | None = None
    simulated: bool = False
    # Its `tasks.json` is of the hub's own design, and was not read.
    has_foreign_tasks: bool = False
    # Each column's name as the hub spells it.
    spellings: Mapping[str, str] = field(default_factory=dict)
    # The three documents by name, as compact JSON, which `hub_documents.stored_config` takes.
    text: str = field(default="{}", repr=False, compare=False)

    @property
    def date_column(self) -> str | None:
        return self.target_data.date_column if self.target_data else None

    def tasks(self) -> Iterator[tuple[Round, ModelTask]]:
        return ((one, task) for one in self.rounds for task in one.model_tasks)

    def round(self, round_id: str) -> Round | None:
        """The round whose files start with this id; of several, the last."""
        return next((one for one in reversed(self.rounds) if round_id in one.ids), None)

    def datatype(self, column: str) -> str:
        """A column's one type for all rounds: character, double, integer, logical or Date."""
        tasks = [task for _, task in self.tasks()]
        outputs = [output for task in tasks for output in task.output_types.values()]
        if column == "value":
            return _widest(output.value_type for output in outputs)
        if column == "output_type_id":
            if self.declared_id_datatype != "auto":
                return self.declared_id_datatype
            listed = [_datatype(value) for output in outputs for value in output.ids.values]
            return _widest(listed + [it.samples.id_type for it in outputs if it.samples])
        values = [value for task in tasks for value in task.allowed(column).values]
        if values and all(isinstance(value, str) and as_date(value) for value in values):
            return "Date"
        return _widest(map(_datatype, values))


def as_date(text: str) -> date | None:
    """A date written as 2024-01-06."""
    try:
        return date.fromisoformat(text) if len(text) == 10 and text[7] == "-" else None
    except ValueError:
        return None


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _as_levels(ids: Iterable[Scalar]) -> tuple[float, ...]:
    return tuple(sorted({round(float(level), LEVEL_DECIMALS) for level in ids}))


def _datatype(value: Scalar) -> str:
    return {str: "character", float: "double", int: "integer", bool: "logical"}[type(value)]


def _widest(datatypes: Iterable[str]) -> str:
    found = set(datatypes)
    return next((name for name in _DATATYPES if name in found), "character")
