"""The hubs' table of forecasters: every submitted cell, no burn-in, and plain means."""

import logging
from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.averaging import period_totals, ratio, total
from angular_dask.evaluation.groups import Periods, periods_asked
from angular_dask.evaluation.pairwise import shared_totals, tournament
from angular_dask.evaluation.paths import by_joint_score
from angular_dask.evaluation.results import (
    Results,
    in_blocks,
    in_window,
    names_of,
    opened,
    pick,
    references,
    score_name,
    series_names,
)
from angular_dask.evaluation.scoring import scoring_of
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import PATHS
from angular_dask.store.location import StorageOptions
from angular_dask.store.opening import as_results
from angular_dask.store.stored import load

logger = logging.getLogger(__name__)


def leaderboard(
    results: Results,
    *,
    baseline: str | None = None,
    by: str | Iterable[str] = (),
    periods: Periods | None = None,
    last: int | None = None,
    log: bool = False,
    min_share: float = 0,
    combiners: bool | str | Iterable[str] = False,
    window: str | None = None,
    storage_options: StorageOptions | None = None,
) -> pd.DataFrame:
    """Rank the forecasters by relative WIS, as the hubs and scoringutils do.

    Every submitted cell with an observation counts, and means are plain means over cells. The
    score is WIS, whichever the backtest chose by. Categories are ranked by the backtest's score:
    `rps` or `log_score` then stands for `wis` in the columns, and the other for the metrics.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        baseline: The forecaster, or combiner, whose relative WIS is scaled to 1.
        by: Any of "series" and "horizon", and one of "origin", "month", "quarter" and "year",
            which fills the column `period`. Each part has a ranking of its own.
        periods: Named ranges of origins, as {name: (first, last)} with both ends included.
        last: Count only this many of the latest rounds that have a scored cell.
        log: Score the quantiles and observations as log(x + 1), taking negative values as 0.
        min_share: Leave out, before ranking, those who submitted a smaller share of the cells.
            The baseline always stays.
        combiners: True, or names, to rank combiners among the forecasters.
        window: The combiners' window. The default is the first.
        storage_options: For fsspec, when `results` is a URL.

    Returns:
        A row for each forecaster, best first: `forecaster`, `n`, `wis`, `relative_wis`, the
        metrics of `summarize`, the `share` of cells submitted, `importance`, `role`, and any
        splits. `importance` is how much the WIS of the members' mean quantiles rises without that
        member, on average over its cells. Results with paths add `energy` and `variogram`, each
        also as a relative score.

    Example:
        >>> ad.leaderboard("angular-dask-demo/results.zarr", baseline="hub-ensemble", last=8)
    """
    if not 0 <= min_share <= 1:
        raise InputError(f"The minimum share must lie between 0 and 1, not {min_share!r}.")
    dataset = _last_rounds(opened(as_results(results, storage_options)), last)
    dataset = in_window(dataset, window)
    entered = _entered(dataset, combiners, baseline)
    splits = [by] if isinstance(by, str) else list(by)
    in_period = periods_asked(dataset, splits, periods, ("series", "horizon"))
    totals = _totals(dataset, entered, log, splits, in_period)
    scores = ranked_scores(dataset)

    board = xr.Dataset({name: ratio(totals[name], totals["n"]) for name in scores})
    board["importance"] = ratio(totals["importance"], totals["left_out"])
    board["n"] = totals["n"].astype("int64")
    board["share"] = ratio(board["n"], totals["cells"])
    listed = (board["n"] > 0) & ((board["share"] >= min_share) | (board["forecaster"] == baseline))
    board["relative"] = _relative(totals["shared"], listed, board[scores[0]], baseline)
    for name in () if log or "horizon" in splits else PATHS.scores(dataset):
        board = board.assign(
            _joint(by_joint_score(dataset, name), entered, splits, in_period, listed, baseline)
        )
    if not listed.any():
        _say_why_empty(bool(board["n"].any()))
    return _rows(board.assign(listed=listed), dataset, entered)


def ranked_scores(results: xr.Dataset) -> list[str]:
    """The columns of means. The first is the one to rank by."""
    return scoring_of(results).columns(results)


def _last_rounds(results: xr.Dataset, last: int | None) -> xr.Dataset:
    if last is None:
        return results
    if not isinstance(last, Integral) or last < 1:
        raise InputError(f"`last` must be a number of rounds, 1 or more, not {last!r}.")
    (scored,) = load(results["forecaster_score"].notnull().any(["series", "horizon", "forecaster"]))
    rounds = np.flatnonzero(scored.values)[-last:]
    return results.isel(origin=slice(rounds[0], rounds[-1] + 1)) if len(rounds) else results


def _entered(
    results: xr.Dataset, asked: bool | str | Iterable[str], baseline: str | None
) -> list[str]:
    """The combiners to rank: those asked for, and the baseline if it is one."""
    known = names_of(results, "combiner")
    everyone = [*names_of(results, "forecaster"), *known]
    if baseline is not None and baseline not in everyone:
        raise unknown_name("baseline", baseline, everyone)
    if isinstance(asked, bool):
        asked = known if asked else []
    names = [asked] if isinstance(asked, str) else asked
    wanted = {baseline, *(pick(results, "combiner", name) for name in names)}
    return [name for name in known if name in wanted]


def _totals(
    results: xr.Dataset,
    combiners: list[str],
    log: bool,
    splits: list[str],
    in_period: xr.DataArray | None,
) -> xr.Dataset:
    """Sums and counts in each part of the table, in one pass over the chunks."""
    over = ["origin"] * (in_period is None) + ["horizon"] * ("horizon" not in splits)
    wis, importance, sums = scoring_of(results).board_parts(results, combiners, log, over)
    everyone = {"forecaster": wis["forecaster"]}
    sums = sums.assign(
        importance=total(importance, over).reindex(everyone, fill_value=0),
        left_out=importance.count(over).reindex(everyone, fill_value=0),
        cells=wis.notnull().any("forecaster").sum(over),
        shared=shared_totals(wis, "forecaster", over),
    )
    if "series" not in splits:
        sums = sums.sum("series", skipna=False)
    return load(period_totals(sums, in_period))[0]


def _joint(
    results: xr.Dataset,
    combiners: list[str],
    splits: list[str],
    in_period: xr.DataArray | None,
    listed: xr.DataArray,
    baseline: str | None,
) -> dict[str, xr.DataArray]:
    """A joint score's mean and relative score, among those who have paths."""
    ours = results["score"].isel(window=0, drop=True).sel(combiner=combiners)
    sides = [results["forecaster_score"], *[ours.rename(combiner="forecaster")] * bool(combiners)]
    score = in_blocks(xr.concat([it.reset_coords(drop=True) for it in sides], "forecaster"))
    over = ["origin"] * (in_period is None) + ["horizon"]
    shared = shared_totals(score, "forecaster", over)
    sums = xr.Dataset({"total": total(score, over), "n": score.count(over), "shared": shared})
    (sums,) = load(period_totals(sums if "series" in splits else sums.sum("series"), in_period))
    mean, listed = ratio(sums["total"], sums["n"]), listed & (sums["n"] > 0)
    relative = _relative(sums["shared"], listed, mean, None)
    if baseline is not None:
        relative = ratio(relative, relative.sel(forecaster=baseline, drop=True))
    return {score_name(results): mean, f"relative_{score_name(results)}": relative}


def _relative(
    shared: xr.DataArray, listed: xr.DataArray, wis: xr.DataArray, baseline: str | None
) -> xr.DataArray:
    relative = xr.apply_ufunc(
        tournament,
        shared.where(listed & listed.drop_vars("forecaster").rename(forecaster="other"), 0),
        input_core_dims=[["forecaster", "other"]],
        output_core_dims=[["forecaster"]],
    )
    # A perfect record gives no ratio to average, but it leads; and so does the only entrant.
    relative = relative.where(listed.sum("forecaster") > 1, 1).where(wis != 0, 0).where(listed)
    if baseline is None:
        return relative
    scale = relative.sel(forecaster=baseline, drop=True)
    if listed.any() and not (scale > 0).any():
        raise InputError(
            f"The baseline {baseline!r} has no score above 0 on a cell that others forecast too. "
            "Choose another, or give none."
        )
    return ratio(relative, scale)


def _rows(board: xr.Dataset, results: xr.Dataset, combiners: list[str]) -> pd.DataFrame:
    keys = [dim for dim in ("series", "horizon", "period") if dim in board.dims]
    frame = board.to_dataframe([*keys, "forecaster"]).reset_index()
    frame["part"] = frame.index // board.sizes["forecaster"]
    frame = frame[frame["listed"]].sort_values(["part", "relative"], ignore_index=True)
    roles = dict.fromkeys(references(results), "reference") | dict.fromkeys(combiners, "combiner")
    frame["role"] = [roles.get(name, "member") for name in frame["forecaster"]]
    if "horizon" in keys:
        frame["horizon"] = Spelling.of(results).horizon_numbers(frame["horizon"].to_numpy())
    if "series" in keys and "series_name" in results.variables:
        frame["series_name"] = frame["series"].map(series_names(results))
        keys.insert(1, "series_name")
    first, *others = ranked_scores(results)
    others += [
        it for name in PATHS.scores(results) for it in (name, f"relative_{name}") if it in board
    ]
    columns = ["forecaster", "n", first, "relative", *others, "share", "importance", "role", *keys]
    return frame[columns].rename(columns={"relative": f"relative_{first}"})


def _say_why_empty(is_scored: bool) -> None:
    if is_scored:
        logger.warning("No one submitted that share of the cells. Try a lower --min-share.")
    else:
        logger.warning(
            "No forecast has an observation, so nothing was scored. If there is a file of "
            "observations, ingest again with --truth."
        )
