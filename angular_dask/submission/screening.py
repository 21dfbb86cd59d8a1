"""A round's files screened against each other, the last observations and the round before."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import Tally
from angular_dask.formats.options import Options
from angular_dask.outputs import QUANTILES, output_named
from angular_dask.submission.faults import COLLAPSED, LEVELS, SWAPPED, Fault, find_faults
from angular_dask.submission.round_files import MODEL, TARGET, TASK, RoundFiles, read_round
from angular_dask.submission.round_truth import NUMERIC_TYPES, RoundTarget
from angular_dask.submission.rules import ID, TYPE, VALUE

logger = logging.getLogger(__name__)

RESENT = "sent again"

# An observation is recent if it is among the last few known, and no more than some steps old.
_RECENT, _OLDEST = 3, 8
# Forecasts of fewer distinct values, as of counts near zero, may well come out the same twice.
_LEAST_DISTINCT = 5


@dataclass(frozen=True)
class Flag:
    """A model's forecasts of a target that look like a slip. With no `series`, all of them."""

    model: str
    target: str
    series: Mapping[str, str]
    kind: str
    detail: str

    @property
    def reason(self) -> str:
        return f"{self.kind}: {self.detail}"

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.model, self.target, "/".join(self.series.values()))))
        return f"{where}: {self.reason}"


def screen_round(files: RoundFiles, options: Options | None = None) -> list[Flag]:
    """Reads the same models' files of the round before, and the truth if it can be read."""
    options = options or Options(real_time="auto")
    rows = _usable(files)
    previous = files.round.previous()
    before = _usable(read_round(previous, set(rows[MODEL]))) if previous else rows[:0]
    if not set(rows) <= set(before):
        before = rows[:0]
    flags = list(_resent(files, rows, before, previous.id if previous else ""))
    resent = {(flag.model, flag.target) for flag in flags}
    for name in rows.loc[rows[TYPE].isin(NUMERIC_TYPES), TARGET].unique():
        target = RoundTarget.of(files.round, name, rows, options)
        earlier = RoundTarget.of(files.round, name, before, options).rows
        try:
            flags += [it for it in _slips(target, earlier) if (it.model, name) not in resent]
        except InputError as error:
            logger.warning("Note: %r was not screened. %s", name, error)
    return sorted(flags, key=lambda flag: (flag.model, flag.target))


def _usable(files: RoundFiles) -> pd.DataFrame:
    rows, tasks = files.rows, files.round.tasks
    is_taken = (rows[TASK] >= 0).to_numpy() & np.isfinite(rows[VALUE].to_numpy())
    for at, task in enumerate(tasks):
        is_taken &= (rows[TASK] != at) | rows[TYPE].isin(list(task.model_task.output_types))
    return rows[is_taken]


def _resent(
    files: RoundFiles, rows: pd.DataFrame, before: pd.DataFrame, round_id: str
) -> Iterator[Flag]:
    """Targets whose values are all those of the round before, horizon by horizon."""
    hub_round, layout = files.round, files.round.layout
    moving = {*(layout.origin if layout else ()), hub_round.rules and hub_round.rules.round.column}
    keys = [MODEL, TARGET, *(it for it in files.keys if it not in moving), TYPE, ID]
    now, then = (it[VALUE].set_axis(_hashes(it[keys])) for it in (rows, before))
    earlier = then[~then.index.duplicated()].reindex(now.index).to_numpy()
    shared = rows.assign(is_same=earlier == rows[VALUE].to_numpy())[~np.isnan(earlier)]
    groups = shared.groupby([MODEL, TARGET], observed=True)
    is_same = groups["is_same"].all()
    # The forecast of a season's peak may rightly stand still, once the peak is past.
    seasonal = {task.target.name for task in hub_round.tasks if task.has_no_horizon}
    for model, target in is_same.index[is_same]:
        sent = groups.get_group((model, target))[VALUE]
        is_whole_file = is_same[model].all() and not set(is_same[model].index) <= seasonal
        if sent.nunique() >= _LEAST_DISTINCT and (is_whole_file or target not in seasonal):
            yield Flag(model, target, {}, RESENT, f"every value is as in the round {round_id}")


def _hashes(cells: pd.DataFrame) -> pd.Index:
    return pd.Index(pd.util.hash_pandas_object(cells, index=False).to_numpy())


def _slips(target: RoundTarget, before: pd.DataFrame) -> Iterator[Flag]:
    columns = [it for it in target.hub.layout.series if it in target.rows]
    ahead = list(filter(None, [target.column("horizon") or target.column("target_date")]))
    dims = columns, ahead, [MODEL]
    labels = [_labels(target.rows[dim]) for dim in dims]
    series, _, models = labels
    quantiles, earlier = (_quantiles(rows, dims, labels) for rows in (target.rows, before))
    by_model = defaultdict(list)
    for fault in find_faults(quantiles, earlier, _recent(target, series)):
        # Once a season's peak is past, its size may rightly be a point.
        if not (fault.kind == COLLAPSED and target.hub.layout.no_horizon):
            by_model[fault.model].append(fault)
    for at, faults in by_model.items():
        flag = Flag(models[at][0], target.name, {}, faults[0].kind, "")
        sent = (~np.isnan(quantiles[:, :, at])).any(axis=(1, 2)).sum()
        if len(faults) == sent > 1 and {it.kind for it in faults} == {flag.kind} != {SWAPPED}:
            usual = faults[0]._replace(ratio=float(np.median([it.ratio for it in faults])))
            yield replace(flag, detail=f"{_detail(usual, series)}, in all {sent} series")
            continue
        for fault in faults:
            cells = dict(zip(columns, series[fault.series], strict=True))
            yield replace(flag, series=cells, kind=fault.kind, detail=_detail(fault, series))


def _detail(fault: Fault, series: list[tuple[str, ...]]) -> str:
    if fault.other is not None:
        return f"it fits {'/'.join(series[fault.other])}, whose forecast fits here"
    if fault.kind == COLLAPSED:
        return f"{fault.ratio:.1%} of the usual width"
    if fault.ratio < 1:
        return f"{1 / fault.ratio:.3g} times too low"
    return f"{fault.ratio:.3g} times too high"


def _labels(cells: pd.DataFrame) -> list[tuple[str, ...]]:
    """The distinct rows, with whole numbers such as horizons by their size."""
    if cells.columns.empty:
        return [()]
    found = map(tuple, cells.drop_duplicates().to_numpy(dtype=object))
    return sorted(found, key=lambda it: (int(it[0]) if it[0].lstrip("-").isdecimal() else 0, it))


def _quantiles(
    rows: pd.DataFrame, dims: tuple[list[str], ...], labels: list[list[tuple[str, ...]]]
) -> np.ndarray:
    """By series, horizon, model and `LEVELS`, each from the fullest output type that it has."""
    shape = tuple(map(len, labels))
    places = np.array([_places(rows, dim, it) for dim, it in zip(dims, labels, strict=True)])
    is_known = (places >= 0).all(axis=0)
    cells = np.ravel_multi_index(tuple(places[:, is_known]), shape)
    rows = rows.loc[is_known, [TYPE, ID, VALUE]].assign(cell=cells)
    found = np.full((int(np.prod(shape)), len(LEVELS)), np.nan)
    given = set(rows[TYPE].unique())
    for kind in (it for it in NUMERIC_TYPES if it in given):
        of_kind = rows[(rows[TYPE] == kind).to_numpy() & np.isnan(found[rows["cell"], 2])]
        if of_kind.empty:
            continue
        if output_named(kind).ids_are_arbitrary:
            table = of_kind.groupby("cell")[VALUE].quantile(np.array(LEVELS)).unstack()
            found[table.index] = table.to_numpy()
        elif output_named(kind).falling_values:
            cells, values = _at_levels(of_kind, kind)
            found[cells] = values
        else:
            found[of_kind["cell"], 1:4] = of_kind[[VALUE]].to_numpy()
    return found.reshape(*shape, len(LEVELS))


def _places(rows: pd.DataFrame, columns: list[str], labels: list[tuple[str, ...]]) -> np.ndarray:
    """Each row's place among the labels, or -1."""
    combined = np.zeros(len(rows), dtype=np.int64)
    cells = [rows[name].array for name in columns]
    for column_cells in cells:
        combined = combined * len(column_cells.categories) + column_cells.codes
    _, firsts, numbers = np.unique(combined, return_index=True, return_inverse=True)
    known = {label: at for at, label in enumerate(labels)}
    places = [
        known.get(tuple(column_cells[row] for column_cells in cells), -1) for row in firsts.tolist()
    ]
    return np.array(places, dtype=int)[numbers]


def _at_levels(rows: pd.DataFrame, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The cells, and their values at `LEVELS`. Beyond a forecast's own levels they are flat."""
    ids = rows[ID].cat
    numbers = pd.to_numeric(ids.categories, errors="coerce").to_numpy(dtype=float)[ids.codes]
    pairs = (numbers, rows[VALUE].to_numpy())
    levels, values = (
        it[~np.isnan(numbers)] for it in (pairs if kind == QUANTILES.name else pairs[::-1])
    )
    cells, owners = np.unique(rows["cell"].to_numpy()[~np.isnan(numbers)], return_inverse=True)
    if not len(cells):
        return cells, np.zeros((0, len(LEVELS)))
    # With each cell's levels moved to a range of its own, one interpolation serves them all.
    moved = levels.clip(0, 1) + 2 * owners
    order = np.lexsort([values, moved])
    moved, values = moved[order], values[order]
    firsts = owners[order].searchsorted(np.arange(len(cells) + 1))
    wanted = np.add.outer(2 * np.arange(len(cells)), LEVELS)
    wanted = wanted.clip(moved[firsts[:-1], None], moved[firsts[1:] - 1, None])
    found = np.interp(wanted, moved, values)
    # One level says nothing of the interval.
    found[np.diff(firsts) == 1, :: len(LEVELS) - 1] = np.nan
    return cells, found


def _recent(target: RoundTarget, series: list[tuple[str, ...]]) -> np.ndarray:
    """By series, the last observations known by the deadline, padded in front with NaN."""
    nothing = np.full((len(series), 1), np.nan)
    if target.hub.layout.no_horizon:
        return nothing
    try:
        known = target.published(series, 1, _OLDEST + 1, Tally()).by_deadline(0)
    except (InputError, OSError) as error:
        cause = str(error).partition("\n")[0]
        logger.warning("Note: %r is screened without its truth. %s", target.name, cause)
        return nothing
    order = (~np.isnan(known)).argsort(axis=1, kind="stable")
    return np.take_along_axis(known, order, axis=1)[:, -_RECENT:]
