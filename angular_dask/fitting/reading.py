"""Reading later forecasts as the history was read. One round alone shows too little to guess by."""

import json
import re
from typing import cast

import xarray as xr

from angular_dask.formats.choices import Choices
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.in_memory import ForecastsLike, forecasts_from
from angular_dask.ingestion.reading.frames import is_frame
from angular_dask.store.location import StorageOptions

# The attribute of a history that holds the choices by which its DataFrame was read.
READING = "reading"
_LASTING = (
    *("target", "columns", "horizons", "series", "output_type", "levels", "categories"),
    *("mixed_levels", "lag", "deadline", "horizon_unit", "time_format", "time_zone"),
)


def read_history(
    source: ForecastsLike, choices: Choices, storage_options: StorageOptions | None
) -> xr.Dataset:
    history = forecasts_from(source, storage_options=storage_options, **choices)
    lasting = {name: it for name, it in choices.items() if name in _LASTING and it is not None}
    if not (is_frame(source) and lasting):
        return history
    return history.assign_attrs({READING: json.loads(json.dumps(lasting, default=_plain))})


def read_newer(source: ForecastsLike, history: xr.Dataset, choices: Choices) -> xr.Dataset:
    if isinstance(source, xr.Dataset | xr.DataArray):
        stated = source.variables if isinstance(source, xr.Dataset) else source.coords
        # Dates that were only guessed give way to the history's.
        guessed = {"target_date"} - set(stated)
        return forecasts_from(source, **choices).drop_vars(guessed, errors="ignore")
    if not is_frame(source):
        return forecasts_from(source, **choices)
    spelling, step = Spelling.of(history), _step(history)
    usual = {"time_zone": spelling.zone, **history.attrs.get(READING, {})}
    asked = cast(Choices, usual | {name: it for name, it in choices.items() if it is not None})
    newer = forecasts_from(source, **asked)
    if step in (None, _step(newer)) or spelling.counts or "horizon_unit" in asked:
        return newer
    unit = re.sub("B$", " day", re.sub("M[SE]?$", " month", str(step)))
    return forecasts_from(source, **cast(Choices, {**asked, "horizon_unit": unit}))


def _step(forecasts: xr.Dataset) -> str | None:
    return cast(str | None, (forecasts.attrs.get("source") or {}).get("step"))


def _plain(value: object) -> object:
    """What JSON cannot hold: an array or a range as a list, anything else as its text."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range | set) else str(value)
