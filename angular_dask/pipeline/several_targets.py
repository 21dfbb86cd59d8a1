"""Telling ingestion which targets an evaluation has, so that it reads each file once for all."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial

from angular_dask.errors import InputError
from angular_dask.formats.detection import detect
from angular_dask.formats.format import RowFormat
from angular_dask.formats.source import Source
from angular_dask.ingestion.hub_store import files_to_read
from angular_dask.ingestion.reading.rows import RowReader
from angular_dask.ingestion.reading.together import reading_together
from angular_dask.pipeline.one_target import TargetWriter
from angular_dask.pipeline.output import FORECASTS
from angular_dask.pipeline.overview import Overview
from angular_dask.pipeline.request import EvaluateRequest

_SHARED = ".reading"


def reading_once(
    request: EvaluateRequest,
    targets: Sequence[str | None],
    writer: TargetWriter,
    overview: Overview | None,
) -> AbstractContextManager[None]:
    """A context for evaluating these targets in this order."""
    if overview is None or len(targets) < 2:
        return nullcontext()
    listed = cache(partial(Source.at, request.source))

    def plan(target: str) -> tuple[str, RowReader, set[str]]:
        source, options = listed(), request.of_target(target).guessing
        if not isinstance(reader := detect(source), RowFormat):
            raise InputError("Only files of rows can be read for several targets at once.")
        store = None if writer.overwrite else overview.place_of(target) / FORECASTS
        return files_to_read(source, reader.describe(source, options), options, store)

    return reading_together(writer.top / _SHARED, {it: partial(plan, it) for it in targets if it})
