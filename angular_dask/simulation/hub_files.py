"""A simulated world written out as a hubverse hub."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from angular_dask.formats.hub_config import Json
from angular_dask.progress import track
from angular_dask.simulation.world import (
    FIRST_ORIGIN,
    WEEK,
    WEEKS_PER_DRAW,
    World,
    quantiles,
)
from angular_dask.store.disk import writing_to
from angular_dask.store.schema import HUB_LEVELS

TARGET = "wk inc cases"
ENSEMBLE = "hub-ensemble"
COLUMNS = (
    "reference_date",
    "target",
    "horizon",
    "location",
    "target_end_date",
    "output_type",
    "output_type_id",
    "value",
)
_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v5.0.0"


def write_world(world: World, folder: Path, file_format: str) -> None:
    """Write the hub's configuration, its target data, and a file for each team and origin."""
    (folder / "hub-config").mkdir(parents=True, exist_ok=True)
    for name, content in (("admin", _admin(file_format)), ("tasks", _tasks(world))):
        content = {"schema_version": f"{_SCHEMAS}/{name}-schema.json", **content}
        (folder / "hub-config" / f"{name}.json").write_text(json.dumps(content, indent=2) + "\n")
    _write_table(_target_data(world), folder / "target-data" / "time-series.csv")

    rounds = _Rounds(world, folder / "model-output", file_format)
    with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
        for first in track(range(0, world.origins, WEEKS_PER_DRAW), "Making up a hub"):
            origins = range(first, min(first + WEEKS_PER_DRAW, world.origins))
            centre, spread = world.beliefs(range(world.series), origins)
            list(pool.map(rounds.write, origins, centre.swapaxes(0, 1), spread.swapaxes(0, 1)))


class _Rounds:
    """Writes each origin's submissions, sharing the columns that they have in common."""

    def __init__(self, world: World, folder: Path, file_format: str) -> None:
        self.folder, self.file_format, self.teams = folder, file_format, world.team_names
        series, step, level = np.indices((world.series, world.horizons, len(HUB_LEVELS)))
        self.horizon = step.ravel().astype(np.int32) + 1
        self.columns = {
            "target": self._spelt([TARGET], np.zeros_like(self.horizon)),
            "horizon": pa.array(self.horizon),
            "location": self._spelt(world.series_names, series.ravel()),
            "output_type": self._spelt(["quantile"], np.zeros_like(self.horizon)),
            "output_type_id": self._spelt(np.array(HUB_LEVELS), level.ravel()),
        }

    def write(self, origin: int, centre: np.ndarray, spread: np.ndarray) -> None:
        dates = _dates(origin + np.arange(self.horizon.max() + 1))
        columns = self.columns | {
            "reference_date": self._spelt(dates, np.zeros_like(self.horizon)),
            "target_end_date": self._spelt(dates, self.horizon),
        }
        values = quantiles(centre, spread)
        models = dict(zip(self.teams, np.moveaxis(values, 2, 0), strict=True))
        for model, forecast in (models | {ENSEMBLE: _median_of_teams(values)}).items():
            given = ~np.isnan(forecast).ravel()
            if given.any():
                value = np.nan_to_num(forecast).astype(np.int32).ravel()
                table = pa.table(columns | {"value": value}).select(COLUMNS)
                file = self.folder / model / f"{dates[0]}-{model}.{self.file_format}"
                _write_table(table if given.all() else table.filter(given), file)

    def _spelt(self, distinct: np.ndarray | list[str], index: np.ndarray) -> pa.Array:
        # Encoding a few distinct values is far quicker than encoding every row's.
        values = pa.array(distinct)
        if self.file_format == "csv":
            return values.cast(pa.string()).take(index)
        if pa.types.is_string(values.type):
            return pa.DictionaryArray.from_arrays(index.astype(np.int32), values)
        return values.take(index)


def _median_of_teams(values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values, axis=2)
    present = np.sum(~np.isnan(values[..., :1]), axis=2, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 2) for at in ((present - 1) // 2, present // 2))
    return np.rint((low + high) / 2)[:, :, 0]


def _write_table(table: pa.Table, file: Path) -> None:
    with writing_to(file):
        _write_file(table, file)


def _write_file(table: pa.Table, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix == ".parquet":
        # Without Arrow's own schema, readers see plain text columns and not dictionaries.
        pyarrow.parquet.write_table(table, file, store_schema=False, write_statistics=False)
        return
    with file.open("wb") as stream:
        stream.write(",".join(table.column_names).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(table, stream, options)


def _dates(weeks: np.ndarray) -> np.ndarray:
    return (FIRST_ORIGIN + weeks * WEEK).astype("datetime64[D]")


def _target_data(world: World) -> pa.Table:
    """The counts up to the latest origin, whose forecasts are therefore still unobserved."""
    counts = world.counts(range(world.series), range(world.origins))
    series, week = np.indices(counts.shape).reshape(2, -1)
    return pa.table(
        {
            "target_end_date": _dates(week),
            "location": pa.array(world.series_names).take(series),
            "target": pa.repeat(TARGET, counts.size),
            "observation": counts.ravel().astype(np.int32),
        }
    )


def _admin(file_format: str) -> dict[str, Json]:
    return {
        "name": "Simulated forecast hub",
        "maintainer": "angular-dask",
        "file_format": [file_format],
        "timezone": "UTC",
        "model_output_dir": "model-output",
        "simulated": True,
    }


def _tasks(world: World) -> dict[str, Json]:
    dates = _dates(np.arange(world.origins + world.horizons)).astype(str).tolist()
    task_ids: dict[str, Json] = {
        "reference_date": dates[: world.origins],
        "target": [TARGET],
        "horizon": list(range(1, world.horizons + 1)),
        "location": [*world.series_names],
        "target_end_date": dates[1:],
    }
    task: Json = {
        "task_ids": {name: {"required": None, "optional": ids} for name, ids in task_ids.items()},
        "output_type": {
            "quantile": {
                "output_type_id": {"required": [float(level) for level in HUB_LEVELS]},
                "is_required": True,
                "value": {"type": "integer", "minimum": 0},
            }
        },
        "target_metadata": [
            {
                "target_id": TARGET,
                "target_name": "simulated weekly cases",
                "target_units": "count",
                "target_keys": {"target": TARGET},
                "target_type": "discrete",
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }
    return {
        "rounds": [
            {
                "round_id_from_variable": True,
                "round_id": "reference_date",
                "model_tasks": [task],
                "submissions_due": {"relative_to": "reference_date", "start": 0, "end": 2},
            }
        ]
    }
