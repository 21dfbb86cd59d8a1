"""Rows gathered into forecasts, and forecasts into groups that differ only in their series."""

import hashlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, repeats, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.reading.probabilities import adding_up
from angular_dask.ingestion.reading.rows import Rows
from angular_dask.outputs import OutputType
from angular_dask.tables import limits
from angular_dask.tables.dates import DAY, WEEK
from angular_dask.tables.table import Labels, Table
from angular_dask.tables.text import column_key

Knots = tuple[float, ...]
Slot = tuple[int, int, str]


class Group(NamedTuple):
    """All that is kept in memory of some forecasts. Their values are a row for each series."""

    origin: int
    horizon: int
    forecaster: str
    target_date: int
    knots: Knots
    series: tuple[str, ...]
    crossed: int
    digest: str
    # One series' place and the size of its middle value, to compare with the truth's units.
    probe: int = 0
    size: float | None = None
    # Samples whose ids are kept, so that they can be joined across horizons.
    is_path: bool = False

    @property
    def slot(self) -> Slot:
        return self.origin, self.horizon, self.forecaster

    @property
    def rows(self) -> int:
        return len(self.series) * len(self.knots)


def gather(
    rows: Rows,
    output: OutputType,
    spelling: Spelling,
    tally: Tally,
    shared: dict[tuple, tuple],
    as_paths: bool = False,
) -> Iterator[tuple[Group, np.ndarray]]:
    """Each group with its values. Repeated rows are dropped, and conflicting ones refused.

    Most groups have the same series and knots as many others; `shared` keeps one copy of each.
    `as_paths`, each row of values is followed by its samples' ids.
    """
    samples, are_categories = output.ids_are_arbitrary, output.ids_are_labels
    rows = rows._replace(series=_sorted(rows.series), forecaster=_sorted(rows.forecaster))
    keys = (rows.origin, rows.forecaster.codes, rows.horizon, rows.target_date, rows.series.codes)
    forecast = _ranks(keys)
    order = _without_repeats(rows, forecast * len(rows.knots) + rows.knot, spelling, tally)
    starts = _run_starts([forecast[order]])
    for knots, every in _by_knots(rows, order, starts, samples):
        at = adding_up(every, rows.value, rows.table, tally) if are_categories else every
        if not len(at):
            continue
        values, first = rows.value.take(at), at[:, 0]
        if samples and not as_paths:
            values.sort(axis=1)
        crossed = (values[:, 1:] < values[:, :-1]).any(axis=1) & bool(output.falling_values)
        if as_paths:
            values = np.hstack([values, rows.knots.take(rows.knot.take(at))])
        *slots, series = (key.take(first) for key in keys)
        edges = _run_starts(slots)
        heads = zip(*(key[edges].tolist() for key in slots), strict=True)
        every_name = np.array(rows.series.texts, dtype=object).take(series).tolist()
        knots = shared.setdefault(knots, knots)
        for (origin, forecaster, horizon, target_date), (low, high), crossings in zip(
            heads,
            pairwise([*edges.tolist(), len(first)]),
            np.add.reduceat(crossed, edges, dtype=np.int64).tolist(),
            strict=True,
        ):
            part = values[low:high]
            digest = hashlib.sha256(part.data).hexdigest()[:16]
            named = tuple(every_name[low:high])
            named = shared.setdefault(named, named)
            model = rows.forecaster.texts[forecaster]
            probe = (origin // WEEK + origin // DAY % 7 + 5 * horizon) % len(named)
            size = abs(output.middle(knots, part[probe, : len(knots)]))
            facts = crossings, digest, probe, size, as_paths
            yield Group(origin, horizon, model, target_date, knots, named, *facts), part


def _sorted(labels: Labels) -> Labels:
    texts = tuple(sorted(labels.texts))
    if texts == labels.texts:
        return labels
    places = {text: at for at, text in enumerate(texts)}
    return Labels(texts, np.array([places[text] for text in labels.texts])[labels.codes])


def _changes(keys: list[np.ndarray] | tuple[np.ndarray, ...]) -> np.ndarray:
    changed = np.ones(len(keys[0]), dtype=bool)
    later = np.not_equal(keys[0][1:], keys[0][:-1], out=changed[1:])
    for key in keys[1:]:
        later |= key[1:] != key[:-1]
    return changed


def _run_starts(keys: list[np.ndarray]) -> np.ndarray:
    return _changes(keys).nonzero()[0]


def _ranks(keys: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each row's rank by the keys. A forecast's rows tend to adjoin, so only runs are sorted."""
    changed = _changes(keys)
    starts = changed.nonzero()[0]
    heads = [key[starts] for key in keys]
    order = np.lexsort(heads[::-1])
    ranks = np.empty(len(starts), dtype=np.int64)
    ranks[order] = _changes([head[order] for head in heads]).cumsum()
    return ranks[changed.cumsum() - 1]


def _without_repeats(rows: Rows, key: np.ndarray, spelling: Spelling, tally: Tally) -> np.ndarray:
    """The rows in the order of `key`, one for each of its values."""
    order = key.argsort(kind="stable")
    new = _changes([key[order]])
    if new.all():
        return order
    copies = (~new).nonzero()[0]
    conflicts = copies[~repeats.agree(rows.value[order[copies - 1]], rows.value[order[copies]])]
    if len(conflicts):
        one, other = order[conflicts[0] - 1], order[conflicts[0]]
        table, series = rows.table, series_names.shown(rows.series.texts[rows.series.codes[one]])
        raise InputError(
            f"{table.name}, rows {table.row_number(one)} and {table.row_number(other)}: give "
            f"conflicting values, {rows.value[one]} and {rows.value[other]}, for one point of the "
            f"forecast of {series} from {spelling.origin(rows.origin[one])} at horizon "
            f"{spelling.horizon(rows.horizon[one])}. Remove one{_other_columns(table)}."
        )
    where = f"{rows.table.name}, row {rows.table.row_number(order[new.argmin()])}"
    tally.leave_out(account.REPEATED, len(new) - int(new.sum()), where)
    return order[new]


def _other_columns(table: Table) -> str:
    unread = [name for name in table.header if name and column_key(name) not in table]
    if not unread:
        return ""
    return (
        f"; or if one of the columns {account.some(unread, 8)} tells them apart, name it with the "
        "series' own in --column series=A,B"
    )


def _by_knots(
    rows: Rows, order: np.ndarray, starts: np.ndarray, samples: bool
) -> Iterator[tuple[Knots, np.ndarray]]:
    """Each set of knots in use, with the rows of its forecasts as a matrix."""
    sizes = np.append(starts[1:], len(order)) - starts
    for size in sorted(set(sizes.tolist())):
        if size > limits.KNOTS:
            raise InputError(
                f"{rows.table.name}: a forecast has {size:,} levels or samples; the limit is "
                f"{limits.KNOTS:,}. Check the column of levels, or thin the samples."
            )
        at = order[starts[sizes == size, None] + np.arange(size)]
        if samples:
            yield tuple(range(size)), at
            continue
        knots = rows.knot.take(at)
        if (knots == knots[0]).all():
            yield tuple(rows.knots[knots[0]].tolist()), at
            continue
        kinds, kind = np.unique(knots, axis=0, return_inverse=True)
        parts = np.split(kind.argsort(kind="stable"), np.bincount(kind).cumsum()[:-1])
        for codes, part in zip(kinds, parts, strict=True):
            yield tuple(rows.knots[codes].tolist()), at[part]
