"""A pipeline checked as far as it can be with no data read, and its paths resolved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from angular_dask.cluster.settings import ClusterSettings
from angular_dask.engine.settings import check_settings
from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.groups import Groups
from angular_dask.evaluation.groups_file import groups_from
from angular_dask.formats.options import Options
from angular_dask.pipeline.models import ModelScript
from angular_dask.pipeline.output import SIGNIFICANCE, SUMMARY
from angular_dask.pipeline.places import DataFolder, beneath
from angular_dask.pipeline.schema import Backtest, Export, Ingest, Pipeline, Summary
from angular_dask.store.location import Location
from angular_dask.store.opening import Place
from angular_dask.submission.export import check_file_name, choose_label, read_origin


@dataclass(frozen=True)
class CheckedPipeline:
    """What a run will do.

    `forecasts` is an existing store, a script, or the arguments of `ingest`.
    """

    pipeline: Pipeline
    file: Location
    forecasts: Location | ModelScript | dict[str, Any]
    groups: Groups
    output: Location
    cluster: ClusterSettings


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Name the file or key that any InputError inside is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def check_pipeline(
    pipeline: Pipeline, file: Location, data: Place | None, output: Place | None
) -> CheckedPipeline:
    """`data` and `output` are taken from the working directory, the file's paths from the file."""
    with about(file):
        configuration = _check_backtest(pipeline.backtest)
        _check_summary(pipeline.summary)
        if pipeline.export:
            _check_export(pipeline.export, configuration, list(pipeline.selections))
        with about("[cluster]"):
            cluster = ClusterSettings(**pipeline.cluster.model_dump())
        if pipeline.ingest:
            _check_ingest(pipeline.ingest)

        options = pipeline.storage_options
        if output is None:
            default = f"output/{Path(file.name).stem}"
            output = beneath(file.parent, pipeline.output or default, options)
        if pipeline.ingest and pipeline.ingest.storage_options is not None:
            options = pipeline.ingest.storage_options
        if data is None:
            data = beneath(file.parent, pipeline.data or ".", options)
        folder = DataFolder.holding(Location.of(data, options), _input_paths(pipeline), options)
        return CheckedPipeline(
            pipeline,
            file,
            _forecasts(pipeline, file, folder),
            _groups(pipeline.summary.groups, file),
            Location.of(output, pipeline.storage_options),
            cluster,
        )


def _check_backtest(table: Backtest) -> dict[str, Any]:
    for key, value in table.model_dump().items():
        with about(f"`backtest.{key}`"):
            check_settings(**{key: value})
    with about("[backtest]"):
        return check_settings(**table.model_dump()).as_attribute()


def _check_ingest(table: Ingest) -> None:
    for name, value in table.choices().items():
        with about(f"`ingest.{Ingest.model_fields[name].alias or name}`"):
            Options.of(**{name: value})
    with about("[ingest]"):
        Options.of(**table.choices())


def _check_summary(table: Summary) -> None:
    if len(set(table.by) - {"series", "horizon"}) > 1:
        raise InputError("`summary.by` may hold only one of origin, month, quarter and year.")
    if table.alone and table.groups != "rank":
        raise InputError('`summary.alone` sets series apart from ranks: add groups = "rank".')


def _check_export(table: Export, configuration: dict[str, Any], selections: list[str]) -> None:
    with about("`export.combiner`"):
        choose_label("combiner", table.combiner, configuration["combiners"])
    with about("`export.window`"):
        choose_label("window", table.window, configuration["windows"])
    with about("`export.origin`"):
        read_origin(table.origin)
    with about("`export.file`"):
        check_file_name(table.file)
        if Path(table.file).name.lower() in (SUMMARY, SIGNIFICANCE):
            raise InputError("The run writes a table of that name. Choose another.")
    with about("`export.selection`"):
        if table.selection is not None and table.selection not in selections:
            raise unknown_name("selection", table.selection, selections)


def _input_paths(pipeline: Pipeline) -> list[str]:
    if table := pipeline.ingest:
        return [path for paths in table.places().values() for path in paths]
    return [pipeline.models.source if pipeline.models else str(pipeline.forecasts)]


def _forecasts(
    pipeline: Pipeline, file: Location, data: DataFolder
) -> Location | ModelScript | dict[str, Any]:
    if table := pipeline.ingest:
        found = {
            key: [data.find(f"ingest.{key}", path) for path in paths]
            for key, paths in table.places().items()
        }
        return table.choices() | {key: it if key == "truth" else it[0] for key, it in found.items()}
    if models := pipeline.models:
        source = data.find("models.source", models.source)
        return ModelScript.load(models, beneath(file.parent, models.script), source)
    return data.find("forecasts", str(pipeline.forecasts))


def _groups(groups: Groups, file: Location) -> Groups:
    if not isinstance(groups, str) or groups in ("rank", "series"):
        return groups
    with about("`summary.groups`"):
        return groups_from(beneath(file.parent, groups).url)
