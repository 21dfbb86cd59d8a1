"""The forecasts to keep, together with their observations and when those became known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.clock import Clock
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.hub import Hub
from angular_dask.formats.losses import PUBLISHED
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.formats.truth.finding import find_truth
from angular_dask.formats.truth.search import Found
from angular_dask.formats.truth.vintages import find_vintages
from angular_dask.formats.truth.wanted import WantedCells
from angular_dask.formats.truth.words import TargetWords
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.observing import past_horizons
from angular_dask.ingestion.observing.outcomes import Outcomes, has_outcomes
from angular_dask.ingestion.observing.published import PublishedTruth, steps_up_to
from angular_dask.ingestion.observing.real_time import ObservationHistory, revisions_to_keep
from angular_dask.ingestion.observing.timing import Timing
from angular_dask.ingestion.reading.observed_column import on_grid
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.selecting.selection import select_forecasts
from angular_dask.tables.dates import NO_DATE

# A sample of forecasts tells their size; the nearest horizons, as they are the least wrong.
_SAMPLED_FORECASTS, _SAMPLED_HORIZONS = 5000, 4
_SAMPLED_SERIES = 100


@dataclass(frozen=True)
class Observations:
    """`observed` is by series, origin and horizon. Dates are in seconds."""

    observed: np.ndarray
    timing: Timing
    horizons: list[int]
    # Present when learning in real time.
    revisions: ObservationHistory | None
    # For --add-baseline: the truth from long before the first origin too.
    history: PublishedTruth | None = None

    @cached_property
    def known_at(self) -> np.ndarray:
        """By origin and horizon; in real time, by series too."""
        if self.revisions is None:
            return self.timing.known_at
        return self.revisions.as_of[:, _places(self.timing.target_dates), 0]

    @property
    def deadlines(self) -> np.ndarray | None:
        is_stated = self.revisions is not None or self.timing.options.deadline is not None
        return self.timing.deadlines[0] if is_stated else None

    @cached_property
    def published_horizons(self) -> list[int]:
        origins, known_at = map(as_dates, (self.timing.origins, self.known_at))
        deadlines = None if self.deadlines is None else as_dates(self.deadlines)
        clock = Clock(origins, np.array(self.horizons), known_at, deadlines)
        return [it for it in clock.published_horizons if it not in self._revised_horizons]

    @cached_property
    def _revised_horizons(self) -> list[int]:
        """Where most published values were yet to move far. Among nowcasts, to move at all."""
        if (vintages := self.timing.vintages) is None:
            return []
        places = _places(self.timing.target_dates)
        tolerance = past_horizons.HEAVY_REVISION if self.horizons[-1] > 0 else 0.0
        shape = len(self.observed), int(places.max()) + 1
        settled = past_horizons.last_revised_at(vintages, shape, tolerance)[:, places]
        closing = (self.timing.origins if self.deadlines is None else self.deadlines)[:, None]
        published = (
            (self.known_at != NO_DATE) & (self.known_at <= closing) & ~np.isnan(self.observed)
        )
        revised = (published & (settled > closing)).sum(axis=(0, 1))
        return np.array(self.horizons)[2 * revised > published.sum(axis=(0, 1))].tolist()

    def account(self) -> account.Calendar:
        return {
            "lag": self.timing.lag,
            "calendar": self.timing.line(self.revisions.source if self.revisions else None),
            "published_horizons": self.published_horizons,
        }


def select_and_observe(
    source: Source, hub: Hub, options: Options, target: str | None, reports: Mapping[str, Report]
) -> tuple[Selection, Observations | None]:
    """There are no observations if nothing is selected, or broken files will stop the run."""
    selected = select_forecasts(reports, hub, options, {})
    if selected.broken and not options.skips(selected.broken, reports):
        return selected, None
    sound = {path: report for path, report in reports.items() if path not in selected.broken}
    if options.skip_published and options.horizons is None:
        past_horizons.check_for_nowcasts(selected, sound)
    if not selected.groups:
        return selected, None
    observer = _Observer(source, hub, options, _target(hub, target, sound), sound)
    said = Tally()
    found = observer.find(selected, said)
    if found and _spells_otherwise(codes := found.reading.truth.distinct_codes(), found):
        selected = select_forecasts(reports, hub, options, codes)
        if not selected.groups:
            return selected, None
    if found:
        selected.calendar = replace(selected.calendar, step=found.reading.wanted.step)
    said.notices += past_horizons.negative_notices(selected, sound)
    observations, noted = _unless_published(observer, selected, found)
    selected.tally.add(said)
    selected.tally.add(noted)
    return selected, observations


def _unless_published(
    observer: "_Observer", selected: Selection, found: Found | None
) -> tuple[Observations, Tally]:
    """The observations, without the horizons that were published if those are to be skipped."""
    options, noted = observer.options, Tally()
    observations = observer.observe(selected, found, noted)
    published = observations.published_horizons
    ahead = [horizon for horizon in observations.horizons if horizon not in published]
    is_open = options.horizons is None or options.horizons_are_guessed
    if published and ahead and options.skip_published and is_open:
        selected.drop(PUBLISHED, lambda _, group: group.horizon in published)
        noted = Tally()
        observations = observer.observe(selected, found, noted)
        noted.guesses.append(past_horizons.left_out(*_as_written(observer.hub, published, ahead)))
        return observations, noted
    if published:
        noted.notices.append(
            past_horizons.published_notice(*_as_written(observer.hub, published, ahead))
        )
    if options.horizons_are_guessed:
        noted.guesses.append(past_horizons.nowcasts_kept(observations.horizons))
    return observations, noted


def _as_written(hub: Hub, *horizons: list[int]) -> list[list[float]]:
    scale = hub.layout.spelling.horizon_scale
    return [
        [it / scale if it % scale else it // scale for it in of_origin] for of_origin in horizons
    ]


def as_dates(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype("datetime64[s]").astype("datetime64[ns]")


@dataclass(frozen=True)
class _Observer:
    source: Source
    hub: Hub
    options: Options
    target: TargetWords
    reports: Mapping[str, Report]

    @property
    def has_column(self) -> bool:
        return any(report.findings.observations for report in self.reports.values())

    def find(self, selected: Selection, tally: Tally) -> Found | None:
        if has_outcomes(self.hub) or (self.has_column and not self.options.truth):
            return None
        if self.has_column:
            tally.notices.append("The truth file was used in place of the column `observed`.")
        wanted = self._wanted(selected, Axes.of(selected, self.hub.output_type))
        return find_truth(self.source, wanted, tally)

    def observe(self, selected: Selection, found: Found | None, tally: Tally) -> Observations:
        axes, options = Axes.of(selected, self.hub.output_type), self.options
        dates, origins = axes.target_dates(selected.calendar), np.array(axes.origins)
        timing = Timing(self.hub, options, selected.step, origins, dates, self.reports)
        if not selected.calendar.is_regular:
            timing = replace(timing, uneven_horizons=axes.horizons)
        if has_outcomes(self.hub):
            wanted = self._wanted(selected, axes)
            outcomes = Outcomes(self.source, wanted, axes, selected.categories, timing, tally)
            observed = outcomes.observed()
            tally.notices += _unobserved_notices(observed, axes)
            return Observations(observed, outcomes.timing, axes.horizons, None)
        vintages = None
        if found:
            wanted = replace(self._wanted(selected, axes), mends=selected.code_mends)
            found = found._replace(reading=replace(found.reading, wanted=wanted))
            observed = found.reading.grid.values[:, _places(dates)]
            tally.add(found.reading.truth.tally)
            tally.add(found.reading.grid.tally)
            if options.real_time or options.lag is None:
                during = None if options.real_time else timing.period
                vintages = find_vintages(self.source, found, tally, during)
                timing = replace(timing, vintages=vintages.rows if vintages else None)
        else:
            cells = {path: it.findings.observations for path, it in self.reports.items()}
            observed = on_grid(cells, axes.labels, selected.series, selected.spelling)
            if self.hub.step is None and not _is_dated(selected):
                tally.notices += _step_doubts(observed, dates, selected)
        tally.notices += _unobserved_notices(observed, axes)
        revisions = revisions_to_keep(found, vintages, timing, tally) if options.real_time else None
        truth = Observations(observed, timing, axes.horizons, revisions)
        return (
            replace(truth, history=self._history(found, truth)) if options.add_baseline else truth
        )

    def _history(self, found: Found | None, truth: Observations) -> PublishedTruth | None:
        timing = truth.timing
        if np.isnan(truth.observed).all() and not found:
            return None
        if not found:
            dates, places = np.unique(timing.target_dates), _places(timing.target_dates)
            values = np.full((len(truth.observed), len(dates)), np.nan)
            series, *cell = (is_observed := ~np.isnan(truth.observed)).nonzero()
            values[series, places[tuple(cell)]] = truth.observed[is_observed]
            return PublishedTruth(dates, values, None, timing)
        runs = (run for dates in timing.target_dates for run in steps_up_to(timing.step, dates))
        dates, wanted = np.unique(np.concatenate(list(runs))), found.reading.wanted
        sizes = wanted.sizes.assign(date=dates.searchsorted(wanted.dates[wanted.sizes["date"]]))
        wanted = replace(wanted, dates=dates, sizes=sizes, is_forecast=None)
        found = found._replace(reading=replace(found.reading, wanted=wanted))
        if truth.revisions is None:
            return PublishedTruth(dates, found.reading.grid.values, None, timing)
        return PublishedTruth.of(self.source, found, timing)

    def _wanted(self, selected: Selection, axes: Axes) -> WantedCells:
        dates = axes.target_dates(selected.calendar)
        sizes = _sizes(selected, axes, _places(dates))
        cells = axes.series, selected.step, np.unique(dates)
        apart = series_names.told_apart({group.series for group in selected.groups.values()})
        wanted = WantedCells(
            self.hub, self.options, self.target, *cells, sizes, _is_dated(selected)
        )
        return replace(wanted, told_apart=apart, is_forecast=_is_forecast(selected, axes, dates))


def _is_dated(selected: Selection) -> bool:
    return any(group.target_date != NO_DATE for group in selected.groups.values())


def _step_doubts(observed: np.ndarray, dates: np.ndarray, selected: Selection) -> list[str]:
    """A step that was taken from the rounds' spacing is wrong if one date has many outcomes."""
    order = dates.argsort(axis=None, kind="stable")
    twins = np.flatnonzero(np.diff(dates.ravel()[order]) == 0)[:_SAMPLED_FORECASTS]
    cells = observed.reshape(len(observed), -1)[:_SAMPLED_SERIES]
    one, other = cells[:, order[twins]], cells[:, order[twins + 1]]
    both = np.isfinite(one) & np.isfinite(other)
    if 2 * np.isclose(one, other, rtol=past_horizons.HEAVY_REVISION).sum() >= both.sum():
        return []
    return [
        f"A horizon is taken to count steps of {selected.spelling.step(selected.step)}, as the "
        "origins do, but the column of observations then gives one date different values. Say "
        "what it counts with --horizon-unit, such as day or month."
    ]


def _is_forecast(selected: Selection, axes: Axes, dates: np.ndarray) -> np.ndarray:
    """For each distinct target date, whether anybody forecast it."""
    _, origins, horizons, _ = axes.places
    cells = {(origins[it.origin], horizons[it.horizon]) for it in selected.groups.values()}
    return np.isin(np.unique(dates), dates[tuple(np.array(list(cells)).T)])


def _target(hub: Hub, name: str | None, reports: Mapping[str, Report]) -> TargetWords:
    seen = {it for report in reports.values() for it in report.findings.targets}
    target = TargetWords(name, hub.target_names)
    others = sorted(it for it in seen.union(hub.other_targets) if not target.is_called(it))
    return replace(target, others=tuple(others))


def _places(target_dates: np.ndarray) -> np.ndarray:
    """Each target date's place among the distinct ones."""
    return np.unique(target_dates, return_inverse=True)[1].reshape(target_dates.shape)


def _sizes(selected: Selection, axes: Axes, dates: np.ndarray) -> pd.DataFrame:
    series, origins, horizons, forecasters = axes.places
    near = axes.horizons[:_SAMPLED_HORIZONS]
    groups = [it for it in selected.groups.values() if it.size is not None and it.horizon in near]
    rows = [
        (
            series[selected.series[group.series[group.probe]]],
            dates[origins[group.origin], horizons[group.horizon]],
            forecasters[group.forecaster],
            group.size,
        )
        for group in groups[:: len(groups) // _SAMPLED_FORECASTS + 1]
    ]
    kinds = {"series": int, "date": int, "forecaster": int, "size": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _spells_otherwise(codes: Mapping[str, set[str]], found: Found) -> bool:
    """Whether the truth has `01` beside the forecasts' `1`, which bears on the series' names."""
    for column, theirs in codes.items():
        ours = set(found.reading.wanted.parts[column])
        forms = set(map(series_names.loosely, ours))
        if not forms.isdisjoint(map(series_names.loosely, theirs - ours)):
            return True
    return False


def _unobserved_notices(observed: np.ndarray, axes: Axes) -> list[str]:
    never = np.isnan(observed).all(axis=(1, 2))
    if never.all() or not never.any():
        return []
    series = account.some(series_names.shown(axes.series[at]) for at in never.nonzero()[0])
    return [f"The truth has no observations for the series {series}, which cannot be scored."]
