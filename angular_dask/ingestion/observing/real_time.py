"""Whether a store can learn in real time, and its arrays of vintages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.truth.columns import AS_OF, OTHER_AS_OF
from angular_dask.formats.truth.search import Found
from angular_dask.formats.truth.vintages import Vintages
from angular_dask.ingestion.observing.timing import Timing
from angular_dask.tables.dates import NO_DATE, spelt

# Unasked, vintages are used only if this share of observations appears within so many steps.
_TIMELY_SHARE, _TIMELY_STEPS = 0.75, 3


class ObservationHistory(NamedTuple):
    """By series, distinct target date and revision. Padded with NaN and NO_DATE."""

    values: np.ndarray
    as_of: np.ndarray
    source: str


def revisions_to_keep(
    found: Found | None, vintages: Vintages | None, timing: Timing, tally: Tally
) -> ObservationHistory | None:
    """The vintages, if they were asked for or, under "auto", if they can stand in for the truth."""
    insisted = timing.options.real_time is True
    if not found or not vintages:
        if insisted:
            raise _no_vintages(found)
        return None
    revisions = _revisions(vintages, found, timing.options.lag)
    observed, dates = found.reading.observed, found.reading.wanted.dates
    first, deadlines = revisions.as_of[:, :, 0], timing.deadlines[0]
    expected = timing.step.after(dates, _TIMELY_STEPS + 1)
    # Filling gaps must not tip a backtest into learning from the latest truth.
    unfilled = replace(found.reading, truth=found.unfilled).observed if found.unfilled else observed
    timely = ((first != NO_DATE) & (first <= expected))[unfilled]
    editions = np.unique(vintages.rows["as_of"])
    is_sound = len(editions) > 1 and timely.sum() >= _TIMELY_SHARE * len(timely)
    if not insisted:
        tally.guesses.append(_guess(is_sound, revisions.source, editions, timely))
        if not is_sound:
            return None
    elif len(editions) and not is_sound:
        unaided = int(np.sum(deadlines < editions[0]))
        if unaided == len(deadlines) or (len(editions) == 1 and 2 * unaided > len(deadlines)):
            raise InputError(
                f"--real-time needs vintages from the time of the forecasts, but {revisions.source}"
                f" begin on {spelt(editions[0])}, after {unaided:,} of {len(deadlines):,} rounds "
                "had closed. Give --truth a file with earlier ones, or give --no-real-time."
            )
        tally.notices.append(
            f"{_lateness(editions, timely).capitalize()}, so the backtest learns less than could "
            "be learned at the time."
        )
    if (lacking := (observed.any(axis=1) & (first == NO_DATE).all(axis=1)).nonzero()[0]).size:
        series = account.some(series_names.shown(found.reading.wanted.series[it]) for it in lacking)
        tally.notices.append(f"The series {series} have no vintages, so nothing is learned there.")
    if undated := int(np.sum(observed & ~unfilled & (first == NO_DATE))):
        tally.notices.append(
            "Filled from a table without vintages, so scored but not learned from: "
            f"{account.counted(undated, 'observation')}. --no-real-time learns from them."
        )
    return revisions


def _revisions(vintages: Vintages, found: Found, lag: int | None) -> ObservationHistory:
    wanted, rows = found.reading.wanted, vintages.rows
    if lag is not None:
        rows = rows.assign(as_of=np.maximum(rows["as_of"], wanted.dates[rows["date"]] + lag))
        rows = rows.drop_duplicates(["series", "date", "as_of"], keep="last")
    rows = vintages._replace(rows=rows).changes()
    revision = rows.groupby(["series", "date"]).cumcount().to_numpy()
    shape = len(wanted.series), len(wanted.dates), revision.max(initial=0) + 1
    values, as_of = np.full(shape, np.nan), np.full(shape, NO_DATE)
    places = rows["series"].to_numpy(), rows["date"].to_numpy(), revision
    values[places], as_of[places] = rows["value"], rows["as_of"]
    return ObservationHistory(values, as_of, str(vintages))


def _guess(is_sound: bool, source: str, editions: np.ndarray, timely: np.ndarray) -> Guess:
    if is_sound:
        what = "Learning in real time, from what had been published by each deadline"
        why = f"{source} run from {spelt(editions[0])} to {spelt(editions[-1])}"
    else:
        what, why = "Learning from the latest truth", _lateness(editions, timely)
    flag = "--no-real-time" if is_sound else "--real-time"
    if len(editions) < 2:
        flag = "--truth FILE, if you have more vintages"
    return Guess(what=what, why=why, flag=flag, choice={"real_time": bool(is_sound)})


def _lateness(editions: np.ndarray, timely: np.ndarray) -> str:
    if len(editions) < 2:
        return f"the truth has {'only one vintage' if len(editions) else 'no vintage'} of the dates"
    # Rounded down, so that a share just short of the threshold is not shown as reaching it.
    percent = 100 * int(timely.sum()) // len(timely)
    return (
        f"the vintages, from {spelt(editions[0])} to {spelt(editions[-1])}, have only "
        f"{percent}% of the observations within {_TIMELY_STEPS + 1} steps of their date, where "
        f"{_TIMELY_SHARE:.0%} would do"
    )


def _no_vintages(found: Found | None) -> InputError:
    held = f"{found.reading.truth.name} has none" if found else "no file of truth was found"
    names = ", ".join(f"`{name}`" for name in (*AS_OF, *OTHER_AS_OF))
    return InputError(
        f"--real-time needs vintages of the truth, and {held}. Looked for a column of dates called "
        f"{names}; and for copies of the file with a date in their names, such as "
        "snapshots/2024-01-06-NAME.csv. Give --truth such a file or folder, name the column with "
        "--truth-column as_of=NAME, or give --no-real-time."
    )
