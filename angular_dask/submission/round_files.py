"""The rows of one round's files, read without a store and without any other round's."""

import hashlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import series_names
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.legacy_targets import DAY_AHEAD, WeeklyLayout, name_of
from angular_dask.store.overlap import overlapped
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.rules import ID, TYPE, VALUE, Rules, number_text
from angular_dask.tables import dates
from angular_dask.tables.content import read_packed, unpacked
from angular_dask.tables.files import parse_table
from angular_dask.tables.table import Labels, Table

MODEL, FILE, ROW, TARGET, TASK = "model", "_file", "_row", "target_name", "_task"
LEGACY_KEYS = ("target", "horizon", "location")
LEGACY_DATE = "target_end_date"

_LEGACY_COLUMNS = ("target", LEGACY_DATE, "location", "type", "quantile", VALUE, "scenario_id")
_LEGACY_LAYOUT = WeeklyLayout(series=("location",), origin=("forecast_date",))

Columns = dict[str, Labels]


@dataclass(frozen=True, eq=False)
class RoundFiles:
    """What was sent for a round.

    Attributes:
        round: The round.
        rows: `model`, the task columns, `output_type`, `output_type_id` and `target_name` as
            categories of text spelt as the hub does, blank for NA; `value`; the `_file` and `_row`;
            and `_task`, the place in `round.tasks` of the task that takes the row's task cells,
            or -1. A legacy hub's `target` is without its `horizon`, and its `_task` is 0.
        broken: Why each file that could not be read was not, by its path.
        digests: The SHA-256 of each file, by its path.
    """

    round: HubRound
    rows: pd.DataFrame
    broken: dict[str, str]
    digests: dict[str, str]

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that tell one of a model's forecasts from another."""
        return self.round.rules.keys if self.round.rules else LEGACY_KEYS

    @property
    def derived(self) -> tuple[str, ...]:
        """The other task columns."""
        return self.round.rules.derived if self.round.rules else (LEGACY_DATE,)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_round(hub_round: HubRound, models: Collection[str] | None = None) -> RoundFiles:
    """The files of these models, or of all. One that cannot be read is named in `broken`."""
    owners = {
        path: model
        for model, paths in hub_round.paths.items()
        for path in paths
        if models is None or model in models
    }
    rules = hub_round.rules
    read = _HubverseReader(hub_round, rules) if rules else partial(_legacy_columns, hub_round.id)
    broken, digests = {}, {}

    def parse(path: str) -> tuple[Columns, np.ndarray, np.ndarray] | None:
        try:
            content = read_packed(hub_round.hub / path, path)
            digests[path] = digest(content)
            table, columns = read(unpacked(content, path), path)
            for name, text in ((MODEL, owners[path]), (FILE, path)):
                columns[name] = Labels.constant(text, len(table))
            return columns, table.numbers(VALUE), table.row_numbers()
        except StorageRefusal:
            raise
        except InputError as error:
            broken[path] = str(error)
            return None

    parts = list(filter(None, overlapped(parse, owners, not hub_round.hub.is_local)))
    task_columns = rules.round.task_columns if rules else (*LEGACY_KEYS, LEGACY_DATE)
    names = (MODEL, *task_columns, TYPE, ID, FILE)
    rows = pd.DataFrame({name: _joined(part[0][name] for part in parts) for name in names})
    rows[VALUE] = np.concatenate([np.zeros(0), *(part[1] for part in parts)])
    rows[ROW] = np.concatenate([np.zeros(0, int), *(part[2] for part in parts)])
    rows = _with_tasks(rows, hub_round)
    return RoundFiles(hub_round, rows, dict(sorted(broken.items())), dict(sorted(digests.items())))


def _joined(parts: Iterable[Labels]) -> pd.Categorical:
    known: dict[str, int] = {}
    codes = np.concatenate([np.zeros(0, np.int32), *(part.places_in(known) for part in parts)])
    return pd.Categorical.from_codes(codes, pd.Index(list(known), dtype=object))


def _with_tasks(rows: pd.DataFrame, hub_round: HubRound) -> pd.DataFrame:
    rules, tasks = hub_round.rules, hub_round.tasks
    if rules is None:
        return rows.assign(**{TARGET: rows["target"], TASK: 0})
    places, named, typed = (np.full(len(rows), -1) for _ in range(3))
    for at, task in reversed(list(enumerate(tasks))):
        marked = _all(rows, {column: [cell] for column, cell in task.target.keys.items()})
        fits = marked & _all(rows, {it: rules.allowed(task.model_task, it) for it in rules.keys})
        named[marked], places[fits] = at, at
        # One target may have a task for each output type.
        typed[fits & _all(rows, {TYPE: list(task.model_task.output_types)})] = at
    places = np.where(typed < 0, places, typed)
    names = Labels((*(task.target.name for task in tasks), ""), np.where(places < 0, named, places))
    names = Labels(names.texts, names.codes % len(names.texts))
    return rows.assign(**{TARGET: _joined([names]), TASK: places})


def _all(rows: pd.DataFrame, allowed: dict[str, list[str]]) -> np.ndarray:
    """Which rows have an allowed text in each of these columns."""
    fits = np.ones(len(rows), dtype=bool)
    for column in allowed.keys() & set(rows.columns):
        cells = rows[column].cat
        fits &= cells.categories.isin(allowed[column])[cells.codes]
    return fits


class _HubverseReader:
    def __init__(self, hub_round: HubRound, rules: Rules) -> None:
        self._rules, self._layout = rules, hub_round.layout
        self._spellers = {name: self._speller(name) for name in rules.round.task_columns}
        self._spell_id = cache(self._id_of)

    def __call__(self, content: bytes, path: str) -> tuple[Table, Columns]:
        table = parse_table(content, path, self._rules.round.columns, [VALUE])
        table = self._layout.long_form(table) if self._layout else table
        for name in self._rules.round.columns:
            table.require(name)
        if not len(table):
            raise InputError(f"{path}: has no rows below the header. Add the forecasts.")
        columns = {name: self._task_cells(table, name) for name in self._spellers}
        columns[TYPE] = table.labels(TYPE).renamed(str.casefold)
        pairs = series_names.joined([columns[TYPE], table.labels(ID, blank=True)])
        return table, columns | {ID: pairs.renamed(self._spell_id)}

    def _task_cells(self, table: Table, column: str) -> Labels:
        cells = table.labels(column, blank=True)
        is_plain = all(text in ("", "NA") or as_date(text) for text in cells.texts)
        if self._rules.datatypes[column] == "Date" and not is_plain:
            cells = _as_days(table, column)
        return cells.renamed(self._spellers[column])

    def _speller(self, column: str) -> Callable[[str], str]:
        """As the hub spells a cell, and with the zeros that a spreadsheet took from a code."""
        listed = self._rules.round.texts(column)
        loose = series_names.spellings(listed)

        def spell(text: str) -> str:
            same = () if text in listed else loose.get(series_names.loosely(text), ())
            return self._rules.spell(column, same[0] if len(same) == 1 else text)

        return cache(spell)

    def _id_of(self, pair: str) -> str:
        return self._rules.spell_id(*pair.split(series_names.JOINT))


def _as_days(table: Table, column: str) -> Labels:
    days, codes = np.unique(table.dates(column)[0], return_inverse=True)
    return Labels(
        tuple("" if it == dates.NO_DATE else dates.spelt(it) for it in days.tolist()), codes
    )


def _legacy_columns(monday: str, content: bytes, path: str) -> tuple[Table, Columns]:
    """Quantiles alone. Days count from the round, and weeks that do not have no horizon."""
    table = parse_table(content, path, _LEGACY_COLUMNS, [VALUE])
    for name in _LEGACY_COLUMNS[:-1]:
        table.require(name)
    table = table.take(table.labels("type").where(lambda text: text.casefold() == "quantile"))
    if "scenario_id" in table:
        table = table.take(table.labels("scenario_id").where(lambda text: text == "forecast"))
    targets, ends = table.labels("target").renamed(name_of), _as_days(table, LEGACY_DATE)
    weeks = _LEGACY_LAYOUT.steps_ahead(table, daily=False)
    is_daily = targets.where(lambda name: name.startswith(DAY_AHEAD))
    start = date.fromisoformat(monday) - timedelta(2)
    days = np.array([(date.fromisoformat(it) - start).days if it else np.nan for it in ends.texts])
    days = days.take(ends.codes)
    ahead = np.where(is_daily, days - 2, np.where(days == 7 * weeks, weeks, np.nan))
    steps, codes = np.unique(ahead, return_inverse=True)
    return table, {
        "target": targets,
        "horizon": Labels(tuple("" if np.isnan(it) else f"{it:g}" for it in steps), codes),
        "location": table.labels("location"),
        LEGACY_DATE: ends,
        TYPE: Labels.constant("quantile", len(table)),
        ID: table.labels("quantile").renamed(number_text),
    }
