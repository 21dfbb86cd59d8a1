"""`evaluate` for one target: ingest with guesses, write them down, then run the rest."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import Guess, log_account
from angular_dask.pipeline.checks import check_pipeline
from angular_dask.pipeline.contents import CONTENTS
from angular_dask.pipeline.file import parse_pipeline, read_pipeline
from angular_dask.pipeline.frames import HeldFrames
from angular_dask.pipeline.guessing import ingest_guessing
from angular_dask.pipeline.last_run import PIPELINE, LastRun, pipeline_text, write_pipeline
from angular_dask.pipeline.output import EXPLORER, FORECASTS, REPORT, RESULTS, SUMMARY, Output
from angular_dask.pipeline.overview import INDEX
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.pipeline.stages import backtest_and_report, carry_out
from angular_dask.store.location import Location
from angular_dask.store.opening import open_forecasts

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TargetWriter:
    """Writes a target's output at `top`, or in a folder below it."""

    top: Location
    frames: HeldFrames
    update: bool
    overwrite: bool

    def write(self, request: EvaluateRequest, folder: Location) -> tuple[pd.DataFrame, list[Guess]]:
        """Fill the folder, or bring it up to date. Returns the summary and the guesses."""
        record = None if self.overwrite else LastRun.read(folder)
        output = Output(folder, update=self.update or record is not None, overwrite=self.overwrite)
        request = self.frames.moved(request, folder)
        links = {} if folder == self.top else {"Every target": f"../{INDEX}"}
        if record:
            record.check_is_of(request, folder)
        if record and record.is_edited(folder):
            record.check_nothing_new(request, folder)
            self.frames.copy_to(folder)
            return _run_edited(request, output, links), []
        names = [FORECASTS, RESULTS, SUMMARY, REPORT, EXPLORER, CONTENTS, PIPELINE]
        names += self.frames.names
        with output.writing(names):
            self.frames.copy_to(folder)
            return _guess_and_run(request, output, links)


def _guess_and_run(
    request: EvaluateRequest, output: Output, links: Mapping[str, str]
) -> tuple[pd.DataFrame, list[Guess]]:
    folder = output.folder
    with output.store(FORECASTS) as mode:
        guessed = ingest_guessing(request, folder / FORECASTS, mode["overwrite"])
    forecasts = open_forecasts(folder / FORECASTS)
    forecasts.attrs["account"] = {**forecasts.attrs["account"], "guesses": guessed.guesses}
    log_account(forecasts.attrs["account"])
    text = pipeline_text(request, guessed.tables, guessed.with_calendar())
    write_pipeline(folder, request, forecasts.attrs["source"].get("target"), text)

    rest = {"ingest": None, "forecasts": FORECASTS}
    pipeline = parse_pipeline(text, PIPELINE, rest)
    plan = check_pipeline(pipeline, folder / PIPELINE, folder, folder, request.combiners)
    plan = replace(plan, links=links, hub=request.source)
    return backtest_and_report(plan, output, forecasts), guessed.guesses


def _run_edited(request: EvaluateRequest, output: Output, links: Mapping[str, str]) -> pd.DataFrame:
    file = output.folder / PIPELINE
    logger.warning("%s was edited, so it is run as it stands. --overwrite guesses afresh.", file)
    secrets = {"storage_options": dict(request.source.options)} if request.source.options else {}
    pipeline = read_pipeline(file, secrets)
    plan = check_pipeline(pipeline, file, None, output.folder)
    if plan.hub and str(plan.hub) != str(request.source):
        raise InputError(
            f"{file} was edited, and reads {plan.hub}, not {request.source}. Correct its `data` "
            "and `source`; or give --overwrite, which starts afresh and keeps a copy of the file."
        )
    return carry_out(replace(plan, links=links), output)
