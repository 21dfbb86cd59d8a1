"""What `--append` keeps besides forecasts: observations, vintages, members and deadlines."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from angular_dask.formats import account
from angular_dask.formats.account import Tally
from angular_dask.formats.options import Options
from angular_dask.ingestion.observing.observations import Observations
from angular_dask.ingestion.observing.outcomes import has_outcomes
from angular_dask.ingestion.observing.real_time import ObservationHistory
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.outputs import output_of
from angular_dask.tables.dates import NO_DATE

logger = logging.getLogger(__name__)

# All that an `OldStore` reads.
KEPT_ARRAYS = frozenset(
    ("observed", "target_date", "deadline", "member", "reference", "category")
    + ("vintage", "vintage_as_of", "truth_date")
)


@dataclass(frozen=True)
class OldStore:
    """The store being appended to.

    Attributes:
        places: Along each dimension, where the new store's labels lay in this one, or -1.
        kept_origins: Which of the new store's origins only this one has forecasts for.
    """

    dataset: xr.Dataset
    places: list[np.ndarray]
    kept_origins: np.ndarray

    def completing(
        self, truth: Observations, tally: Tally, categories: Categories | None
    ) -> Observations:
        """The truth, with what it has lost since the store was written."""
        if has_outcomes(truth.timing.hub):
            return replace(truth, observed=self._with_outcomes(truth.observed, categories, tally))
        dates, of_cell = np.unique(truth.timing.target_dates, return_inverse=True)
        of_cell = of_cell.reshape(truth.timing.target_dates.shape)
        known = _by_date(truth.observed, truth.timing.target_dates, dates)
        old = _by_date(self.dataset["observed"].values, self._seconds("target_date"), dates)
        old = _taken(old, self.places[0], np.nan)
        is_lost = np.isnan(known) & ~np.isnan(old)
        # A table's own column has no cells for the kept origins, but may have their dates.
        is_open = np.isnan(truth.observed) & (is_lost[:, of_cell] | self.kept_origins[:, None])
        observed = np.where(is_open, np.where(is_lost, old, known)[:, of_cell], truth.observed)
        _note_kept(is_lost, tally)
        return replace(truth, observed=observed, revisions=self._revisions(truth.revisions, dates))

    def restore_rounds(self, template: xr.Dataset, options: Options) -> None:
        """Give the kept origins the deadlines and members that they had, whose records may go."""
        at = self.kept_origins.nonzero()[0]
        series, origins, _, forecasters = self.places
        has_deadlines = all("deadline" in it.variables for it in (template, self.dataset))
        if has_deadlines and options.deadline is None:
            template["deadline"].values[at] = self.dataset["deadline"].values[origins[at]]
        if options.eligibility or options.designated_only:
            member = template["member"].values
            cells = np.ix_(series, origins[at], forecasters)
            # Whether a former reference was eligible was never recorded.
            is_recorded = (series >= 0)[:, None, None] & (forecasters >= 0)
            is_recorded &= ~self.dataset["reference"].values[forecasters]
            was = self.dataset["member"].values[cells] & ~template["reference"].values
            member[:, at] = np.where(is_recorded, was, member[:, at])

    def _with_outcomes(
        self, observed: np.ndarray, categories: Categories | None, tally: Tally
    ) -> np.ndarray:
        """A category belongs to a cell, not to a date, and its position may have moved."""
        old = self.dataset["observed"].values
        for axis, places in enumerate(self.places[:3]):
            old = _taken(old, places, np.nan, axis)
        if categories:
            old = categories.moved(old, output_of(self.dataset).labels(self.dataset))
        _note_kept(np.isnan(observed) & ~np.isnan(old), tally)
        return np.where(np.isnan(observed), old, observed)

    def _revisions(
        self, new: ObservationHistory | None, dates: np.ndarray
    ) -> ObservationHistory | None:
        if "vintage" not in self.dataset.variables:
            return new
        if new is None:
            logger.warning("Dropped the store's vintages. To keep them, use --real-time.")
            return None
        places = _places_in(self._seconds("truth_date"), dates)

        def moved(array: np.ndarray, fill: float) -> np.ndarray:
            return _taken(_taken(array, self.places[0], fill), places, fill, axis=1)

        values = moved(self.dataset["vintage"].values, np.nan)
        return _after(values, moved(self._seconds("vintage_as_of"), NO_DATE), new)

    def _seconds(self, name: str) -> np.ndarray:
        return self.dataset[name].values.astype("datetime64[s]").astype(np.int64)


def _note_kept(is_lost: np.ndarray, tally: Tally) -> None:
    if is_lost.any():
        count = account.counted(int(is_lost.sum()), "observation")
        tally.notices.append(f"Kept {count}, which the truth no longer has.")


def _after(values: np.ndarray, as_of: np.ndarray, new: ObservationHistory) -> ObservationHistory:
    """The old revisions that come before the new ones, and then those."""
    first = new.as_of[..., :1]
    is_earlier = (as_of != NO_DATE) & ((as_of < first) | (first == NO_DATE))
    last = np.take_along_axis(values, is_earlier.sum(axis=2, keepdims=True) - 1, axis=2)
    is_new = new.as_of != NO_DATE
    # The first of the remaining snapshots repeats what it did not revise.
    is_new[..., :1] &= ~(is_earlier[..., :1] & (last == new.values[..., :1]))
    is_used = np.concatenate([is_earlier, is_new], axis=2)
    order = np.argsort(~is_used, axis=2, kind="stable")[..., : max(is_used.sum(axis=2).max(), 1)]

    def joined(earlier: np.ndarray, later: np.ndarray, fill: float) -> np.ndarray:
        every = np.where(is_used, np.concatenate([earlier, later], axis=2), fill)
        return np.take_along_axis(every, order, axis=2)

    values, as_of = joined(values, new.values, np.nan), joined(as_of, new.as_of, NO_DATE)
    return new._replace(values=values, as_of=as_of)


def _by_date(observed: np.ndarray, target_dates: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """By series and each of `dates`, from observations by series, origin and horizon."""
    places = _places_in(dates, target_dates.ravel())
    cells = observed.reshape(len(observed), -1)
    series, cell = (~np.isnan(cells) & (places >= 0)).nonzero()
    grid = np.full((len(observed), len(dates)), np.nan)
    grid[series, places[cell]] = cells[series, cell]
    return grid


def _places_in(rising: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    at = rising.searchsorted(wanted).clip(max=len(rising) - 1)
    return np.where(rising[at] == wanted, at, -1)


def _taken(array: np.ndarray, places: np.ndarray, fill: float, axis: int = 0) -> np.ndarray:
    taken = array.take(places, axis=axis)
    taken.swapaxes(0, axis)[places < 0] = fill
    return taken
