"""The labels along a new store's dimensions, checked against the limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from angular_dask import outputs
from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.time_steps import Step, step_between
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.reading.groups import Slot
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.selecting.stated_dates import TargetCalendar
from angular_dask.store.schema import block_shape
from angular_dask.tables import limits

_LATEST = np.datetime64("2250-01-01", "s").astype(np.int64)
_EARLIEST = np.datetime64("1700-01-01", "s").astype(np.int64)


@dataclass(frozen=True)
class Axes:
    """Series (with their parts still joined), origins in seconds, horizons and forecasters."""

    series: list[str]
    origins: list[int]
    horizons: list[int]
    forecasters: list[str]
    width: int

    @classmethod
    def of(cls, selected: Selection, output_type: str) -> "Axes":
        groups = selected.groups.values()
        read = set().union(*{group.series for group in groups})
        width = len(selected.levels or ())
        if selected.own_knots:
            tails = outputs.BY_NAME[output_type].tail_knots
            width = max(len(group.knots) for group in groups) + tails
        axes = cls(
            sorted({selected.series[name] for name in read}),
            sorted({group.origin for group in groups}),
            sorted({group.horizon for group in groups}),
            sorted({group.forecaster for group in groups}),
            width,
        )
        axes._check(selected.rows_used())
        return axes

    @property
    def labels(self) -> tuple[list, ...]:
        return self.series, self.origins, self.horizons, self.forecasters

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.labels), self.width)

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        series, origins, *row = self.shape
        return (*block_shape(series, origins, 8 * math.prod(row)), *row)

    @cached_property
    def places(self) -> list[dict]:
        """For each dimension, each label's position."""
        return [{label: at for at, label in enumerate(labels)} for labels in self.labels]

    def slot_places(self, slot: Slot) -> list[int]:
        return [places[label] for places, label in zip(self.places[1:], slot, strict=True)]

    def target_dates(self, calendar: TargetCalendar) -> np.ndarray:
        """By origin and horizon, in seconds."""
        dates, step = calendar.dates(self.origins, self.horizons), calendar.step
        outside = ((dates < _EARLIEST) | (dates > _LATEST)).any(axis=0)
        if outside.any():
            raise InputError(
                f"The horizon {self.horizons[int(outside.argmax())]} reaches beyond the years 1700 "
                f"to 2250 in steps of {step}. Correct it, or choose horizons with --horizons."
            )
        return dates

    def notices(self, calendar: TargetCalendar, spelling: Spelling) -> list[str]:
        """What is odd about the origins, the horizons or their dates."""
        notices = []
        if gaps := self._gaps(calendar.step, spelling):
            notices.append(
                f"Origins are missing: no forecast is from {account.some(gaps)}. The store skips "
                "them. If that is unexpected, look for absent files or a mistyped date."
            )
        far = [h for before, h in pairwise(self.horizons) if h > 10 * (abs(before) + 1)]
        if far and calendar.is_regular and spelling.horizon_scale == 1:
            notices.append(f"The horizon {far[0]} is far beyond those before it. Is it mistyped?")
        return notices

    def _gaps(self, step: Step, spelling: Spelling) -> list[str]:
        origins = np.array(self.origins)
        if len(origins) > 2:
            step = step_between(origins)
        expected, following = step.after(origins[:-1]), origins[1:]
        if np.sum(expected == following) * 2 <= len(following) and not step.is_weekly:
            return []
        late = expected < following
        return [
            " to ".join(map(spelling.origin, [first] if first >= last else [first, last]))
            for first, last in zip(expected[late], step.after(following[late], -1), strict=True)
        ]

    def _check(self, values: int) -> None:
        series, origins, horizons, forecasters, _ = self.shape
        cure = "Look for a column read in the wrong role, or narrow it with {}."
        for count, limit, what, flags in (
            (series, limits.SERIES, "series", "--series"),
            (origins, limits.ORIGINS, "origins", "--from and --to"),
            (horizons, limits.HORIZONS, "horizons", "--horizons"),
            (forecasters, limits.FORECASTERS, "forecasters", "--from and --to"),
            (series * origins * horizons, limits.CELLS, "cells", "--series, --from and --to"),
            (8 * math.prod(self.chunks), limits.CHUNK_BYTES, "bytes in a chunk", "--horizons"),
        ):
            limits.check_count(count, limit, what, cure.format(flags))
        room = math.prod(self.shape)
        if room > limits.SPARSE_VALUES and values < limits.SPARSE_SHARE * room:
            raise InputError(
                f"The store would be almost empty: {values:,} values in room for {room:,} "
                f"({series:,} series, {origins:,} origins, {horizons:,} horizons, {forecasters:,} "
                "forecasters). Look for mistyped dates or horizons, or a column in the wrong role."
            )
        series_names.check_distinct(self.series)
