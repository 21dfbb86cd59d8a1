"""Feeding `steady` the past of a block of series."""

import numpy as np

from angular_dask.combiners.steady.history import Spells, own_history
from angular_dask.combiners.steady.tide import Outlook, own_tide
from angular_dask.engine.inputs.cells import Cells
from angular_dask.engine.learning.past_scores import Record
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats

# The columns of the `Outlook` that are not by forecaster.
_FIGURES = len(Outlook._fields) - 1


def shortfalls_and_outlook(cells: Cells) -> Floats:
    """(cell, column): a column for each forecaster, then those of the `Outlook`."""
    outlook = Outlook.of(cells.standing, cells.frame.cell_horizons, cells.targets)
    return np.column_stack([cells.standing.shortfalls(cells.observed), *outlook])


def history(record: Record, window: Window) -> Floats:
    """(series, origin, forecaster, figure), from the record of `shortfalls_and_outlook`."""
    forecasters = (record.scores.shape[-1] - _FIGURES) // 2
    _, figures, medians = np.split(record.scores, [forecasters, -forecasters], axis=-1)
    tide = own_tide(Outlook._make([*np.moveaxis(figures, -1, 0), medians]))
    spells = _spells(record.map(lambda table: table[:, :forecasters]))
    return own_history(spells, tide, record.usable.shape[2], window.span, window.fade)


def _spells(record: Record) -> Spells:
    never = record.usable.shape[1]
    if (own := record.revisions) is None:
        cell = np.nonzero(record.usable < never)
        start, scores = record.usable[cell], record.scores[cell]
        stop = np.full(len(start), never)
    else:
        cell, start = (own.series, own.origin, own.horizon), own.start
        scores, old = record.scores[cell], own.place >= 0
        scores[old] = own.superseded[own.place[old]]
        last = np.diff(np.ravel_multi_index(cell, record.usable.shape), append=-1) != 0
        stop = np.where(last, never, np.roll(start, -1))
    return Spells(cell[0], cell[1], record.usable[cell], start, stop, scores)
