"""Whether an output is behind its hub, as after a night when `evaluate` failed."""

import logging
from collections.abc import Sequence

from angular_dask.formats.account import some
from angular_dask.formats.hub_config import HubConfig
from angular_dask.pipeline.contents import Evaluated
from angular_dask.pipeline.output import FORECASTS, UNFINISHED
from angular_dask.store.location import Location
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.staleness import HubFiles

logger = logging.getLogger(__name__)


def warn_if_stale(
    evaluated: Sequence[Evaluated],
    issued: IssuedForecast,
    model: str,
    hub: Location | None,
    config: HubConfig,
) -> None:
    """Name the round's files that differ from those read, or else a run that did not finish."""
    folders = [_output_of(it.results) for it in evaluated]
    changes: dict[str, str] = {}
    if hub:
        files = HubFiles(hub, config)
        for folder in folders:
            changes |= files.changes(folder / FORECASTS, issued, model)
    if changes:
        logger.warning(
            "Warning: the results are older than the hub's files of the round %s: %s. Evaluate "
            "again, then export.",
            *(issued.round_id, some(f"{path} was {how}" for path, how in changes.items())),
        )
    elif unfinished := [folder for folder in folders if (folder / UNFINISHED).exists()]:
        logger.warning(
            "Warning: the last run in %s did not finish, so these may be an earlier run's "
            "forecasts. Run it again, then export.",
            some(unfinished),
        )


def _output_of(results: Location) -> Location:
    """A selection's results lie one folder further down."""
    folder = results.parent
    is_selection = not (folder / FORECASTS).exists() and (folder.parent / FORECASTS).exists()
    return folder.parent if is_selection else folder
