"""Horizons whose dates have passed: which were already published, and which are nowcasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Guess
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.tables.dates import NO_DATE

# A value that later moves by more than this share was still to be forecast.
HEAVY_REVISION = 0.1


class OnlyNowcasts(InputError):
    """No horizon is positive, so the files must be read again for these `horizons`."""

    def __init__(self, horizons: list[int]) -> None:
        super().__init__(f"No horizon is positive. Give {_flag(horizons)}.")
        self.horizons = tuple(horizons)


def check_for_nowcasts(selected: Selection, reports: Mapping[str, Report]) -> None:
    if (least := _least(reports)) < 0 and all(it.horizon <= 0 for it in selected.groups.values()):
        raise OnlyNowcasts(list(range(least, 1)))


def negative_notices(selected: Selection, reports: Mapping[str, Report]) -> list[str]:
    """For a hub in which negative horizons are a third of the forecasts, or more."""
    rows = selected.tally.left_out[account.NEGATIVE_HORIZONS]
    kept, least = {group.horizon for group in selected.groups.values()}, _least(reports)
    if 2 * rows < selected.rows_used() or -2 * least < len(kept):
        return []
    flag = _flag(list(range(least, max(kept) + 1)))
    return [
        f"{account.counted(rows, 'row')} of negative horizons were left out. {flag} keeps them."
    ]


def last_revised_at(vintages: pd.DataFrame, shape: tuple[int, int], tolerance: float) -> np.ndarray:
    """By series and date, when a value came to stay near its last; NO_DATE if it always was."""
    cells = vintages.groupby(["series", "date"])
    is_off = ~np.isclose(vintages["value"], cells["value"].transform("last"), tolerance, atol=0)
    mended = vintages.assign(as_of=cells["as_of"].shift(-1, fill_value=NO_DATE))[is_off]
    settled = np.full(shape, NO_DATE)
    np.maximum.at(settled, (mended["series"], mended["date"]), mended["as_of"].to_numpy())
    return settled


def nowcasts_kept(horizons: list[int]) -> Guess:
    what = f"Horizons {horizons[0]} to {horizons[-1]} are kept"
    why = "none is positive, so these are nowcasts"
    return Guess(what=what, why=why, flag="--horizons", choice={"horizons": _listed(horizons)})


def left_out(published: list[float], ahead: list[float]) -> Guess:
    what, why = f"{_named(published)} left out", "already published when most rounds closed"
    flag = _flag(sorted(published + ahead))
    return Guess(what=what, why=why, flag=flag, choice={"horizons": _listed(ahead)})


def published_notice(published: list[float], ahead: list[float]) -> str:
    cure = "If it came out later, say when with --lag."
    if ahead:
        cure = f"Leave that out with {_flag(ahead)}, or correct --lag."
    elif published[-1] <= 0:
        cure += " If it was revised later, give --truth its vintages."
    return (
        f"{_named(published)} had already been published when most rounds closed, and scoring "
        f"what was known says little about forecasting. {cure}"
    )


def _least(reports: Mapping[str, Report]) -> int:
    return min((report.findings.least_horizon or 0 for report in reports.values()), default=0)


def _listed(horizons: Sequence[float]) -> str:
    is_range = len(horizons) == horizons[-1] - horizons[0] + 1
    return f"{horizons[0]}:{horizons[-1]}" if is_range else ",".join(map(str, horizons))


def _flag(horizons: Sequence[float]) -> str:
    return f"--horizons{'=' if horizons[0] < 0 else ' '}{_listed(horizons)}"


def _named(horizons: Sequence[float]) -> str:
    return f"Horizon{'s' * (len(horizons) > 1)} {account.some(horizons)}"
