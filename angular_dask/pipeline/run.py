"""`run`: ingest, backtest, summary, report and export, from one file."""

import logging
from collections.abc import Mapping

import pandas as pd

from angular_dask.pipeline.checks import check_pipeline
from angular_dask.pipeline.file import read_pipeline
from angular_dask.pipeline.output import REPORT, Output
from angular_dask.pipeline.schema import Value
from angular_dask.pipeline.stages import MAIN_GROUPS, carry_out
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.store.location import Location
from angular_dask.store.opening import Place

logger = logging.getLogger(__name__)


def run(
    file: Place,
    *,
    data: Place | None = None,
    output: Place | None = None,
    update: bool = False,
    overwrite: bool = False,
    cluster: str | None = None,
    workers: int | None = None,
    skip_bad_files: bool = False,
    settings: Mapping[str, Value | None] | None = None,
) -> pd.DataFrame:
    """Run a pipeline file, after checking all of it.

    The output folder gets `forecasts.zarr`, `results.zarr`, `summary.csv`, `report.html` and any
    export. If the run is stopped, the same call resumes it. An active Dask client is used in
    place of the file's cluster.

    Args:
        file: A TOML file. One with a `[models]` table runs the Python file that it names.
        data: The folder or URL that the input paths start from. By default the file's `data`,
            else its own folder.
        output: A folder or URL. By default the file's `output`, else `output/NAME` beside it.
        update: Bring an earlier run's output up to date, redoing only what changed.
        overwrite: Replace an earlier run's output, redoing everything.
        cluster: `threads`, `local`, `gateway`, `slurm` or `tcp://HOST:PORT`.
        workers: How many threads, or workers on a cluster.
        skip_bad_files: Go on past broken forecast files, recording them in the report.
        settings: Values to use in place of the file's, such as `{"backtest.burn_in": 4}`.
            None removes a key.

    Returns:
        The rows of `summary.csv`.

    Raises:
        InputError: A key is unknown or wrong, the input is bad, or the output exists.

    Example:
        >>> ad.run("angular-dask-demo/pipeline.toml", update=True, settings={"backtest.burn_in": 4})
    """
    location = Location.of(file)
    pipeline = read_pipeline(location, settings or {})
    pipeline = pipeline.with_flags(cluster, workers, skip_bad_files)
    plan = check_pipeline(pipeline, location, data, output)
    summary = carry_out(plan, Output(plan.output, update=update, overwrite=overwrite))
    logger.info("Open %s for the report.", plan.output / REPORT, extra=EVEN_IN_BRIEF)
    return summary


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of `run`'s summary for `all` and the groups that the pipeline asked for."""
    rows = summary[summary["group"].isin(summary.attrs[MAIN_GROUPS])]
    return rows[sorted(rows.columns, key=lambda name: name != "selection")]
