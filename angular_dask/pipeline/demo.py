"""`demo`: a simulated hub, and a pipeline run on it."""

import json
import logging
import shlex
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import pandas as pd

from angular_dask.cluster.settings import ClusterSettings
from angular_dask.errors import InputError
from angular_dask.evaluation.groups import ALL
from angular_dask.pipeline.checks import check_pipeline
from angular_dask.pipeline.file import parse_pipeline
from angular_dask.pipeline.output import REPORT, Output
from angular_dask.pipeline.stages import carry_out
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.simulation.hub_files import ENSEMBLE, write_world
from angular_dask.simulation.world import World
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

_RECORD, _HUB, _PIPELINE = ".demo.json", "hub", "pipeline.toml"
# Beyond about 300 MB of CSV, the teams submit Parquet.
_MOST_CSV_ROWS = 5_000_000
_MOST_ROWS = 2_000_000_000
_USUAL_BURN_IN = 10


def demo(
    folder: str | PathLike[str] = "angular-dask-demo",
    *,
    seed: int = 0,
    series: int = 12,
    origins: int = 52,
    horizons: int = 4,
    teams: int = 8,
    cluster: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Simulate a forecast hub, then ingest, backtest and report it.

    The folder gets the hub's files, a pipeline file that repeats the run, and all that `run`
    writes. The same call again reuses them.

    Args:
        folder: A new or empty local folder, or an earlier demo's.
        seed: The same seed and sizes give the same hub.
        series: The number of regions.
        origins: The number of weekly rounds.
        horizons: How many weeks ahead the teams forecast.
        teams: The number of teams, besides the hub's own ensemble.
        cluster: `threads`, `local`, `gateway`, `slurm` or `tcp://HOST:PORT`.
        workers: How many threads, or workers on a cluster.
        overwrite: Replace an earlier demo of another seed or size.

    Returns:
        The summary over all series.

    Raises:
        InputError: A size is impossible, or the folder holds something else.

    Example:
        >>> ad.demo("small-demo", series=3, origins=12, teams=4)
    """
    world = World(seed, series, origins, horizons, teams)
    if world.rows > _MOST_ROWS:
        raise InputError(
            f"These sizes make a hub of {world.rows:,} rows; the demo's limit is {_MOST_ROWS:,}. "
            "Ask for fewer series, origins, horizons or teams."
        )
    place, text = Location.of(folder), _pipeline_text(world)
    pipeline = parse_pipeline(text, _PIPELINE, {}).with_flags(cluster, workers, False)
    ClusterSettings(**pipeline.cluster.model_dump())  # refused now, before a hub is written
    logger.info(
        "The data is simulated, from seed %d: %d series, %d origins, %d horizons and %d teams.",
        *asdict(world).values(),
        extra=EVEN_IN_BRIEF,
    )
    if _needs_hub(place, world, overwrite):
        _write_hub(place, world)
    (place / _PIPELINE).write_bytes(text.encode())
    plan = check_pipeline(pipeline, place / _PIPELINE, None, None)
    summary = carry_out(plan, Output(place, update=not overwrite, overwrite=overwrite))
    logger.info(
        "Open %s for the report on this simulated hub.\n"
        "To try other settings, edit %s and use: angular-dask run %s --update",
        *(Path(folder, REPORT), _PIPELINE, shlex.quote(str(Path(folder, _PIPELINE)))),
        extra=EVEN_IN_BRIEF,
    )
    return summary[summary["group"] == ALL].reset_index(drop=True)


def _needs_hub(place: Location, world: World, overwrite: bool) -> bool:
    """Whether the hub is yet to be written. Refuses a folder that is not the demo's to use."""
    if not place.is_local:
        raise InputError(f"The demo writes to a local folder, not to {place}. Name one.")
    try:
        record = json.loads((place / _RECORD).read_if_present() or b"")
        earlier, written = record["world"], record["written"]
    except (ValueError, KeyError, TypeError):
        if place.exists() and (not place.is_dir() or any(Path(place.url).iterdir())):
            raise InputError(
                f"{place} exists and is not an earlier demo's folder, so it is left alone. "
                "Name a new or empty folder."
            ) from None
        return True
    if overwrite or not written:
        return True
    if earlier != asdict(world):
        cause = "holds a demo of another seed or size"
    elif (place / _PIPELINE).read_if_present() not in (None, *_own_texts(world)):
        cause = f"holds a demo whose {_PIPELINE} was edited, or is from another version"
    else:
        return not ((place / _HUB).exists() and (place / _PIPELINE).exists())
    raise InputError(f"{place} {cause}. Use --overwrite to replace it, or name another folder.")


def _write_hub(place: Location, world: World) -> None:
    def record(written: bool) -> None:
        content = json.dumps({"world": asdict(world), "written": written}, default=int)
        (place / _RECORD).write_bytes(content.encode())

    record(written=False)
    (place / _HUB).remove_folder()
    write_world(world, Path(place.url, _HUB), "csv" if world.rows <= _MOST_CSV_ROWS else "parquet")
    record(written=True)


def _own_texts(world: World) -> tuple[bytes, ...]:
    """The pipeline as the demo writes it, and as earlier releases did."""
    text = _pipeline_text(world)
    second = text.replace(', "hedged"', "")
    first = second.replace(', "steady"', "").partition("\n[summary]")[0]
    return text.encode(), second.encode(), first.encode()


def _pipeline_text(world: World) -> str:
    return f"""\
# The demo's run, on the simulated hub beside this file.
output = "."

[ingest]
source = "{_HUB}"
reference = ["{ENSEMBLE}"]

[backtest]
combiners = ["default", "auto", "steady", "hedged"]
windows = ["expanding"]
burn_in = {min(_USUAL_BURN_IN, (world.origins - 1) // 2)}

[summary]
explore = true
"""
