"""A season's peak size and week, derived from the series that peaks once the season is over."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.hub_targets import every_task
from angular_dask.formats.seasons import Seasons
from angular_dask.formats.source import Source
from angular_dask.formats.time_steps import TIME_UNITS
from angular_dask.formats.truth.candidates import TruthReading
from angular_dask.formats.truth.finding import find_truth
from angular_dask.formats.truth.fit import fit_of
from angular_dask.formats.truth.wanted import WantedCells
from angular_dask.formats.truth.words import TargetWords, words
from angular_dask.ingestion.observing.seasons import SeasonTiming
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.dates import DAY, WEEK, date_in_name, spelt

_PEAK = re.compile(r"(?<![a-z])(season(al)?[ _-])?peak(?![a-z])", re.I)
_OF_TIME = re.compile(r"peak[ _-](week|wk|day|date|time|timing)(?![a-z])|\b(week|time) of\b", re.I)
_YEAR = 366 * DAY
# Where a hub lists no rounds, a season is over once the truth has run on so long without one.
_QUIET = 3 * WEEK
_MOST_MISSING = 0.1
# In steps. Fewer rounds than this are a sample of a hub, and no season.
_SHORTEST = 3


@dataclass(frozen=True)
class Peaks:
    """Derives a target's outcomes. The tally says so, and which could not be derived."""

    source: Source
    wanted: WantedCells
    timing: SeasonTiming
    categories: Categories | None
    tally: Tally

    @property
    def is_peak(self) -> bool:
        """Whether the target is a peak's size as a number, or its time as a date."""
        name = self.wanted.target.name or ""
        has_form = self.categories.are_dates if self.categories else not _OF_TIME.search(name)
        return bool(_PEAK.search(name)) and has_form

    def filling(self, observed: np.ndarray) -> np.ndarray:
        """By series, origin and horizon, with the outcomes of the seasons that had none."""
        seasons, origins = self.timing.seasons, self.timing.origins
        of_origin = seasons.holding(origins)
        lacking = [it for it in set(of_origin) if np.isnan(observed[:, of_origin == it]).all()]
        if not self.is_peak or not lacking or self._reading is None:
            return observed
        derived = np.full(observed.shape[:2], np.nan)
        spans = []
        for season in sorted(lacking):
            if span := self._span(int(seasons.firsts[season]), int(seasons.lasts[season])):
                derived[:, of_origin == season] = self._outcomes(*span)[:, None]
                spans.append(" to ".join(map(spelt, span)))
        if np.isnan(derived).all() or not self._fits(derived):
            return observed
        self.tally.guesses.append(self._guess(spans))
        return np.where(np.isnan(observed), derived[:, :, None], observed)

    @cached_property
    def _series_target(self) -> TargetWords | None:
        """The hub's target that peaks: the one whose name is nearest to this one's."""
        hub, peak_target = self.wanted.hub, self.wanted.target
        plain = TargetWords(" ".join(_PEAK.sub(" ", peak_target.name or "").split()) or None)
        listed = {it.target.name for it in every_task(hub.config) if it.is_of_a_series}
        names = listed or {it for it in peak_target.others if not _PEAK.search(it)}
        if not names:
            return plain
        said = words(plain.name or "")
        merits = {
            name: (len(said & words(name)), -len(words(name) - said))
            for name in names
            if not plain.clash(name)
        }
        best = [name for name, merit in merits.items() if merit == max(merits.values())]
        if len(best) != 1:
            return None
        return TargetWords(
            best[0], (), (*sorted({peak_target.name or "", *peak_target.others} - {best[0]}),)
        )

    @cached_property
    def _reading(self) -> TruthReading | None:
        """That target's truth on every day of the seasons, whichever days it has."""
        if (target := self._series_target) is None:
            return None
        hub, seasons = self.wanted.hub, self.timing.seasons
        tasks = (it for it in every_task(hub.config) if it.target.name == target.name)
        keys = next((it.target.keys for it in tasks), {})
        hub = replace(hub, target=target.name, target_keys=keys, output_type="quantile")
        dates = np.arange(seasons.firsts[0], seasons.lasts[-1] + _YEAR, DAY)
        wanted = replace(self.wanted, hub=hub, target=target, sizes=self.wanted.sizes[:0])
        wanted = replace(
            wanted, step=TIME_UNITS["day"], dates=dates, is_dated=True, is_forecast=None
        )
        try:
            found = find_truth(self.source, wanted, Tally())
        except StorageRefusal:
            raise
        except InputError:
            return None
        return found.reading if found else None

    @cached_property
    def _series(self) -> tuple[np.ndarray, np.ndarray]:
        """The dates that the truth has, and its values by series and those."""
        assert self._reading is not None
        values = self._reading.grid.values
        has = ~np.isnan(values).all(axis=0)
        return self._reading.wanted.dates[has], values[:, has]

    def _span(self, first: int, last: int) -> tuple[int, int] | None:
        """A season's first and last date, if it is over and the truth has all of it."""
        end, needed = last, last + _QUIET
        rounds = (date_in_name(it) for one in self.wanted.hub.config.rounds for it in one.ids)
        if listed := [day for day in rounds if day is not None]:
            seasons = Seasons.of([*listed, first, last])
            at = seasons.holding(np.array([last]))[0]
            if seasons.lasts[at] - seasons.firsts[at] <= _YEAR:
                end = needed = int(seasons.lasts[at])
        dates, name = self._series[0], self.wanted.target.name
        gap = int(np.median(np.diff(dates))) if len(dates) > 1 else WEEK
        if last - first > _YEAR or not len(dates) or dates[0] >= first + gap:
            return None
        if end - first < _SHORTEST * gap or (gap == DAY and self._series_unit != "day"):
            return None
        if dates[-1] <= needed - gap:
            self.tally.notices.append(
                f"The outcome of {name!r} will be derived from the truth once the season is over, "
                f"when that reaches {spelt(needed)}. It ends on {spelt(dates[-1])}."
            )
            return None
        return first, end

    @property
    def _series_unit(self) -> str | None:
        name = self._series_target and self._series_target.name
        tasks = every_task(self.wanted.hub.config)
        return next((it.target.time_unit for it in tasks if it.target.name == name), None)

    def _outcomes(self, first: int, last: int) -> np.ndarray:
        """By series, the highest value or the place of its date among the categories."""
        dates, values = self._series
        gap = int(np.median(np.diff(dates)))
        inside = (dates >= first) & (dates <= last)
        dates, values = dates[inside], values[:, inside]
        highest = np.nan_to_num(values, nan=-np.inf).max(axis=1, initial=-np.inf)
        is_highest = values == highest[:, None]
        counts = (~np.isnan(values)).sum(axis=1)
        is_sure = counts >= (1 - _MOST_MISSING) * ((last - first) // gap + 1)
        # A date that is missing beside the highest may have been higher still.
        is_linked = (np.diff(dates) < 1.5 * gap) & ~np.isnan(np.diff(values, axis=1))
        is_sure &= ~((is_highest[:, 1:] | is_highest[:, :-1]) & ~is_linked).any(axis=1)
        found = highest
        if self.categories and len(dates):
            places = [self.categories.places.get(spelt(it), np.nan) for it in dates.tolist()]
            found = np.array(places)[is_highest.argmax(axis=1)]
            is_sure &= (is_highest.sum(axis=1) == 1) & ~np.isnan(found)
        if doubtful := int(np.sum(~is_sure & (counts > 0))):
            self.tally.notices.append(
                f"No peak is derived for {account.counted(doubtful, 'series')} in the season from "
                f"{spelt(first)}: the truth has gaps there, or the peak's date is tied or is no "
                "category."
            )
        return np.where(is_sure, found, np.nan)

    def _fits(self, derived: np.ndarray) -> bool:
        fit = None if self.categories else fit_of(derived, self.wanted.sizes)
        if fit and not fit.is_fair:
            self.tally.notices.append(f"The truth's peaks are not taken for this target: {fit}.")
        return not fit or fit.is_fair

    def _guess(self, spans: list[str]) -> Guess:
        assert self._reading is not None
        name = self._reading.truth.name.removeprefix(f"{self.source.folder}/")
        of = f" of {label!r}" if (label := self._reading.truth.label) else ""
        what = "date of the highest value" if self.categories else "highest value"
        return Guess(
            what=f"The truth is derived: the {what}{of} in {name}, from {account.some(spans)}",
            why="no outcome of this peak is published, and the season is over",
            flag="--truth FILE, with one outcome a season",
        )
