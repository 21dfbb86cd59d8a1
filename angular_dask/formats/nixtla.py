"""Cross-validation frames of statsforecast, mlforecast, neuralforecast and TimeGPT."""

import re
from dataclasses import replace

from angular_dask.errors import InputError
from angular_dask.formats import account, long_table
from angular_dask.formats.account import Guess
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.long_table import TableLayout
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews, first_header, leading_headers
from angular_dask.formats.source import Source
from angular_dask.formats.wide_tables import WideColumn
from angular_dask.tables.text import column_key

_LAYOUT = TableLayout(
    series=("unique_id",),
    origin=("cutoff",),
    target=(),
    target_date=("ds",),
    forecaster=("forecaster",),
    observed=("y",),
)
_LEVEL = re.compile(r"(.+)[-_. ](?:(lo|hi|q)[-_. ](\d+(?:\.\d+)?)|ql(0\.\d+)|median)", re.I)
# The columns that pandas adds when it saves an index.
_INDEX = re.compile(r"index|unnamed.*|__index_level_\d+__|")


def matches(source: Source) -> bool:
    return any(
        head.find("ds", "cutoff")
        and len({it.level for it in map(_level_column, head.header) if it}) > 1
        for head in leading_headers(source, _LAYOUT.wanted)
    )


def describe(source: Source, options: Options) -> Hub:
    if options.output_type not in (None, "quantile"):
        raise InputError("A cross-validation frame has only quantiles. Leave out --output-type.")
    files, layout = long_table.tables_of(source, options), _LAYOUT.mapped(options)
    previews = Previews(source, files, options.encoding)
    previews.header(layout.wanted).require(
        *layout.origin,
        cure="Save the frame that cross_validation returns, or name the column of origins with "
        "--column origin=NAME.",
    )
    names = [it for it in _every_column(previews) if column_key(it) not in layout.wanted]
    columns = [column for name in names if (column := _level_column(name))]
    models = {it.forecaster for it in columns}
    has_median = {it.forecaster for it in columns if it.level == 0.5}
    points = [name for name in names if name in models - has_median]
    columns += [WideColumn(column_key(name), 0.5, name) for name in points]
    wide = tuple(sorted(set(columns), key=lambda it: (it.forecaster, it.level)))
    hub = Hub("table", long_table.widened(layout, wide), files, options.target)
    if points and (options.levels is None or 0.5 in options.levels):
        guess = Guess(
            what=f"The point forecast of {account.some(points)} is taken as the median",
            why="the frame has no other",
            flag="--levels that leave out 0.5",
        )
        hub = hub.guessing(guess)
    unused = [it for it in names if not _level_column(it) and it not in models]
    if unused := [name for name in unused if not _INDEX.fullmatch(column_key(name))]:
        hub = replace(hub, notices=(f"With no intervals, {account.some(unused)} went unread.",))
    return long_table.with_roles_inferred(hub, options, previews)


def _every_column(previews: Previews) -> list[str]:
    """Each file may hold other models."""
    names: dict[str, None] = {}
    for path in previews.files:
        try:
            head = first_header(previews.source, [path], _LAYOUT.wanted, previews.encoding)
        except InputError:
            continue
        names |= dict.fromkeys(head.header)
    return list(names)


def _level_column(name: str) -> WideColumn | None:
    if not (match := _LEVEL.fullmatch(name)):
        return None
    model, kind, percent, fraction = match.groups()
    share = float(percent or 0) / 100
    level = {"lo": (1 - share) / 2, "hi": (1 + share) / 2, "q": share}.get((kind or "").lower())
    return WideColumn(
        column_key(name), round(float(fraction or 0.5) if level is None else level, 10), model
    )


FORMAT = RowFormat(matches, describe)
