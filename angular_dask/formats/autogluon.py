"""AutoGluon's predictions: `item_id`, `timestamp` and a column for each level, with no origin."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import long_table, wide_tables
from angular_dask.formats.account import Guess
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.long_table import TableLayout
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews, leading_headers
from angular_dask.formats.source import Source
from angular_dask.tables.files import read_table
from angular_dask.tables.table import Labels, Table

# Numbers the frames of a list, each of which is one window of a backtest.
WINDOW = "window"

_HORIZON = "(horizon)"


@dataclass(frozen=True)
class WindowLayout(TableLayout):
    """A window is an item's run of rows at rising times. A row's place in it is its horizon."""

    needs_whole_files: ClassVar[bool] = True

    @property
    def wanted(self) -> frozenset[str]:
        return super().wanted | {WINDOW}

    def long_form(self, table: Table) -> Table:
        (times,) = table.dates(self.column(table, "target_date"), times=True)
        named = (*self.series, *self.forecaster, WINDOW)
        keys = [table.raw(name).codes for name in named if name in table]
        rows = np.lexsort([times, *keys]) if WINDOW in table else np.arange(len(table))
        is_first = np.ones(len(table), dtype=bool)
        is_first[1:] = np.diff(times[rows]) <= 0
        for key in keys:
            is_first[1:] |= np.diff(key[rows]) != 0
        starts = is_first.nonzero()[0]
        # The last is not counted, as a preview may have cut it short.
        if WINDOW not in table and len(np.unique(np.diff(starts))) > 1:
            raise InputError(
                f"{table.name}: has no origins, and its items' runs of rows differ in length. Keep "
                f"the rows in AutoGluon's order, or add a column `{WINDOW}` or `origin`."
            )
        places = np.arange(len(rows)) - starts[is_first.cumsum() - 1]
        horizons = Labels(tuple(map(str, range(1, places.max(initial=0) + 2))), places)
        return super().long_form(wide_tables.rebuilt(table, rows, {_HORIZON: horizons}))


_LAYOUT = WindowLayout(
    series=("item_id",),
    origin=(),
    horizon=(_HORIZON,),
    target=(),
    target_date=("timestamp",),
    forecaster=("forecaster", "model"),
    observed=("target", "observed"),
)


def matches(source: Source) -> bool:
    """A table that says when each forecast was made is read as any other."""
    timed = {"horizon", *long_table.usual_layout(Options()).origin}
    return any(
        "item_id" in head
        and "timestamp" in head
        and not head.find(*timed)
        and len(wide_tables.level_columns(head)) > 1
        for head in leading_headers(source, _LAYOUT.wanted | timed)
    )


def describe(source: Source, options: Options) -> Hub:
    if options.columns.keys() & {"origin", "horizon"}:
        return long_table.describe(source, options)
    files = long_table.tables_of(source, options)
    previews = Previews(source, files, options.encoding)
    layout = _LAYOUT.mapped(options)
    head = previews.header(layout.wanted)
    wide = long_table.widened(layout, wide_tables.level_columns(head))
    hub = Hub("table", WindowLayout(**vars(wide)), files, options.target)
    if not head.find(*layout.forecaster):
        hub = long_table.with_forecasters_from_paths(hub)
    if not any(previews.tables(hub.layout)):
        # Previews pass over a file's fault, which would then look like a lack of origins.
        path = next(iter(files))
        table = read_table(
            source.folder / path, hub.layout.wanted, name=path, encoding=options.encoding
        )
        hub.layout.long_form(table)
    guess = Guess(
        what="Each run of an item's rows at rising times is one forecast, from horizon 1",
        why="AutoGluon's predictions have no origin",
        flag=f"--column origin=NAME, or a column `{WINDOW}` that numbers the forecasts",
    )
    return long_table.with_roles_inferred(hub.guessing(guess), options, previews)


FORMAT = RowFormat(matches, describe)
