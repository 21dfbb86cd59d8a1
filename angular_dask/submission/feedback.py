"""An export that lies in its hub, where the next `evaluate` would take it for a member."""

import logging
from contextlib import suppress

from angular_dask.errors import InputError
from angular_dask.formats.hub_documents import TASKS
from angular_dask.formats.model_metadata import says_made_here
from angular_dask.store.location import Location
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.metadata import find_metadata, read_metadata_file
from angular_dask.submission.source import config_of

logger = logging.getLogger(__name__)


def hub_around(file: Location, issued: IssuedForecast) -> Location | None:
    """The hub, if this is HUB/model-output/MODEL/FILE."""
    top = file.parent.parent
    is_inside = top.name == config_of(issued.source).model_output_dir
    return top.parent if is_inside and (top.parent / TASKS).exists() else None


def warn_of_feedback(hub: Location, model: str, issued: IssuedForecast) -> None:
    """--reference replaces the guess, so the advice repeats the present references."""
    marks = issued.results.get("reference")
    references = [] if marks is None else marks["forecaster"].values[marks.values].tolist()
    if model not in references and not is_marked(hub, model):
        logger.warning(
            "Warning: %s is now in the hub, and no metadata says that angular-dask made it, so "
            "the next `evaluate` will combine it as a member. To prevent that, give it %s.",
            *(model, " ".join(f'--reference "{name}"' for name in (*references, model))),
        )


def is_marked(hub: Location, model: str) -> bool:
    """Whether the model's metadata in the hub says that angular-dask made it."""
    with suppress(InputError):
        if file := find_metadata(hub, model):
            return says_made_here(read_metadata_file(file))
    return False
