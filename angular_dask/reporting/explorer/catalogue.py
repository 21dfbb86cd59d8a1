"""What the page knows before any series is loaded: labels, dates and the leaderboard."""

import math
from collections.abc import Mapping
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.formatting import visible
from angular_dask.evaluation.leaderboard import leaderboard, ranked_scores
from angular_dask.evaluation.results import names_of, pick, references, series_names
from angular_dask.reporting.explorer.packing import intervals_of
from angular_dask.reporting.provenance import is_real_time, score_words
from angular_dask.reporting.timeline import drawn_at
from angular_dask.store.categories import categories_of, has_no_horizon

# JSON has no infinity, so that is spelt out.
Row = dict[str, str | float | None]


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
    weighting: int | None
    tuned: list[str]
    averages_choices: bool


class Board(TypedDict):
    rows: list[Row]
    score: str  # the column to rank by, which has a relative one too
    baseline: str | None
    window: str


class Catalogue(TypedDict):
    series: list[Series]
    origins: list[str]
    origin_times: list[float]
    horizons: list[int]
    target_dates: list[list[str | None]] | None
    times: list[list[float]]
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


def catalogue_of(
    results: xr.Dataset, combiner: str | None, window: str | None, baseline: str | None
) -> Catalogue:
    """All but the series, whose keys are known only once they are packed."""
    window, fallback = pick(results, "window", window), pick(results, "combiner", combiner)
    board = _board(results, window, baseline)
    ranked = [str(row["forecaster"]) for row in board["rows"] if row["role"] == "combiner"]
    beside = _hub_models(results, "ensemble")[:1] if "forecaster_forecast" in results else []
    return Catalogue(
        series=[],
        origins=_days(results["origin"].values).tolist(),
        origin_times=_milliseconds(results["origin"].values).tolist(),
        horizons=results["horizon"].values.tolist(),
        target_dates=_target_dates(results),
        times=_milliseconds(drawn_at(results).transpose("origin", "horizon").values).tolist(),
        windows=names_of(results, "window"),
        entrants=[*_combiners(results), *_forecasters(results)],
        intervals=[interval.name for interval in intervals_of(results)],
        categories=[visible(label) for label in categories_of(results)],
        has_horizon=not has_no_horizon(results),
        score=visible(score_words(results)[0]),
        is_real_time=is_real_time(results),
        not_kept=[name for name in ("forecast", "forecaster_forecast") if name not in results],
        board=board,
        first={"forecast": combiner or [*ranked, fallback][0], "window": window, "with": beside},
    )


def describe_series(results: xr.Dataset, keys: Mapping[int, str]) -> list[Series]:
    """The series at these positions, each with the key of its packed numbers."""
    names = list(series_names(results).items())
    return [Series(code=names[at][0], name=visible(names[at][1]), key=keys[at]) for at in keys]


def _combiners(results: xr.Dataset) -> list[Entrant]:
    definitions = results.attrs.get("configuration", {}).get("definitions", {})
    weightings = {name: at for at, name in enumerate(names_of(results, "weighting"))}
    entrants = []
    for at, name in enumerate(names_of(results, "combiner")):
        own = definitions.get(name, {})
        entrants.append(
            Entrant(
                id=name,
                name=visible(name),
                role="combiner",
                at=at,
                weighting=weightings.get(own.get("weighting")),
                tuned=[axis for axis, values in own.get("grid", {}).items() if len(values) > 1],
                averages_choices=bool(own.get("per_horizon") or own.get("blend", 1) > 1),
            )
        )
    return entrants


def _forecasters(results: xr.Dataset) -> list[Entrant]:
    apart = set(references(results))
    return [
        Entrant(id=name, name=visible(name), role="reference" if name in apart else "member", at=at)
        for at, name in enumerate(names_of(results, "forecaster"))
    ]


def _hub_models(results: xr.Dataset, word: str) -> list[str]:
    """The references with this word in their names, the likeliest to be the hub's own first."""
    recorded = (results.attrs.get("account") or {}).get("benchmark")
    named = [name for name in references(results) if word in name.lower()]
    if word == "ensemble" and recorded in names_of(results, "forecaster"):
        return [recorded]
    return sorted(named, key=len)


def _board(results: xr.Dataset, window: str, baseline: str | None) -> Board:
    score = ranked_scores(results)[0]
    if results["observed"].isnull().all():
        return Board(rows=[], score=score, baseline=None, window=window)
    table = leaderboard(results, baseline=baseline, combiners=True, window=window)
    if baseline is None:
        relative = f"relative_{score}"
        scales = table[table[relative] > 0].set_index("forecaster")[relative]
        likely = [*_hub_models(results, "baseline"), *_hub_models(results, "ensemble")]
        baseline = next((name for name in likely if name in scales), None)
        table[relative] /= scales[baseline] if baseline else 1
    records = table.to_dict("records")
    rows = [{str(name): _for_json(value) for name, value in row.items()} for row in records]
    return Board(rows=rows, score=score, baseline=baseline, window=window)


def _for_json(value: str | float) -> str | float | None:
    if isinstance(value, str) or math.isfinite(value):
        return value
    return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def _target_dates(results: xr.Dataset) -> list[list[str | None]] | None:
    if "target_date" not in results.variables or results["target_date"].ndim != 2:
        return None
    dates = results["target_date"].transpose("origin", "horizon").values
    return np.where(pd.isna(dates), np.array(None), _days(dates)).tolist()


def _days(dates: np.ndarray) -> np.ndarray:
    """As text, with the time of day only if any has one."""
    known = dates[~np.isnat(dates)]
    for unit in ("D", "m"):
        if (known.astype(f"datetime64[{unit}]") == known).all():
            return np.datetime_as_string(dates.astype(f"datetime64[{unit}]"))
    return np.datetime_as_string(dates, "s")


def _milliseconds(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[ms]").astype("int64")
