"""A pipeline checked as far as it can be with no data read, and its paths resolved."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

from angular_dask.cluster.settings import ClusterSettings
from angular_dask.combiners.catalog import DEFAULTS
from angular_dask.combiners.category_pools import CATEGORY_DEFAULTS
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.naming import parse_combiners, parse_score
from angular_dask.combiners.scores import ScoreKind
from angular_dask.engine.settings import Settings, check_settings
from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.groups import Groups
from angular_dask.evaluation.groups_file import groups_from
from angular_dask.formats.options import Options
from angular_dask.pipeline.exhibits import check_figure, check_rows
from angular_dask.pipeline.file import read_pipeline
from angular_dask.pipeline.models import ModelScript
from angular_dask.pipeline.output import ALONGSIDE, SIGNIFICANCE, SUMMARY
from angular_dask.pipeline.places import DataFolder, beneath
from angular_dask.pipeline.schema import Backtest, Export, Ingest, Pipeline, Preferred, Summary
from angular_dask.store.location import Location
from angular_dask.store.opening import Place
from angular_dask.submission.export import check_file_name
from angular_dask.submission.issued import check_origin, choose_label

logger = logging.getLogger(__name__)


class IngestArguments(NamedTuple):
    source: Location
    options: Options


class BacktestArguments(TypedDict, total=False):
    combiners: tuple[Combiner, ...]
    windows: list[str]
    score: ScoreKind
    burn_in: int | dict[str, int]
    keep: list[str]
    paths: int


@dataclass(frozen=True)
class CheckedPipeline:
    """What a run will do.

    `forecasts` is an existing store, a script, or a source to ingest.
    """

    pipeline: Pipeline
    file: Location
    forecasts: Location | ModelScript | IngestArguments
    backtest: BacktestArguments
    groups: Groups
    output: Location
    cluster: ClusterSettings
    # Where the forecasts came from, and other pages for the report to link to.
    hub: Location | None = None
    links: Mapping[str, str] = field(default_factory=dict)
    alongside: Mapping[str, "CheckedPipeline"] = field(default_factory=dict)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Name the file or key that any InputError inside is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def check_pipeline(
    pipeline: Pipeline,
    file: Location,
    data: Place | None,
    output: Place | None,
    combiners: tuple[Combiner, ...] = (),
) -> CheckedPipeline:
    """`data` and `output` are taken from the working directory, the file's paths from the file.

    Any `combiners` stand in for the file's.
    """
    with about(file):
        backtest = _check_backtest(
            pipeline.backtest, beneath(file.parent, pipeline.backtest.modules), combiners
        )
        with about("[backtest]"):
            settings = check_settings(**backtest)
        _check_summary(pipeline.summary)
        _check_exhibits(pipeline, settings)
        if pipeline.export:
            _check_export(pipeline.export, settings, list(pipeline.selections))
            _check_forecasts_are_kept(pipeline.backtest)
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
        inputs = Location.of(data, options)
        pipeline = _with_preferred(pipeline, inputs)
        folder = DataFolder.holding(inputs, _input_paths(pipeline), options)
        forecasts = _forecasts(pipeline, file, folder)
        plan = CheckedPipeline(
            pipeline,
            file,
            forecasts,
            backtest,
            _groups(pipeline.summary.groups, file),
            Location.of(output, pipeline.storage_options),
            cluster,
            forecasts.source if isinstance(forecasts, IngestArguments) else None,
        )
        return replace(plan, alongside=_plans_alongside(plan, inputs))


def _with_preferred(pipeline: Pipeline, data: Location) -> Pipeline:
    """The pipeline with the paths of [preferred] in [ingest], if they all exist."""
    paths = pipeline.preferred.model_dump(exclude_none=True)
    if not (paths and pipeline.ingest):
        return pipeline
    preferred = pipeline.model_copy(update={"ingest": pipeline.ingest.model_copy(update=paths)})
    if absent := _absent_input(preferred, data):
        logger.warning("There is no %s, so [ingest] is used without [preferred].", absent)
        return pipeline
    return preferred


def _absent_input(pipeline: Pipeline, data: Location) -> Location | None:
    paths = _input_paths(pipeline)
    folder = DataFolder.holding(data, paths, data.options)
    return next((found for found in map(folder.locate, paths) if not found.exists()), None)


def _plans_alongside(plan: CheckedPipeline, data: Location) -> dict[str, CheckedPipeline]:
    """The other pipelines that have their data, each with this one's backtest but its burn-in."""
    plans = {}
    for name, path in plan.pipeline.alongside.items():
        with about(f"`alongside.{name}`"):
            file = beneath(plan.file.parent, path, plan.pipeline.storage_options)
            other = _with_preferred(read_pipeline(file, {}), data)
            if absent := _absent_input(other, data):
                logger.warning("There is no %s, so the tables leave out %s.", absent, name)
                continue
            other = other.model_copy(update={"alongside": {}, "preferred": Preferred()})
            checked = check_pipeline(other, file, data, plan.output / ALONGSIDE / name)
        backtest: BacktestArguments = {**plan.backtest, "burn_in": other.backtest.burn_in}
        plans[name] = replace(checked, backtest=backtest)
    return plans


def _check_backtest(
    table: Backtest, modules: Location, combiners: tuple[Combiner, ...]
) -> BacktestArguments:
    """The arguments of `backtest`, with the user's own combiners and score loaded."""
    arguments = table.model_dump(exclude={"modules"}, exclude_none=True)
    with about("`backtest.combiners`"):
        arguments["combiners"] = combiners or parse_combiners(table.combiners, modules)
    with about("`backtest.score`"):
        arguments["score"] = parse_score(table.score, modules)
    for key, value in arguments.items():
        with about(f"`backtest.{key}`"):
            check_settings(**{key: value})
    return cast(BacktestArguments, arguments)


def _check_ingest(table: Ingest) -> None:
    for name, value in table.choices().items():
        with about(f"`ingest.{Ingest.model_fields[name].alias or name}`"):
            Options.of(None, **{name: value})
    with about("[ingest]"):
        Options.of(**table.choices())


def _check_summary(table: Summary) -> None:
    if len(set(table.by) - {"series", "horizon"}) > 1:
        raise InputError("`summary.by` may hold only one of origin, month, quarter and year.")
    if table.alone and table.groups != "rank":
        raise InputError('`summary.alone` sets series apart from ranks: add groups = "rank".')


def _check_exhibits(pipeline: Pipeline, settings: Settings) -> None:
    for name, rows in pipeline.tables.items():
        with about(f"`tables.{name}`"):
            check_rows(rows, list(settings.as_attribute()["combiners"]))
    for name, keys in pipeline.figures.items():
        with about(f"`figures.{name}`"):
            check_figure(keys)


def _check_export(table: Export, settings: Settings, selections: list[str]) -> None:
    configuration = settings.as_attribute()
    labels = list(configuration["combiners"])
    # For categories, which the data has yet to show, `default` stands for other combiners.
    if set(DEFAULTS) <= set(labels):
        labels += CATEGORY_DEFAULTS
    with about("`export.combiner`"):
        choose_label("combiner", table.combiner, labels)
    with about("`export.window`"):
        choose_label("window", table.window, configuration["windows"])
    with about("`export.origin`"):
        check_origin(table.origin)
    with about("`export.file`"):
        check_file_name(table.file)
        if Path(table.file).name.lower() in (SUMMARY, SIGNIFICANCE):
            raise InputError("The run writes a table of that name. Choose another.")
    with about("`export.selection`"):
        if table.selection is not None and table.selection not in selections:
            raise unknown_name("selection", table.selection, selections)


def _check_forecasts_are_kept(table: Backtest) -> None:
    if table.keep and not {"all", "forecast"} & set(table.keep):
        raise InputError(
            '[export] needs the combined forecasts: add "forecast" to `backtest.keep`.'
        )


def _input_paths(pipeline: Pipeline) -> list[str]:
    if table := pipeline.ingest:
        return [path for paths in table.places().values() for path in paths]
    return [pipeline.models.source if pipeline.models else str(pipeline.forecasts)]


def _forecasts(
    pipeline: Pipeline, file: Location, data: DataFolder
) -> Location | ModelScript | IngestArguments:
    if table := pipeline.ingest:
        found = {
            key: [data.find(f"ingest.{key}", path) for path in paths]
            for key, paths in table.places().items()
        }
        places = {key: it if key == "truth" else it[0] for key, it in found.items()}
        del places["source"]
        return IngestArguments(found["source"][0], Options.of(None, **table.choices(), **places))
    if models := pipeline.models:
        source = data.find("models.source", models.source)
        return ModelScript.load(models, beneath(file.parent, models.script), source)
    return data.find("forecasts", str(pipeline.forecasts))


def _groups(groups: Groups, file: Location) -> Groups:
    if not isinstance(groups, str) or groups in ("rank", "series"):
        return groups
    with about("`summary.groups`"):
        return groups_from(beneath(file.parent, groups).url)
