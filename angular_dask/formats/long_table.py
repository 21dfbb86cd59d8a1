"""Tables of forecasts, with a row or a column for each quantile level."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from angular_dask.errors import InputError
from angular_dask.formats import account, inference, seasons, wide_tables
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import (
    Submissions,
    holds_truth,
    is_inside_a_hub,
    model_of,
    stem_of,
)
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import Layout, MissingColumn
from angular_dask.formats.legacy_targets import name_of
from angular_dask.formats.options import OUTPUT_TYPES, Options
from angular_dask.formats.origins import with_origins_chosen
from angular_dask.formats.previews import Previews, first_header
from angular_dask.formats.source import Source
from angular_dask.formats.times.columns import with_time_columns
from angular_dask.formats.times.finding import with_times_found
from angular_dask.formats.wide_tables import WideColumn
from angular_dask.store.location import FileInfo
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.dates import WEEK, date_in_name, time_in_name
from angular_dask.tables.files import is_table_file
from angular_dask.tables.table import Labels, Table
from angular_dask.tables.text import column_key


@dataclass(frozen=True)
class TableLayout(Layout):
    """A table's columns, of which the `wide` ones each hold a level."""

    keeps_times: bool | None = None
    # Targets begin with their horizon, as `2 wk ahead inc case` does.
    targets_count_ahead: bool = False
    wide: tuple[WideColumn, ...] = ()

    def long_form(self, table: Table) -> Table:
        return wide_tables.melted(table, self.wide) if self.wide else table

    def targets(self, table: Table) -> Labels | None:
        targets = super().targets(table)
        return targets.renamed(name_of) if targets and self.targets_count_ahead else targets


_USUAL = TableLayout(
    series=("series", "location"),
    origin=("origin", "origin_date", "reference_date"),
    forecaster=("forecaster", "model", "model_id"),
    quantile=("quantile", "quantile_level", "output_type_id"),
    sample=("sample_id", "sample", "run_grouping", "stochastic_run"),
    value=("value", "predicted"),
    target_date=("target_date", "target_end_date"),
    observed=("observed",),
)
# Names that are taken, and reported, only where a table has none of the usual ones.
_OTHERS = {
    "series": ("unique_id", "item_id", "site_id", "geo_value"),
    "origin": ("forecast_date", "cutoff", "nowcast_date", "reference_datetime"),
    "target": ("target_type", "target_variable"),
    "target_date": ("ds", "datetime"),
    "value": ("prediction",),
    "observed": ("true_value", "observation", "y"),
}
KNOWN = frozenset({*_USUAL.wanted, "type", *(it for names in _OTHERS.values() for it in names)})

_MOST_HEADERS = 300
_TRUTH_NAME = re.compile(r"truth|target|observ|location|time-series|oracle", re.I)


def usual_layout(options: Options) -> Layout:
    """With every name that a role is known by, and the columns that the user named."""
    every = {role: (*getattr(_USUAL, role), *names) for role, names in _OTHERS.items()}
    return _USUAL.with_roles(every).mapped(options)


def names_forecasters(head: Table) -> bool:
    return bool(head.find(*_USUAL.forecaster))


def holds_distributions(head: Table) -> bool:
    return bool(head.find(*_USUAL.quantile, *_USUAL.sample) or wide_tables.level_columns(head))


def tables_of(source: Source, options: Options) -> dict[str, FileInfo]:
    """The source's tables, but for its truth and any that an option names."""
    if source.is_file:
        return source.files
    named = (*options.truth, options.eligibility, options.names)
    others = tuple(f"{place}/" for place in named if place)
    files = {
        path: info
        for path, info in source.files.items()
        if is_table_file(path) and not f"{source.folder / path}/".startswith(others)
    }
    if len(files) > 1:
        files = {path: info for path, info in files.items() if not _is_truth(source, path, options)}
        files = _without_other_tables(source, files, options)
    if not files:
        raise InputError(f"{source.location} holds no table of forecasts. Check the path.")
    return files


def _without_other_tables(
    source: Source, files: dict[str, FileInfo], options: Options
) -> dict[str, FileInfo]:
    """Without tables that have no column that only forecasts have, and no forecast's name."""
    shapes = {path: re.sub(r"\d+", "", path) for path in files}
    # One file stands for all that are named alike.
    examples = {shape: path for path, shape in shapes.items()}
    looked_at = islice(examples.items(), _MOST_HEADERS) if len(examples) > 1 else ()
    others = {shape for shape, path in looked_at if _is_other_table(source, path, options)}
    kept = {path for path in files if shapes[path] not in others}
    # A dated file among dated forecasts is one of them, and the scan says what it lacks.
    rounds = {path.rpartition("/")[0] for path in kept if time_in_name(path)}
    kept |= {path for path in files if time_in_name(path) and path.rpartition("/")[0] in rounds}
    return {path: info for path, info in files.items() if path in kept} or files


def _is_other_table(source: Source, path: str, options: Options) -> bool:
    layout = _USUAL.mapped(options)
    try:
        head = first_header(source, [path], {*KNOWN, *layout.wanted}, options.encoding)
    except StorageRefusal:
        raise
    except InputError:
        return False
    telling = _USUAL.origin, _OTHERS["origin"], layout.horizon, layout.quantile
    is_forecast = holds_distributions(head) or any(head.find(*names) for names in telling)
    return len(head.header) > 1 and not is_forecast


def _is_truth(source: Source, path: str, options: Options) -> bool:
    """By its name, and by having no origins."""
    if not holds_truth(path) and not _TRUTH_NAME.search(stem_of(path)):
        return False
    origins = (*_USUAL.origin, *_OTHERS["origin"], *options.columns.get("origin", ()))
    try:
        return not first_header(source, [path], {*KNOWN, *origins}, options.encoding).find(*origins)
    except StorageRefusal:
        raise
    except InputError:
        return holds_truth(path)


def matches(source: Source) -> bool:
    """Any file, and any folder of tables but the inside of a hub."""
    return source.is_file or (any(map(is_table_file, source.files)) and not is_inside_a_hub(source))


def describe(source: Source, options: Options) -> Hub:
    hub = describe_files(source, options, Submissions(tables_of(source, options)))
    others = [it for it in source.files if is_table_file(it) and it not in hub.files]
    if others := [it for it in others if not (holds_truth(it) or _TRUTH_NAME.search(it))]:
        guess = Guess(
            what=f"No forecasts are read from {account.some(others, 3)}",
            why="no column there has origins, horizons or levels",
            flag="--column ROLE=NAME",
        )
        return hub.guessing(guess)
    return hub


def describe_files(
    source: Source, options: Options, found: Submissions, in_model_folders: bool = False
) -> Hub:
    previews = Previews(source, found.files, options.encoding)
    layout = _USUAL.mapped(options)
    head = previews.header(layout.wanted | KNOWN)
    _refuse_unread_forms(head, layout)
    for role, (column, *_) in options.columns.items():
        # The truth's columns may be named in this way too.
        if not (in_model_folders and role in ("observed", "target_date")):
            head.require(column, cure=f"Correct --column {role}={column}.")
    is_by_folder = in_model_folders and not _has_several_forecasters(layout, previews)
    if "forecaster" not in options.columns and (is_by_folder or _is_named_by_file(head, found)):
        layout = replace(layout, forecaster=(), leeway=WEEK - 1)
    # A table beside the folders of forecasts may be their truth.
    stray = tuple(path for path in found.stray if "/" in path)
    hub = Hub("table", layout, found.files, options.target, stray_files=stray)
    if layout.forecaster and not head.find(*layout.forecaster):
        hub = with_forecasters_from_paths(hub)
    hub = inference.with_columns_found(hub, options, previews, _OTHERS)
    if not head.find(*layout.quantile, *layout.sample):
        hub = _with_levels_as_columns(hub, head)
    hub = with_time_columns(_with_horizons_out_of_targets(hub, previews), options, previews)
    return with_origins_chosen(with_roles_inferred(hub, options, previews), options, previews)


def _refuse_unread_forms(head: Table, layout: Layout) -> None:
    """No --column would help with these, so none is advised."""
    columns = set(map(column_key, head.header))
    if head.find(*layout.origin, *_OTHERS["origin"]):
        return
    if "bin_start_incl" in columns:
        raise InputError(
            f"{head.name}: has probabilities of bins, dated by week numbers, which are not read. "
            "Use the hub's archive in the hubverse format, or convert the files to it."
        )


def with_roles_inferred(hub: Hub, options: Options, previews: Previews) -> Hub:
    """A table's hub with its series, horizons and output type found, and its header checked."""
    head = previews.header(hub.layout.wanted | KNOWN)
    is_wide = isinstance(hub.layout, TableLayout) and hub.layout.wide
    inference.refuse_ambiguous_columns(
        replace(hub.layout, value=()) if is_wide else hub.layout, previews
    )
    if "series" not in options.columns:
        hub = replace(hub, layout=replace(hub.layout, series=_series(hub.layout, head, previews)))
    hub = inference.with_strata(_with_type_column(hub, head, previews), options, previews)
    hub = seasons.with_no_horizon_found(hub, previews)
    hub = with_times_found(hub, options, previews)
    layout = hub.layout
    if layout.origin and not head.find(*layout.horizon) and head.find(*layout.target_date):
        hub = inference.with_horizons_derived(hub, previews)
    if previews.source.is_file:
        long_head = hub.layout.long_form(previews.header(hub.layout.wanted))
        try:
            hub.layout.check(long_head)
        except InputError as error:
            raise MissingColumn(str(error), hub.layout) from None
    hub = replace(hub, output_type=options.output_type or hub.output_type)
    if hub.output_type == "quantile" and head.find(*layout.output_type, *layout.sample):
        hub = inference.with_output_type_found(hub, options, previews)
    series = list(layout.series) or ["series"]
    roles: dict[str, str | list[str] | None] = {"origin": "origin", "horizon": "horizon"}
    roles |= {"target": None, "target_date": "target_date", "series": series}
    columns = [*series, "origin", "horizon", "target_date", "forecaster", "quantile", "value"]
    return replace(hub, description={"columns": columns, "roles": roles})


def _has_several_forecasters(layout: Layout, previews: Previews) -> bool:
    """Whether a column names several in one file, whose folder is then no model's."""
    if not previews.header(layout.wanted).find(*layout.forecaster):
        return False
    columns = ((it, it.find(*layout.forecaster)) for it in previews.tables(layout))
    return any(name and len(table.raw(name).used()) > 1 for table, name in columns)


def _with_horizons_out_of_targets(hub: Hub, previews: Previews) -> Hub:
    """`1 wk ahead inc case` and `2 wk ahead inc case` are one target, unless one is asked for."""
    layout = hub.layout
    column = previews.header(layout.wanted).find(*layout.target)
    if not column or (hub.target and name_of(hub.target) != hub.target):
        return hub
    table = next(previews.tables(layout), None)
    names = table.raw(column).used() if table and column in table else []
    if len(set(map(name_of, names))) == len(names):
        return hub
    return replace(hub, layout=TableLayout(**{**vars(layout), "targets_count_ahead": True}))


def _is_named_by_file(head: Table, found: Submissions) -> bool:
    stems = map(stem_of, found.files)
    is_dated = all(date_in_name(stem[:10]) is not None and stem[11:] for stem in stems)
    is_flat = not any("/" in path for path in found.files)
    return is_dated and is_flat and not names_forecasters(head)


def with_forecasters_from_paths(hub: Hub) -> Hub:
    """A file for each model, as `arima.csv`, or a folder for each."""
    models = sorted(set(map(model_of, hub.files)))
    if len(models) < 2 or not all(any(map(str.isalpha, name)) for name in models):
        return hub
    guess = Guess(
        what=f"The forecasters are named by the files' paths ({account.some(models, 3)})",
        why="no column names them",
        flag="--column forecaster=NAME",
    )
    return hub.guessing(guess, layout=replace(hub.layout, forecaster=()))


def _series(layout: Layout, head: Table, previews: Previews) -> tuple[str, ...]:
    """The series' column. A table whose every column has another role holds one series."""
    if column := inference.chosen_column(previews, head, "series", layout.series):
        return (column,)
    known = {"", *KNOWN, *layout.wanted, *inference.STRATA}
    return layout.series[:1] if set(map(column_key, head.header)) - known else ()


def _with_type_column(hub: Hub, head: Table, previews: Previews) -> Hub:
    """A column `type` gives the output type only if its cells say so."""
    if "type" not in head or head.find(*hub.layout.output_type) or "type" in hub.layout.wanted:
        return hub
    layout = replace(hub.layout, output_type=("type",))
    types = (inference.output_types_in(table, layout) for table in previews.tables(layout))
    return replace(hub, layout=layout) if any(it & set(OUTPUT_TYPES) for it in types) else hub


def _with_levels_as_columns(hub: Hub, head: Table) -> Hub:
    if columns := wide_tables.level_columns(head):
        levels = ", ".join(f"`{it.column}` is {it.level:g}" for it in (columns[0], columns[-1]))
        guess = Guess(
            what=f"{len(columns)} columns hold quantile levels ({levels})",
            why="by their names",
            flag="the levels themselves as the columns' names",
        )
        return hub.guessing(guess, layout=widened(hub.layout, columns))
    if head.find(*hub.layout.value):
        return hub
    if "cutoff" in head:
        raise InputError(
            f"{head.name}: has point forecasts only, with no columns such as MODEL-lo-80. Run the "
            "cross-validation again with intervals, as in level=[50, 80, 95]."
        )
    if "quantile" not in hub.layout.quantile or len(head.columns) < 3:
        return hub
    raise InputError(
        f"{head.name}: has neither a column of levels and one of values, nor a column for each "
        f"level, only: {', '.join(filter(None, head.header))[:200]}. Name the two with --column "
        "quantile=NAME --column value=NAME; or, in a wide table, call each column by its level, "
        "as 0.1, 0.5 and 0.9."
    )


def widened(layout: Layout, columns: tuple[WideColumn, ...]) -> TableLayout:
    """The layout for a table that is melted from these columns."""
    changes = {"wide": columns, "quantile": (wide_tables.LEVEL,), "sample": (), "output_type": ()}
    changes["value"] = (wide_tables.VALUE, *(it.column for it in columns))
    return TableLayout(**{**vars(layout), **changes})


FORMAT = RowFormat(matches, describe)
