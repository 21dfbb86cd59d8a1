"""The members' rows as arrays, one for each target and output type, without the faulty ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from angular_dask.formats.hub_config import OutputRules
from angular_dask.outputs import PATHS, output_named
from angular_dask.submission.round_files import FILE, MODEL, ROW, TARGET, TASK, RoundFiles
from angular_dask.submission.rules import ID, TYPE, VALUE, described, shown

FORECAST, OUT = "_forecast", "_out"
NOT_TAKEN = "the round does not take it"

# As in `ingest`: probabilities this close to 1 are scaled to it.
_SUM_TOLERANCE = 0.05
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class MemberForecasts:
    """`values` is (cell, member, id), NaN where absent. `output` is None in a legacy hub."""

    target: str
    output_type: str
    output: OutputRules | None
    cells: pd.DataFrame
    members: list[str]
    ids: list[str]
    values: np.ndarray

    @property
    def present(self) -> np.ndarray:
        """(cell, member)."""
        return np.asarray(~np.isnan(self.values).all(axis=2))

    def take(self, cells: np.ndarray) -> "MemberForecasts":
        kept = self.cells[cells].reset_index(drop=True)
        return replace(self, cells=kept, values=self.values[cells])


def list_forecasts(files: RoundFiles) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows, each with its `_forecast`; and the first row of each forecast, in that order."""
    columns = [MODEL, *files.keys, TYPE]
    numbers = files.rows.groupby(columns, observed=True, sort=False).ngroup()
    rows = files.rows.assign(**{FORECAST: numbers})
    return rows, rows.drop_duplicates(FORECAST).set_index(FORECAST)


def find_faults(files: RoundFiles, rows: pd.DataFrame) -> pd.Series:
    """What a hub would reject in each faulty forecast, by its number."""
    found = [_wrong_round(files, rows)]
    if rules := files.round.rules:
        for column in rules.derived:
            taken = [it for task in rules.open_tasks for it in rules.allowed(task, column)]
            found.append(_marked(rows, ~rows[column].isin(taken), NOT_TAKEN))
    for _, output, of_output in _by_output(files, rows):
        found += _faults(files, of_output, output)
    faults = pd.concat(found)
    return faults[~faults.index.duplicated()]


def stray_dates(files: RoundFiles, forecasts: pd.DataFrame) -> pd.Series:
    """The forecasts whose target date, or the like, is not the one that most forecasts give.

    All that were sent have a say, over a task's targets, since a target may have two members.
    """
    hub_round, found = files.round, [pd.Series(dtype=object)]
    forecasts = forecasts[forecasts[TASK] >= 0]
    shared = [id(task.model_task) for task in hub_round.tasks]
    kinds = forecasts[TASK].map(dict(enumerate(map(shared.index, shared)))) if shared else 0
    forecasts = forecasts.assign(**{TASK: kinds})
    marks = {column for task in hub_round.tasks for column in task.target.keys}
    for column in files.derived:
        is_date = not hub_round.rules or hub_round.rules.datatypes[column] == "Date"
        free = {*hub_round.series_columns, *marks} if is_date else set()
        keys = [TASK, *(it for it in files.keys if it not in free)]
        votes = forecasts.drop_duplicates(list({MODEL, TARGET, *keys, column}))
        votes = votes.groupby([*keys, column], observed=True).size().reset_index(name="_votes")
        votes[column] = votes[column].astype(object)
        usual = votes.sort_values(["_votes", column], ascending=False).drop_duplicates(keys)
        theirs = forecasts[keys].merge(usual, "left", keys)[column].to_numpy()
        ours = forecasts[column].to_numpy(dtype=object)
        wrong = ours != theirs
        faults = [
            f"its `{column}` is {shown(stated)}, where others have {shown(other)}"
            for stated, other in zip(ours[wrong], theirs[wrong], strict=True)
        ]
        found.append(pd.Series(faults, forecasts.index[wrong], dtype=object))
    faults = pd.concat(found)
    return faults[~faults.index.duplicated()]


def fault_line(files: RoundFiles, forecast: pd.Series, fault: str) -> str:
    rules = files.round.rules
    keys = tuple(it for it in files.keys if not rules or it != rules.round.column)
    where = f"{forecast[FILE]}, from row {forecast[ROW]}"
    return f"{where}: the {forecast[TYPE]} forecast for {described(forecast, keys)}: {fault}"


def gather(files: RoundFiles, rows: pd.DataFrame) -> list[MemberForecasts]:
    """Sound rows as arrays. A path has one place among the ids, at every horizon."""
    found = []
    for target, output, of_output in _by_output(files, rows):
        kind = str(of_output[TYPE].iloc[0])
        ids = _ids(files, of_output, output)
        if kind == PATHS.name:
            places = _path_places(files, of_output)
            ids = [str(number + 1) for number in range(places.max() + 1)]
        else:
            of_output = of_output[of_output[ID].isin(ids)]
            places = _places(of_output[ID], ids)
        keys = [*files.keys, *files.derived]
        numbers = of_output.groupby(list(files.keys), observed=True, sort=False).ngroup().to_numpy()
        cells = of_output.iloc[np.unique(numbers, return_index=True)[1]][keys].astype(object)
        order = cells.reset_index(drop=True).sort_values(list(files.keys), key=_sort_key).index
        members = sorted(of_output[MODEL].unique())
        values = np.full((len(cells), len(members), len(ids)), np.nan)
        values[numbers, _places(of_output[MODEL], members), places] = of_output[VALUE].to_numpy()
        values = _comparable(kind, values[order])
        cells = cells.iloc[order].reset_index(drop=True)
        found.append(MemberForecasts(target, kind, output, cells, members, ids, values))
    return found


def _path_places(files: RoundFiles, rows: pd.DataFrame) -> np.ndarray:
    """Each row's place among the ids that its member gives to that series."""
    unit = [rows[it] for it in (MODEL, *files.keys) if it != files.round.horizon_column]
    # By their text, so that the order of a file's rows does not count.
    order = np.argsort(np.argsort(rows[ID].cat.categories.to_numpy(dtype=str)))
    codes = pd.Series(order[rows[ID].cat.codes], rows.index)
    return np.asarray(codes.groupby(unit, observed=True).rank(method="dense"), dtype=np.int64) - 1


def _comparable(kind: str, values: np.ndarray) -> np.ndarray:
    """A category left out has no probability, and a level counts if all the members give it."""
    if kind == PATHS.name:
        return values
    given = ~np.isnan(values)
    present = given.any(axis=2, keepdims=True)
    if output_named(kind).ids_are_labels:
        values = np.where(present & given.any(axis=1, keepdims=True), np.nan_to_num(values), np.nan)
        return np.asarray(values / np.where(present, np.nansum(values, 2, keepdims=True), 1))
    shared = (given | ~present).all(axis=1, keepdims=True)
    return np.where(shared & given, np.fmax.accumulate(values, axis=2), np.nan)


def _sort_key(cells: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce")
    return numbers if numbers.notna().all() and numbers.nunique() == cells.nunique() else cells


def _places(cells: pd.Series, listed: list[str]) -> np.ndarray:
    """Each cell's place in the list, or -1."""
    return np.asarray(pd.Index(listed, dtype=object).get_indexer(cells.cat.categories))[
        cells.cat.codes
    ]


def _by_output(
    files: RoundFiles, rows: pd.DataFrame
) -> Iterator[tuple[str, OutputRules | None, pd.DataFrame]]:
    """In the hub's order of tasks. The output type is None for rows that no task takes."""
    parts = rows.groupby([TASK, TARGET, TYPE], observed=True).indices
    for (at, target, kind), positions in sorted(parts.items()):
        is_taken = files.round.rules and at >= 0
        output = files.round.tasks[at].model_task.output_types.get(kind) if is_taken else None
        yield target, output, rows.iloc[positions]


def _ids(files: RoundFiles, rows: pd.DataFrame, output: OutputRules | None) -> list[str]:
    """Those that may be issued, in rising order. A legacy hub's are those that most teams give."""
    rules = files.round.rules
    if rules and output:
        ids = [""] if output_named(output.name).ids_are_arbitrary else rules.ids(output)
    else:
        ids = list(rows[ID].unique())
    numbers = pd.to_numeric(pd.Series(ids), errors="coerce")
    is_ordered = numbers.notna().all() and (
        output is None or not output_named(output.name).ids_are_labels
    )
    return [ids[at] for at in np.argsort(numbers.to_numpy())] if is_ordered else ids


def _marked(rows: pd.DataFrame, wrong: object, fault: str) -> pd.Series:
    """The fault for each forecast with a wrong row, in which {id} and {value} are the first's."""
    first = rows[wrong].drop_duplicates(FORECAST)
    pairs = zip(first[ID].tolist(), first[VALUE].tolist(), strict=True)
    texts = [fault.format(id=shown(id_), value=value) for id_, value in pairs]
    return pd.Series(texts, first[FORECAST].to_numpy(), dtype=object)


def _wrong_round(files: RoundFiles, rows: pd.DataFrame) -> pd.Series:
    rules = files.round.rules
    if rules is None:
        return _marked(rows, rows["horizon"] == "", NOT_TAKEN)
    if not (column := rules.round.column):
        return pd.Series(dtype=object)
    wrong = rows[column] != rules.spell(column, rules.round_id)
    return _marked(rows, wrong, f"its `{column}` is not the {rules.round_id} in the file's name")


def _faults(files: RoundFiles, rows: pd.DataFrame, output: OutputRules | None) -> list[pd.Series]:
    rules, everything = files.round.rules, np.ones(len(rows), dtype=bool)
    if rules and output is None:
        return [_marked(rows, everything, NOT_TAKEN)]
    kind, values = str(rows[TYPE].iloc[0]), rows[VALUE].to_numpy()
    low = -np.inf if output is None or output.minimum is None else output.minimum
    high = np.inf if output is None or output.maximum is None else output.maximum
    found = [
        _marked(rows, ~np.isfinite(values), "its value at {id} is not a finite number"),
        _marked(rows, (values < low) | (values > high), "{value} is beyond the hub's bounds"),
    ]
    if output_named(kind).ids_are_arbitrary:
        return found
    ids = _ids(files, rows, output)
    places = _places(rows[ID], ids)
    forecasts, numbers = np.unique(rows[FORECAST].to_numpy(), return_inverse=True)
    table = np.full((len(forecasts), len(ids) + 1), np.nan)
    table[numbers, places] = values
    table = table[:, :-1]
    if output_named(kind).ids_are_labels:
        found.insert(0, _marked(rows, (places < 0) & (values != 0), NOT_TAKEN))
    repeated = pd.Series(numbers * (len(ids) + 1) + places).duplicated().to_numpy() & (places >= 0)
    found.append(_marked(rows, repeated, "it gives {id} twice"))
    found.append(_marked(rows, np.isnan(table).all(axis=1)[numbers], NOT_TAKEN))
    required = rules.ids(output, only_required=True) if rules and output else _usual(table, ids)
    lacking = np.isnan(table) & np.isin(ids, required)
    firsts = [f"it lacks {shown(ids[at])}" for at in lacking.argmax(axis=1)[lacking.any(axis=1)]]
    found.append(pd.Series(firsts, forecasts[lacking.any(axis=1)], dtype=object))
    if output_named(kind).falling_values:
        highest = np.fmax.accumulate(table, axis=1)
        falls = np.c_[highest - table > _ROUNDING * np.abs(highest), np.zeros(len(table), bool)]
        found.append(_marked(rows, falls[numbers, places], "its values fall, to {value} at {id}"))
    elif output_named(kind).values_sum_to_one:
        is_off = np.abs(np.nansum(table, axis=1) - 1) > _SUM_TOLERANCE
        found.append(_marked(rows, is_off[numbers], "its probabilities do not sum to 1"))
    return found


def _usual(table: np.ndarray, ids: list[str]) -> list[str]:
    """The commonest set of levels."""
    sets, counts = np.unique(~np.isnan(table), axis=0, return_counts=True)
    return [id_ for id_, given in zip(ids, sets[::-1][counts[::-1].argmax()], strict=True) if given]
