"""`evaluate`: from a hub to a verdict, working out what it is not told."""

from __future__ import annotations

import logging
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack, cast

import pandas as pd
import xarray as xr

from angular_dask.cluster.client import connect
from angular_dask.cluster.settings import ClusterSettings
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.naming import Request, parse_combiners
from angular_dask.engine.settings import check_settings, path_count
from angular_dask.errors import InputError
from angular_dask.formats.choices import CommonChoices, Frames
from angular_dask.formats.options import Options, Place
from angular_dask.ingestion.ingest import check_source
from angular_dask.ingestion.reading.frames import is_frame
from angular_dask.pipeline import guessing
from angular_dask.pipeline.contents import holds_several, read_contents
from angular_dask.pipeline.evaluation import Evaluation
from angular_dask.pipeline.frames import HeldFrames
from angular_dask.pipeline.one_target import TargetWriter
from angular_dask.pipeline.output import REPORT, holding
from angular_dask.pipeline.overview import INDEX, Overview, folder_name
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.pipeline.schema import Keys, Value
from angular_dask.pipeline.several_targets import reading_once
from angular_dask.pipeline.targets import EVERY_TARGET, choose_targets
from angular_dask.progress import EVEN_IN_BRIEF, logging_from
from angular_dask.store.claim import BeingWritten
from angular_dask.store.location import Location
from angular_dask.submission.records import warn_of_altered_issues
from angular_dask.tables.files import TABLE_SUFFIX
from angular_dask.tables.text import clean

logger = logging.getLogger(__name__)

# In a pipeline file, where a user's object must be given an address before the file can be run.
_TO_BE_NAMED = "your_module:its_name"
_IN_A_MODULE = re.compile(r"[\w.-]+:[^\W\d][\w.]*($|[:,])")


def evaluate(
    source: Place | Frames | xr.Dataset,
    output: Place | None = None,
    *,
    target: str | Sequence[str] | None = None,
    combiners: Request | Sequence[Request] | None = None,
    windows: str | Sequence[str] | None = None,
    score: str | None = None,
    burn_in: int | None = None,
    paths: int | None = None,
    benchmark: str | None = None,
    dry_run: bool = False,
    update: bool = False,
    overwrite: bool = False,
    cluster: str | None = None,
    workers: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **choices: Unpack[CommonChoices],
) -> Evaluation:
    """Read a hub, backtest the ways of combining its forecasts, and say which to use.

    The truth, its vintages, the hub's own models, the benchmark and the series' names are worked
    out, and each guess is reported. The output gets `forecasts.zarr`, `results.zarr`,
    `summary.csv`, `report.html`, and a `pipeline.toml` that repeats the run. The same call again
    brings it up to date.

    Args:
        source: A hub, a table or a forecast store, as a path or URL; or a DataFrame or a Dataset,
            as `forecasts_from` takes them.
        output: A folder or URL. By default `HUB-evaluation`, or `HUB-TARGET-evaluation`.
        target: A target's name, several, or `"all"`. Each of several gets a folder of its own.
        combiners: As for `backtest`. By default, the default ones, `auto`, `steady` and
            `hedged`.
        windows: As for `backtest`.
        score: As for `backtest`.
        burn_in: The first origins, which comparisons leave out. By default 10, or fewer for a
            short hub.
        paths: Keep the members' sample paths, and draw this many for each combiner.
        benchmark: A combiner or a forecaster. By default, the hub's main ensemble.
        dry_run: Only find the guesses, and write nothing.
        update: Take over an output that `run` or other commands wrote.
        overwrite: Start afresh, whatever the output holds. An edited pipeline is kept as a copy.
        cluster: `threads`, `local`, `gateway`, `slurm` or `tcp://HOST:PORT`.
        workers: How many threads, or workers on a cluster.
        storage_options: Settings for the file system of every URL, such as `{"anon": True}`.
        **choices: Any of `ingest`'s arguments, in place of a guess.

    Returns:
        The verdict, the summary and the guesses. Printing it shows the guesses and the verdict.

    Raises:
        InputError: The input is bad, no target is chosen among several, or the output holds
            something else.

    Example:
        >>> evaluation = ad.evaluate("angular-dask-demo/hub", "demo-evaluation")
        >>> print(evaluation)
    """
    wanted = [clean(name) for name in ([target] if isinstance(target, str) else target or ())]
    objects = _given_as_objects(combiners)
    backtest = _backtest_keys(
        None if objects else cast(Sequence[str], combiners), windows, score, burn_in
    )
    backtest |= {"combiners": [_in_a_file(it) for it in objects]} if objects else {}
    backtest |= {"paths": count} if (count := path_count(paths)) else {}
    settings = ClusterSettings(kind=cluster or "threads", workers=workers)
    check_source(source)
    with tempfile.TemporaryDirectory() as scratch, HeldFrames(Location.of(scratch)) as frames:
        held = frames.with_truth_held({**choices})
        if isinstance(source, xr.Dataset | xr.DataArray):
            source = frames.hold_dataset(source, Options.of(storage_options, **held))
            # It is now in the dataset's `known_at`.
            held.pop("lag", None)
        place = frames.hold(source, "forecasts") if is_frame(source) else source
        if count:
            held["paths"] = True
        options, given = Options.of(storage_options, **held), EvaluateRequest.given_in(held)
        request = EvaluateRequest(
            Location.of(place, storage_options), options, given, backtest, benchmark, objects
        )
        folder = Location.of(output or _default_output(request.source, wanted), storage_options)
        frames.output = folder
        targets = choose_targets(request, wanted)
        if dry_run:
            # A dry run should not report the store that it makes to throw away.
            with logging_from(logging.WARNING):
                return _dry_run(request, targets, folder)
        with holding(folder):
            several = len(targets) > 1 or EVERY_TARGET in wanted or holds_several(folder)
            overview = None
            if several and targets[0] is not None:
                overview = Overview(folder, request.source, update or overwrite)
            writer = TargetWriter(folder, frames, update, overwrite)
            with connect(settings), reading_once(request, targets, writer, overview):
                return _evaluate(request, targets, writer, overview)


def _given_as_objects(combiners: Request | Sequence[Request] | None) -> tuple[Combiner, ...]:
    """All the combiners, if any of them is not text."""
    is_one = isinstance(combiners, str | Mapping) or not isinstance(combiners, Iterable)
    listed = [combiners] if is_one else list(cast(Iterable[Request], combiners))
    is_text = all(isinstance(combiner, str | None) for combiner in listed)
    return () if is_text else parse_combiners(cast(list[Request], listed))


def _in_a_file(combiner: Combiner) -> Value:
    if combiner.request is None:
        return {"name": _TO_BE_NAMED, "label": combiner.label}
    return cast(Value, dict(combiner.request))


def _backtest_keys(
    combiners: str | Sequence[str] | None,
    windows: str | Sequence[str] | None,
    score: str | None,
    burn_in: int | None,
) -> Keys:
    """The user's choices for the backtest, refused now if they are wrong."""
    check_settings(combiners=combiners, windows=windows, score=score or "mqs", burn_in=burn_in or 0)
    keys: Keys = {}
    for key, names in (("combiners", combiners), ("windows", windows), ("score", score)):
        listed = [names] if isinstance(names, str) or callable(names) else list(names or ())
        if not all(isinstance(name, str) for name in listed):
            raise InputError(
                f"A pipeline file must repeat `{key}`, so give it as text: a function as "
                "module:name. `ad.backtest` takes the function itself."
            )
        if listed:
            keys[key] = listed[0] if key == "score" else [*listed]
        if any(_IN_A_MODULE.match(str(name)) for name in listed):
            keys["modules"] = str(Path.cwd())
    return keys if burn_in is None else keys | {"burn_in": int(burn_in)}


def _default_output(source: Location, wanted: Sequence[str]) -> str:
    target = wanted[0] if len(wanted) == 1 and wanted[0] != EVERY_TARGET else ""
    return f"{folder_name(TABLE_SUFFIX.sub('', source.name) + ' ' + target)}-evaluation"


def _dry_run(
    request: EvaluateRequest, targets: Sequence[str | None], folder: Location
) -> Evaluation:
    evaluation = Evaluation(str(folder))
    for target in targets:
        try:
            evaluation.guesses[target or ""] = guessing.dry_run(request.of_target(target))
        except InputError as error:
            if len(targets) == 1:
                raise
            evaluation.failures[target or ""] = str(error)
    return _unless_all_failed(evaluation)


def _evaluate(
    request: EvaluateRequest,
    targets: Sequence[str | None],
    writer: TargetWriter,
    overview: Overview | None,
) -> Evaluation:
    evaluation = Evaluation(str(writer.top), str(writer.top / (INDEX if overview else REPORT)))
    summaries = {}
    for at, target in enumerate(targets, 1):
        place = overview.place_of(target) if overview and target else writer.top
        if len(targets) > 1:
            logger.info("Target %d of %d: %s.", at, len(targets), target, extra=EVEN_IN_BRIEF)
        try:
            summary, guesses = writer.write(request.of_target(target), place)
        except InputError as error:
            if len(targets) == 1 or isinstance(error, BeingWritten):
                raise
            logger.warning("%s cannot be evaluated: %s", target, error)
            evaluation.failures[target or ""] = str(error)
        else:
            (done,) = read_contents(place)
            name = target or done.target or ""
            summaries[name], evaluation.guesses[name] = summary, guesses
            evaluation.verdicts[name], evaluation.combiners[name] = done.verdict, done.combiner
            evaluation.losses[name] = list(done.losses)
        if overview and target:
            overview.note(target, evaluation.failures.get(target))
    _unless_all_failed(evaluation)
    warn_of_altered_issues(request.source)
    whole = pd.concat(summaries, names=["target"]).reset_index(0).reset_index(drop=True)
    evaluation.summary = whole if overview else whole.drop(columns="target")
    return evaluation


def _unless_all_failed(evaluation: Evaluation) -> Evaluation:
    if not evaluation.guesses:
        reasons = "".join(f"\n{name}: {why}" for name, why in evaluation.failures.items())
        raise InputError(f"No target can be evaluated.{reasons}")
    return evaluation
