"""A pipeline's [tables] and [figures]: files to put in a paper or a talk."""

import inspect
import io
import logging
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import TypeAdapter, ValidationError

from angular_dask.combiners.naming import parse_combiners
from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.formatting import format_summary
from angular_dask.evaluation.groups import Day, Groups
from angular_dask.pipeline.places import beneath
from angular_dask.pipeline.schema import Keys, Pipeline, Summary
from angular_dask.reporting import figures
from angular_dask.reporting.figures import style
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

_DOTS_AN_INCH = 200


def table_file(name: str) -> str:
    return f"tables/{name}.csv"


def figure_file(name: str) -> str:
    return f"figures/{name}.png"


def exhibit_files(pipeline: Pipeline) -> list[str]:
    return [*map(table_file, pipeline.tables), *map(figure_file, pipeline.figures)]


def check_rows(rows: list[str], labels: list[str]) -> None:
    """Refuse a misspelt combiner. A known one may be absent, as after --set backtest.combiners."""
    for row in rows:
        if row not in labels:
            try:
                parse_combiners(row)
            except InputError:
                raise unknown_name("combiner", row, labels) from None


def write_tables(whole: pd.DataFrame, tables: Mapping[str, list[str]], folder: Location) -> None:
    """Write each table's rows of `whole`, which is a `group_table`."""
    for name, rows in tables.items():
        labels = [label for row in rows for label in _labels(row, whole)]
        wanted = pd.MultiIndex.from_product([whole["window"].unique(), list(dict.fromkeys(labels))])
        table = whole.set_index(["window", "combiner"])
        table = table.loc[wanted[wanted.isin(table.index)]].rename_axis(["window", "combiner"])
        if absent := [label for label in labels if label not in set(whole["combiner"])]:
            logger.warning("Not backtested, so left out of %s: %s.", name, ", ".join(absent))
        _write(folder, table_file(name), format_summary(table, "csv").encode())


def _labels(row: str, whole: pd.DataFrame) -> list[str]:
    """A row may stand for several combiners, as `default` does."""
    if row in set(whole["combiner"]):
        return [row]
    return [combiner.label for combiner in parse_combiners(row)]


def check_figure(keys: Keys) -> None:
    """Refuse a figure whose kind, keys or types are not those of a function in `ad.figures`."""
    parameters = _parameters(_drawing(keys))
    for key, value in keys.items():
        if key == "kind":
            continue
        if key not in parameters:
            raise unknown_name("key", key, parameters)
        kind = parameters[key].annotation
        try:
            TypeAdapter(date | str if kind == Day else kind).validate_python(value, strict=True)
        except ValidationError as error:
            raise InputError(f"`{key}`: {error.errors()[0]['msg']}.") from None


def write_figures(
    results: xr.Dataset, pipeline: Pipeline, groups: Groups, folder: Location
) -> None:
    """Draw each figure. One that the results cannot give is left out, and the run goes on."""
    for name, keys in pipeline.figures.items():
        draw, figure = _drawing(keys), Figure(figsize=style.SIZE, layout="constrained")
        arguments = _arguments(draw, keys, pipeline.summary, groups)
        try:
            draw(results, ax=figure.add_subplot(), **arguments)
        except InputError as error:
            logger.warning("Left out the figure %s: %s", name, error)
            folder.remove_files([figure_file(name)])
            continue
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_AN_INCH)
        _write(folder, figure_file(name), image.getvalue())


def _drawing(keys: Keys) -> Callable[..., Axes]:
    if "kind" not in keys:
        raise InputError(f"Add a `kind`, one of {', '.join(figures.__all__)}.")
    if keys["kind"] not in figures.__all__:
        raise unknown_name("kind of figure", str(keys["kind"]), figures.__all__)
    return getattr(figures, str(keys["kind"]))


def _parameters(draw: Callable[..., Axes]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(draw, eval_str=True).parameters
    return {name: it for name, it in parameters.items() if name not in ("results", "ax")}


def _arguments(
    draw: Callable[..., Axes], keys: Keys, summary: Summary, groups: Groups
) -> dict[str, Any]:
    """The figure's keys, and the summary's benchmark and groups where it names none."""
    shared: dict[str, Any] = {"benchmark": summary.benchmark}
    if "groups" not in keys:
        shared |= {"groups": groups, "alone": summary.alone}
    parameters = _parameters(draw)
    return {key: value for key, value in (shared | keys).items() if key in parameters}


def _write(folder: Location, name: str, content: bytes) -> None:
    file = beneath(folder, name)
    file.write_bytes(content)
    logger.info("Wrote %s.", file)
