"""Hubs in the hubverse format, and single files of its model output."""

from collections.abc import Sequence
from dataclasses import replace

from angular_dask.errors import InputError
from angular_dask.formats import account, hub_targets, inference, rounds, seasons
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import Submissions, model_folders, round_id_of, submissions
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Description, Hub
from angular_dask.formats.hub_columns import ORIGINS, PLAIN, cells_of, configured_layout
from angular_dask.formats.hub_config import OUTPUT_COLUMNS, HubConfig
from angular_dask.formats.hub_documents import TASKS, read_config
from angular_dask.formats.hub_targets import Task, in_use
from angular_dask.formats.legacy import legacy_folder
from angular_dask.formats.options import OUTPUT_TYPES, Options
from angular_dask.formats.origins import with_origins_chosen
from angular_dask.formats.previews import Previews, first_header
from angular_dask.formats.source import Source
from angular_dask.formats.time_steps import TIME_UNITS, Step
from angular_dask.formats.times.finding import with_times_found
from angular_dask.formats.times.notation import DATE, UnclearPeriods, notation_of
from angular_dask.outputs import CDF, output_named
from angular_dask.tables.dates import WEEK
from angular_dask.tables.numbers import parse_number

_MODEL = ("model_id", "model")
# The columns that name a series where no tasks.json lists them.
_SERIES = ("location", *inference.STRATA)
_FOREIGN_TASKS = f"{TASKS} has no `rounds`, so it is not the hubverse's and went unread."
_TYPE_NAMES = {"integer": "integer", "double": "double"}


def matches(source: Source) -> bool:
    if source.is_file:
        return "output_type_id" in first_header(source, source.files, {*PLAIN.wanted, *_SERIES})
    if any(path.startswith("model-output/") for path in source.files):
        return True
    # Some legacy hubs drafted a configuration, and kept their own files.
    return TASKS in source.files and legacy_folder(source) is None


def targets(source: Source, options: Options) -> dict[str, tuple[str, ...]] | None:
    config = read_config(source.folder, source.files)
    if not config.rounds:
        return None
    round_ids = set(map(round_id_of, _submissions(source, config).files))
    return hub_targets.outputs_by_target(in_use(hub_targets.every_task(config), round_ids))


def describe(source: Source, options: Options) -> Hub:
    config = read_config(source.folder, source.files)
    return describe_files(source, options, _submissions(source, config), config)


def describe_files(source: Source, options: Options, found: Submissions, config: HubConfig) -> Hub:
    hub = Hub(
        "hubverse",
        PLAIN,
        found.files,
        options.target,
        options.output_type or "quantile",
        stray_files=found.stray,
        config=config,
        notices=(_FOREIGN_TASKS,) if config.has_foreign_tasks else (),
        description={"simulated": config.simulated},
    )
    previews = Previews(source, found.files, options.encoding)
    hub = (_configured if config.rounds else _unconfigured)(hub, options, previews)
    listed = {round_id for one in config.rounds for round_id in one.ids}
    return with_origins_chosen(hub, options, previews, listed)


def _submissions(source: Source, config: HubConfig) -> Submissions:
    folder = config.model_output_dir
    if not source.is_file and not any(path.startswith(f"{folder}/") for path in source.files):
        others = model_folders(source)
        folder = next(iter(others)) if len(others) == 1 else folder
    ids = dict.fromkeys(round_id for one in config.rounds for round_id in one.ids)
    allowed = (it for _, task in config.tasks() for it in task.task_ids.values())
    return submissions(source, folder, ids, {text for it in allowed for text in it.texts})


def _unconfigured(hub: Hub, options: Options, previews: Previews) -> Hub:
    head = previews.header({*PLAIN.wanted, *ORIGINS, *_SERIES, *_MODEL, "forecaster"})
    # A dict of frames has its keys in `forecaster`.
    model = _MODEL if head.find(*_MODEL) else ("forecaster",)
    is_collected = previews.source.is_file and head.find(*model)
    layout = replace(
        PLAIN,
        series=tuple(name for name in _SERIES if name in head) or _SERIES[:1],
        forecaster=model if is_collected else (),
        has_targets="target" in head,
        leeway=None if is_collected else WEEK - 1,
    ).mapped(options)
    others = {"origin": ("forecast_date", "nowcast_date")}
    hub = inference.with_columns_found(replace(hub, layout=layout), options, previews, others)
    inference.refuse_ambiguous_columns(hub.layout, previews)
    hub = seasons.with_no_horizon_found(hub, previews)
    hub = with_times_found(hub, options, previews)
    if not head.find(*hub.layout.horizon) and head.find(*hub.layout.target_date):
        hub = inference.with_horizons_derived(hub, previews)
    hub = inference.with_output_type_found(hub, options, previews)
    head = previews.header(hub.layout.wanted)
    roles = (getattr(hub.layout, it) for it in ("origin", "target", "horizon", "target_date"))
    columns = [*filter(None, (head.find(*names) for names in roles)), *layout.series]
    return replace(hub, description={**hub.description, "columns": [*columns, *OUTPUT_COLUMNS]})


def _configured(hub: Hub, options: Options, previews: Previews) -> Hub:
    """The hub with what tasks.json says of the target, in the rounds that have files."""
    every = hub_targets.every_task(hub.config)
    round_ids = set(map(round_id_of, hub.files))
    period, used = hub_targets.in_period(round_ids, options), in_use(every, round_ids)
    is_obvious = options.target is None and any(task.is_readable for task in used)
    tasks = hub_targets.tasks_of_target(used if is_obvious else every, options.target)
    tasks = in_use(tasks, round_ids)
    layout, _ = configured_layout(tasks, hub.config, hub.files, options)
    hub = replace(hub, layout=layout, target=tasks[-1].target.name or options.target)
    hub = _with_output_type(hub, in_use(tasks, period), options, previews)

    tasks = [task for task in tasks if hub.output_type in task.model_task.output_types]
    layout, guesses = configured_layout(tasks, hub.config, hub.files, options)
    hub = hub.guessing(*guesses, layout=layout)
    if not any(map(tasks[-1].is_dated, layout.origin)):
        hub = _with_other_times(hub, tasks[-1], options, previews)
    _refuse_unfit_cdfs(hub, tasks)
    hub = inference.without_times_as_series(hub, options, previews)
    if not layout.horizon and not layout.no_horizon:
        hub = replace(hub, step=_step(in_use(tasks, period)))
        hub = _with_unlisted_horizons(hub, previews)
    others = (name for name in hub_targets.outputs_by_target(every) if name != hub.target)
    return with_rules(replace(hub, other_targets=tuple(others)), in_use(tasks, period), options)


def with_rules(hub: Hub, tasks: Sequence[Task], options: Options) -> Hub:
    """The hub with its bounds, calendar and levels. Of several rounds, the last has most say."""
    layout = hub.layout
    target, output = tasks[-1].target, tasks[-1].model_task.output_types[hub.output_type]
    due, due_offset = rounds.deadlines(tasks, layout.origin)
    # These values are probabilities, so their bounds say nothing of the target's.
    is_bounded = not output_named(hub.output_type).values_are_probabilities
    hub = replace(
        hub,
        lower_bound=output.minimum if is_bounded else None,
        upper_bound=output.maximum if is_bounded else None,
        step=options.horizon_unit or _step(tasks) or hub.layout.spelling.targets.step,
        lag_steps=_lag_steps(tasks, layout.horizon),
        due=due,
        due_offset=due_offset,
        listed_series={column: set(cells_of(tasks, column)) for column in layout.series},
        target_keys=target.keys,
        target_names=tuple(filter(None, (target.id, target.title, target.units))),
    )
    hub = _with_levels(hub, tasks, options)
    return replace(hub, description={**hub.description, **_description(hub, tasks)})


def _with_output_type(hub: Hub, tasks: Sequence[Task], options: Options, previews: Previews) -> Hub:
    taken = {kind for task in tasks for kind in task.model_task.output_types}
    offered = [kind for kind in OUTPUT_TYPES if kind in taken]
    if options.output_type and options.output_type not in offered:
        raise InputError(
            f"The hub takes no {options.output_type} output for this target, in the rounds that "
            f"have files. Give --output-type {' or '.join(offered)}."
        )
    hub = replace(hub, output_type=options.output_type or offered[0])
    return inference.with_output_type_found(hub, options, previews, offered)


def _with_other_times(hub: Hub, task: Task, options: Options, previews: Previews) -> Hub:
    """For origins that the configuration does not list as dates. They may be weeks or numbers."""
    layout, column = hub.layout, task.round.column or ""
    is_named = "origin" in options.columns
    if not is_named and (any(map(task.is_dated, task.listed)) or not layout.origin):
        return hub
    if not is_named and not previews.header({*layout.wanted, *ORIGINS}).find(*layout.origin):
        if not _holds_times(task, column):
            raise InputError(
                f"{TASKS}: none of the task ids ({', '.join(task.listed)}) holds times such as "
                "2024-01-06 or EW202401, so the forecasts cannot be put in order. Add a column of "
                "origins to the files, called `origin_date`."
            )
        hub = replace(hub, layout=replace(layout, origin=(column,)))
    return with_times_found(hub, options, previews)


def _holds_times(task: Task, column: str) -> bool:
    try:
        return notation_of(column, task.allowed(column).texts).kind != DATE
    except UnclearPeriods:
        return True


def _refuse_unfit_cdfs(hub: Hub, tasks: Sequence[Task]) -> None:
    if hub.output_type != CDF.name:
        return
    points = {it for task in tasks for it in task.model_task.output_types["cdf"].ids.texts}
    if points and (len(points) < 2 or all(parse_number(point) is None for point in points)):
        raise InputError(
            f"The hub takes {hub.target!r} as a CDF at {account.some(sorted(points), 3)}. Only a "
            "CDF at two or more numbers can be combined, so choose another target."
        )


def _with_unlisted_horizons(hub: Hub, previews: Previews) -> Hub:
    hub = replace(hub, layout=replace(hub.layout, horizon=("horizon",)))
    head = previews.header(hub.layout.wanted)
    if "horizon" in head or not head.find(*hub.layout.target_date):
        return hub
    return inference.with_horizons_derived(hub, previews)


def _step(tasks: Sequence[Task]) -> Step | None:
    units = {task.target.time_unit: task.round.ids[:1] for task in tasks if task.target.time_unit}
    if len(units) > 1:
        told = " and ".join(f"{unit}s (as in {', '.join(ids)})" for unit, ids in units.items())
        raise InputError(
            f"The hub's rounds count this target's horizons in {told}. Choose the rounds of one "
            "kind with --from or --to."
        )
    return TIME_UNITS.get(next(iter(units), None) or "")


def _lag_steps(tasks: Sequence[Task], columns: Sequence[str]) -> int | None:
    horizons = [text for column in columns for text in cells_of(tasks, column)]
    due = tasks[-1].round.due
    is_due_early = due is not None and isinstance(due.end, int) and due.end < 0
    lagged = is_due_early or any(text.startswith(("0", "-")) for text in horizons)
    return int(lagged) if horizons or lagged else None


def _with_levels(hub: Hub, tasks: Sequence[Task], options: Options) -> Hub:
    """The levels that every round requires. A task for the extremes, 0 and 1, has no say."""
    outputs = (task.model_task.output_types.get("quantile") for task in tasks)
    required = ({level for level in it.levels if 0 < level < 1} for it in outputs if it)
    sets = [levels for levels in required if len(levels) > 1]
    shared = set.intersection(*sets) if sets else set()
    if len(shared) < 2:
        return hub
    if any(levels != shared for levels in sets) and not options.levels:
        guess = Guess(
            what=f"The quantile levels are the {len(shared)} that every round requires",
            why=f"rounds require up to {max(map(len, sets))}",
            flag="--from, --to, or --levels with --mixed-levels",
        )
        hub = hub.guessing(guess)
    return replace(hub, levels=tuple(sorted(shared)))


def _description(hub: Hub, tasks: Sequence[Task]) -> Description:
    """What `export` needs in order to write a submission."""
    last, config, layout = tasks[-1], hub.config, hub.layout
    task_ids = last.model_task.task_ids
    quantile = last.model_task.output_types.get("quantile")
    typed = [*(name for name in layout.series if name in task_ids), "output_type_id", "value"]
    roles = {*layout.series, *layout.origin, *layout.horizon, *layout.target_date}
    fixed = {name: it.texts for name, it in task_ids.items() if not it or name not in roles}
    constants = {name: next(iter(cells), None) for name, cells in fixed.items() if len(cells) < 2}
    return {
        "columns": [*task_ids, *OUTPUT_COLUMNS],
        "constants": {
            name: cell
            for name, cell in (constants | dict(last.target.keys)).items()
            if name != last.round.column and (name,) != layout.target
        },
        "types": {name: _TYPE_NAMES.get(config.datatype(name), "text") for name in typed},
        "value_type": "integer" if quantile and quantile.value_type == "integer" else "double",
        "config": config.text,
        "round_column": last.round.column,
        "target_keys": dict(last.target.keys),
    }


FORMAT = RowFormat(matches, describe, targets)
