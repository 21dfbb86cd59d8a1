"""What the page knows before any series is loaded: labels, dates and the leaderboard."""

from collections.abc import Mapping
from typing import NotRequired, TypedDict

import numpy as np
import xarray as xr

from angular_dask.evaluation.formatting import visible
from angular_dask.evaluation.results import names_of, pick, references, series_names
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import output_of
from angular_dask.reporting.descriptions import descriptions
from angular_dask.reporting.explorer import teams
from angular_dask.reporting.explorer.board import Board, board_of, hub_models
from angular_dask.reporting.explorer.issued import IssuedRound
from angular_dask.reporting.explorer.series import intervals_of
from angular_dask.reporting.explorer.shares import why_no_shares
from angular_dask.reporting.provenance import is_real_time, score_words
from angular_dask.reporting.timeline import drawn_at
from angular_dask.store.schema import has_no_horizon


class Series(TypedDict):
    code: str
    name: str
    key: str


class Entrant(TypedDict, total=False):
    """A combiner or a forecaster. `id` is its exact name, and `at` its place along its own axis."""

    id: str
    name: str
    role: str
    at: int
    key: str
    description: str
    why_no_shares: str
    tuned: list[str]
    averages_choices: bool


class Catalogue(TypedDict):
    series: list[Series]
    origins: list[str]
    origin_times: list[float]
    horizons: list[str]
    has_calendar: bool
    target_dates: list[list[str | None]] | None
    times: list[list[float]]
    time_labels: list[tuple[float, str]]
    windows: list[str]
    entrants: list[Entrant]
    intervals: list[str]
    categories: list[str]
    has_horizon: bool
    score: str
    is_real_time: bool
    not_kept: list[str]
    board: Board
    first: dict[str, str | list[str]]
    team_columns: tuple[str, ...]
    value_label: str
    issued: list[IssuedRound]
    shares_key: NotRequired[str]


def catalogue_of(
    results: xr.Dataset,
    combiner: str | None,
    window: str | None,
    baseline: str | None,
    benchmark: str | None,
) -> Catalogue:
    """All that the results tell, but the keys of the files, which are yet to be packed."""
    window, fallback = pick(results, "window", window), pick(results, "combiner", combiner)
    board = board_of(results, window, baseline, benchmark)
    ranked = [str(row["forecaster"]) for row in board["rows"] if row["role"] == "combiner"]
    beside = hub_models(results, "ensemble")[:1] if "forecaster_forecast" in results else []
    times = drawn_at(results).transpose("origin", "horizon").values
    origins, marked, spelling = results["origin"].values, np.unique(times), Spelling.of(results)
    spell = spelling.origin if np.isin(marked, origins).all() else spelling.target
    return Catalogue(
        series=[],
        issued=[],
        origins=[spelling.origin(origin) for origin in origins],
        origin_times=_milliseconds(origins).tolist(),
        horizons=[visible(spelling.horizon(ahead)) for ahead in results["horizon"].values.tolist()],
        has_calendar=not spelling.counts,
        target_dates=_target_dates(results),
        times=_milliseconds(times).tolist(),
        time_labels=list(zip(_milliseconds(marked).tolist(), map(spell, marked), strict=True)),
        windows=names_of(results, "window"),
        entrants=[*_combiners(results), *_forecasters(results)],
        intervals=[interval.name for interval in intervals_of(results)],
        categories=[visible(label) for label in output_of(results).labels(results)],
        has_horizon=not has_no_horizon(results),
        score=visible(score_words(results)[0]),
        is_real_time=is_real_time(results),
        not_kept=[name for name in ("forecast", "forecaster_forecast") if name not in results],
        board=board,
        first={"forecast": combiner or [*ranked, fallback][0], "window": window, "with": beside},
        team_columns=teams.COLUMNS,
        value_label=visible((results.attrs.get("source") or {}).get("target") or "Value"),
    )


def describe_series(results: xr.Dataset, keys: Mapping[int, str]) -> list[Series]:
    """The series at these positions, each with the key of its packed numbers."""
    names = list(series_names(results).items())
    return [Series(code=names[at][0], name=visible(names[at][1]), key=keys[at]) for at in keys]


def _combiners(results: xr.Dataset) -> list[Entrant]:
    definitions = results.attrs.get("configuration", {}).get("definitions", {})
    described, entrants = descriptions(results), []
    for at, name in enumerate(names_of(results, "combiner")):
        definition = definitions.get(name, {})
        entrants.append(
            Entrant(
                id=name,
                name=visible(name),
                role="combiner",
                at=at,
                description=visible(described[name]),
                why_no_shares=why_no_shares(results, name),
                tuned=[
                    axis for axis, values in definition.get("grid", {}).items() if len(values) > 1
                ],
                averages_choices=bool(
                    definition.get("per_horizon") or definition.get("blend", 1) > 1
                ),
            )
        )
    return entrants


def _forecasters(results: xr.Dataset) -> list[Entrant]:
    apart = set(references(results))
    return [
        Entrant(id=name, name=visible(name), role="reference" if name in apart else "member", at=at)
        for at, name in enumerate(names_of(results, "forecaster"))
    ]


def _target_dates(results: xr.Dataset) -> list[list[str | None]] | None:
    if "target_date" not in results.variables or results["target_date"].ndim != 2:
        return None
    dates = results["target_date"].transpose("origin", "horizon").values
    spell = Spelling.of(results).target
    return [[None if np.isnat(date) else spell(date) for date in row] for row in dates]


def _milliseconds(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[ms]").astype("int64")
