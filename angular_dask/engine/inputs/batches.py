"""Reading a task's share of the forecasts, as batches of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.clock import Clock, Dates
from angular_dask.combiners.pool import CellLabels, Flags
from angular_dask.combiners.scores import Score
from angular_dask.engine.inputs.cells import CellRows, read_cells, text_digest
from angular_dask.engine.inputs.past_observations import PastObservations
from angular_dask.engine.inputs.truth_versions import VintageArrays
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.digests import Digests
from angular_dask.store.stored import StoredArray, read_regions

# Read for each batch; for the task's own origins; and whole but for series.
BY_BATCH = ("forecast", "probability", "path")
BY_TASK = ("member", "observed")
BY_BLOCK = ("known_at", "target_date", "vintage", "vintage_as_of", "past_observed")

# Variables that reach a task through Dask: one array for each batch, or one for the block.
Given = Mapping[str, Sequence[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Batch:
    """`usable` and `known_at` are over (series, origin, horizon).

    Only a backtest with paths has the `past` of its series, and any members' `paths`.
    """

    region: Region
    cells: CellRows
    usable: Integers
    known_at: Dates
    names: Digests
    past: PastObservations | None = None
    paths: Floats | None = None

    @cached_property
    def digests(self) -> Digests:
        """By row."""
        seconds = self.known_at.astype("datetime64[s]").astype(float)
        return self.cells.row_digests(self.names, seconds.reshape(-1))


@dataclass(frozen=True, eq=False)
class BatchReader:
    """What every task needs to read its cells. Nothing here grows with the number of series.

    `stored` variables are read by the task itself, and `common` ones are the same for all series.
    """

    score: Score
    labels: CellLabels
    reference: Flags
    deadlines: Dates | None
    truth_dates: Dates | None
    stored: Mapping[str, StoredArray]
    common: Mapping[str, np.ndarray]
    clock: type[Clock] = Clock

    def read(self, region: Region, width: int, series: Sequence[str], given: Given) -> list[Batch]:
        """The region's batches of `width` origins, fetched in one round trip."""
        parts = region.cut(width)
        arrays = self._fetch(region, parts, given)
        whole = {name: arrays[name][0] for name in BY_BLOCK if name in arrays} | dict(self.common)
        labels, clock = self.labels, self._clock(whole)
        shape = len(series), len(labels.origin), len(labels.horizon)
        usable = np.broadcast_to(clock.usable_from, shape)
        known_at = np.broadcast_to(clock.known_at, shape)
        vintages = self._vintages(whole, clock, shape)
        names = np.array([text_digest(name) for name in labels.forecaster])
        past = (
            PastObservations(whole["past_observed"], usable, vintages)
            if "past_observed" in whole
            else None
        )
        batches = []
        for number, part in enumerate(parts):
            first, versions = usable[:, part.origins], None
            if vintages:
                versions = vintages.versions(part.origins, first)
                first = versions.first_starts(first.size, clock.never).reshape(first.shape)
            cells = read_cells(
                self.score,
                labels._replace(series=series, origin=labels.origin[part.origins]),
                self.reference,
                arrays["forecast"][number],
                arrays["probability"][number] if "probability" in arrays else None,
                arrays["member"][0][:, part.within(region)],
                arrays["observed"][0][:, part.within(region)],
                np.broadcast_to(clock.target_numbers, shape)[:, part.origins],
                versions,
            )
            paths = arrays["path"][number] if "path" in arrays else None
            batches.append(Batch(part, cells, first, known_at[:, part.origins], names, past, paths))
        return batches

    def past(self, whole: Mapping[str, np.ndarray]) -> PastObservations:
        """From the variables that are read whole, here for every series."""
        clock, observed = self._clock(whole), whole["past_observed"]
        usable = np.broadcast_to(clock.usable_from, observed.shape)
        return PastObservations(observed, usable, self._vintages(whole, clock, observed.shape))

    def _clock(self, whole: Mapping[str, np.ndarray]) -> Clock:
        labels, dates = self.labels, whole.get("target_date")
        return self.clock(labels.origin, labels.horizon, whole["known_at"], self.deadlines, dates)

    def _fetch(self, region: Region, parts: list[Region], given: Given) -> Given:
        regions: dict[str, Sequence[tuple[slice, ...]]] = {
            **dict.fromkeys(BY_BATCH, parts),
            **dict.fromkeys(BY_TASK, (region,)),
            **dict.fromkeys(BY_BLOCK, ((region.series,),)),
        }
        wanted = [(array, tuple(at)) for name, array in self.stored.items() for at in regions[name]]
        found = iter(read_regions(wanted))
        return {
            **given,
            **{name: [given[name][0][:, region.origins]] for name in BY_TASK if name in given},
            **{name: [next(found) for _ in regions[name]] for name in self.stored},
        }

    def _vintages(
        self, whole: Mapping[str, np.ndarray], clock: Clock, shape: tuple[int, ...]
    ) -> VintageArrays | None:
        if self.truth_dates is None:
            return None
        order = np.argsort(whole["vintage_as_of"], axis=-1, kind="stable")
        values, as_of = (
            np.take_along_axis(whole[name], order, -1) for name in ("vintage", "vintage_as_of")
        )
        rising = np.argsort(self.truth_dates)
        targets = np.broadcast_to(whole["target_date"], shape)
        places = rising[np.searchsorted(self.truth_dates[rising], targets) % len(rising)]
        places = np.where(self.truth_dates[places] == targets, places, -1)
        return VintageArrays(values, clock.first_origin_after(as_of), places, clock.never)
