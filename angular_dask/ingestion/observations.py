"""Observations matched to a store's cells."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.time_steps import Step
from angular_dask.formats.truth import Truth
from angular_dask.ingestion.axes import Axes
from angular_dask.ingestion.scan import Report
from angular_dask.ingestion.selection import Selection
from angular_dask.tables.dates import DAY, spelt

# How many steps truth may trail forecasts that are merely too new to have been observed.
_TRAILING_STEPS = 3


def observed_from_truth(
    truth: Truth, axes: Axes, selected: Selection, columns: Sequence[str], weekly_rule: str | None
) -> np.ndarray:
    """By series, origin and horizon. `weekly_rule` makes weeks of daily truth: `sum` or `last`."""
    tally = selected.tally
    tally.add(truth.tally)
    rows = _series_of_rows(truth, axes, selected, columns)
    target_dates = axes.target_dates(selected.step)
    wanted, cell = np.unique(target_dates, return_inverse=True)
    days = 1
    if selected.step.exceeds_a_day and _is_daily(truth.dates[rows >= 0], rows[rows >= 0]):
        days = _days_to_sum(truth, selected.step, weekly_rule, tally)
    totals = np.zeros((len(axes.series), len(wanted)))
    reported = np.zeros(totals.shape, dtype=np.int8)
    for back in range(days):
        at = pd.Index(wanted - back * DAY).get_indexer(truth.dates)
        found = (at >= 0) & (rows >= 0)
        totals[rows[found], at[found]] += truth.values[found]
        reported[rows[found], at[found]] += 1
    if not reported.any():
        _refuse_dates(truth, rows, selected, wanted)
    has_later = np.logical_or.accumulate(reported[:, ::-1] > 0, axis=1)[:, ::-1]
    for lacking, noun, cause in (
        ((reported > 0) & (reported < days), "week", "only partly reported"),
        ((reported == 0) & has_later, "value", "missing though later ones are known"),
    ):
        if lacking.any():
            series, date = np.argwhere(lacking)[0]
            tally.notices.append(
                f"Left unobserved: {account.counted(int(lacking.sum()), noun)} of truth, {cause} "
                f"(as for {series_names.shown(axes.series[series])}, {spelt(wanted[date])})."
            )
    return np.where(reported == days, totals, np.nan)[:, cell.reshape(target_dates.shape)]


def observed_from_reports(
    reports: Mapping[str, Report], axes: Axes, selected: Selection
) -> np.ndarray:
    """From the `observed` column of long tables."""
    observed = np.full(axes.shape[:3], np.nan)
    for path, report in reports.items():
        for series, origin, horizon, value in report.findings.observations:
            labels = selected.series.get(series), origin, horizon
            cell = tuple(known.get(it, -1) for known, it in zip(axes.places, labels, strict=False))
            if -1 in cell:
                continue
            if observed[cell] != value and not np.isnan(observed[cell]):
                raise InputError(
                    f"{path}, column `observed`: gives conflicting values, {observed[cell]} and "
                    f"{value}, for {series_names.shown(series)} from {spelt(origin)} at horizon "
                    f"{horizon}. Give every row of a cell the same value, or use --truth."
                )
            observed[cell] = value
    return observed


def unobserved_notices(observed: np.ndarray, axes: Axes) -> list[str]:
    never = np.isnan(observed).all(axis=(1, 2))
    if never.all() or not never.any():
        return []
    series = account.some(series_names.shown(axes.series[at]) for at in never.nonzero()[0])
    return [f"The truth has no observations for the series {series}, which cannot be scored."]


def _series_of_rows(
    truth: Truth, axes: Axes, selected: Selection, columns: Sequence[str]
) -> np.ndarray:
    """For each observation, the place of its series in the store, or -1."""
    series = pd.DataFrame(
        [name.split(series_names.JOINT) for name in axes.series], columns=list(columns)
    )
    codes = truth.codes.copy()
    for column in columns:
        if column not in codes:
            if series[column].nunique() > 1:
                raise InputError(
                    f"{truth.name}: has no column `{column}`, which tells the forecasts' series "
                    "apart. Add it, or keep one series with --series."
                )
            codes[column] = series[column].iloc[0]
        for wrong, right in selected.code_mends.get(column, {}).items():
            if right in series[column].values and (mended := codes[column] == wrong).any():
                codes.loc[mended, column] = right
                selected.tally.mended[f"truth rows of {wrong} read as {right}"] += int(mended.sum())
    rows = pd.MultiIndex.from_frame(series).get_indexer(
        pd.MultiIndex.from_frame(codes[list(columns)])
    )
    if (rows < 0).all():
        theirs = sorted({"/".join(row) for row in truth.codes.itertuples(index=False)})
        raise InputError(
            f"{truth.name}: has none of the forecasts' series. It has {account.some(theirs)}; "
            f"they have {account.some(map(series_names.shown, axes.series))}. "
            "Use the same names in both."
        )
    if not codes.equals(truth.codes):
        _drop_respelt_repeats(truth, rows, axes)
    return rows


def _drop_respelt_repeats(truth: Truth, rows: np.ndarray, axes: Axes) -> None:
    """Mending a code may have put two observations in one cell."""
    cells = pd.DataFrame({"series": rows, "date": truth.dates, "value": truth.values})
    rows[cells.duplicated().to_numpy()] = -1
    cells = cells[rows >= 0]
    if len(twice := cells[cells.duplicated(["series", "date"])]):
        series, date = axes.series[twice["series"].iloc[0]], twice["date"].iloc[0]
        raise InputError(
            f"{truth.name}: spells the series {series_names.shown(series)} in two ways, with "
            f"conflicting values on {spelt(date)}. Keep one."
        )


def _is_daily(dates: np.ndarray, series: np.ndarray) -> bool:
    order = np.lexsort([dates, series])
    gaps = np.diff(dates[order])[np.diff(series[order]) == 0]
    return bool(2 * np.sum(gaps == DAY) > len(gaps))


def _days_to_sum(truth: Truth, step: Step, rule: str | None, tally: Tally) -> int:
    if rule is None or not step.is_weekly:
        raise InputError(
            f"{truth.name}: is daily, but the forecasts' step is {step}, which could mean "
            "the days' sum, their mean or the last of them. Give one row for each target date."
        )
    if rule == "last":
        return 1
    tally.notices.append("The daily truth was summed over the seven days to each target date.")
    return 7


def _refuse_dates(truth: Truth, rows: np.ndarray, selected: Selection, wanted: np.ndarray) -> None:
    dates = truth.dates[rows >= 0]
    last = dates.max()
    if any(selected.step.after(last, n + 1) == wanted[0] for n in range(_TRAILING_STEPS)):
        selected.tally.notices.append(
            f"Nothing is observed yet: the truth ends on {spelt(last)}, before every target date."
        )
        return

    def span(first: int, final: int) -> str:
        return f"{spelt(first)} (a {pd.Timestamp(first, unit='s').day_name()}) to {spelt(final)}"

    raise InputError(
        f"{truth.name}: has none of the forecasts' target dates. Its dates run from "
        f"{span(dates.min(), last)}; theirs from {span(wanted[0], wanted[-1])}, in steps of "
        f"{selected.step}. Give truth for that time, with each period dated as the forecasts do."
    )
