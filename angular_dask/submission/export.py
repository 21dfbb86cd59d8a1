"""`export`: one combiner's forecast of one target for one origin, as a file to submit."""

import logging
import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.formats.times.spelling import Spelling
from angular_dask.store.location import Location
from angular_dask.store.opening import Place, as_results
from angular_dask.submission.feedback import hub_around, warn_of_feedback
from angular_dask.submission.files import encode
from angular_dask.submission.issued import find_issued, read_origin
from angular_dask.submission.outliers import describe_outliers
from angular_dask.submission.writers import writer_for

logger = logging.getLogger(__name__)

_ENDINGS = (".csv", ".csv.gz", ".parquet")


def export(
    results: xr.Dataset | Place,
    file: Place,
    *,
    combiner: str | None = None,
    window: str | None = None,
    origin: str | int | date | np.datetime64 = "latest",
    overwrite: bool = False,
    storage_options: Mapping[str, object] | None = None,
) -> str:
    """Write a combiner's forecast for one origin, in the format that the forecasts came in.

    A hubverse or legacy hub gets a submission with its own columns and types, rounded if it asks
    for integers. Any other source gets a long table. `ingest` reads each of them back.
    The file holds one target, and a warning says if the hub would reject it; `export_round`
    writes a whole submission.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        file: A path or URL ending in `.csv`, `.csv.gz` or `.parquet`. `{origin}` in it stands for
            the name that the hub gives the round.
        combiner: By default the only one, else `auto`, else `angular`.
        window: By default the first.
        origin: As the source writes it, or `"latest"` for the last origin with a forecast.
        overwrite: Replace the file if it exists.
        storage_options: Settings for the URLs' file system.

    Returns:
        Where the file was written.

    Raises:
        InputError: A name or the origin is not in the results, or the file exists.

    Example:
        >>> ad.export("angular-dask-demo/results.zarr", "{origin}-myteam-auto.csv")
    """
    submission = Submission(as_results(results, storage_options), combiner, window, origin)
    target = Location.of(file, storage_options)
    target = Location.of(submission.named(target.url), target.options)
    check_file_name(target.name)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file in it.")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Use --overwrite to replace it (in Python, overwrite=True)."
        )
    submission.write(target)
    return str(target)


class Submission:
    """The file of the forecast that one combiner issued at one origin."""

    def __init__(
        self,
        results: xr.Dataset,
        combiner: str | None,
        window: str | None,
        origin: str | int | date | np.datetime64,
    ) -> None:
        self._issued = find_issued(
            results, combiner, window, read_origin(origin, Spelling.of(results))
        )

    def named(self, pattern: str) -> str:
        return pattern.replace("{origin}", self._issued.round_id)

    def write(self, target: Location) -> None:
        issued = self._issued
        table, problems = writer_for(issued.source).one_target(issued)
        target.write_bytes(encode(table, target.name.lower()))
        logger.info(
            "Wrote the forecast of %s (%s) from %s to %s: %d rows.",
            *(
                issued.combiner,
                issued.window,
                issued.spelling.origin(issued.origin),
                target,
                table.num_rows,
            ),
        )
        issued.log_thin_series()
        if outliers := describe_outliers(issued):
            logger.warning("Warning: %s", outliers)
        if hub := hub_around(target, issued):
            warn_of_feedback(hub, target.parent.name, issued)
        if re.match(r"\d{4}-\d\d-\d\d", target.name) and not target.name.startswith(
            issued.round_id[:10]
        ):
            logger.warning("A hub would want this file's name to start with %s.", issued.round_id)
        if problems:
            logger.warning(
                "The hub will not accept this file. `export --round` writes every target, and "
                "mends what it can.\n%s",
                "\n".join(f"  {problem.cause}" for problem in problems),
            )


def check_file_name(name: str) -> None:
    if not name.lower().endswith(_ENDINGS):
        raise InputError(f"Cannot tell the format of {name}. End it in {' or '.join(_ENDINGS)}.")
