"""The rule that gives a target date from an origin and a horizon."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from angular_dask.formats.account import counted
from angular_dask.tables.dates import DAY, WEEK, whole_days

SECONDS, WEEKDAYS, MONTHS, MONTH_STARTS, MONTH_ENDS = "s", "B", "M", "MS", "ME"
_MONTHLY = (MONTHS, MONTH_ENDS, MONTH_STARTS)


class Step(NamedTuple):
    """Horizon h lies `h * count + shift` units after its origin."""

    unit: str
    count: int  # type: ignore[assignment]
    shift: int = 0

    def __str__(self) -> str:
        return duration(self.count) if self.unit == SECONDS else f"{self.count}{self.unit}"

    @property
    def is_weekly(self) -> bool:
        return (self.unit, self.count) == (SECONDS, WEEK)

    @property
    def is_monthly(self) -> bool:
        return self.unit in _MONTHLY

    @property
    def exceeds_a_day(self) -> bool:
        return self.count > {SECONDS: DAY, WEEKDAYS: 1}.get(self.unit, 0)

    @property
    def is_sub_daily(self) -> bool:
        return self.unit == SECONDS and self.count % DAY > 0

    def divided(self, parts: int) -> "Step | None":
        """So many equal parts of this step, if each is whole. A week has only whole days."""
        part = self._replace(count=self.count // parts)
        is_broken = parts > 1 and part.is_sub_daily and self.exceeds_a_day
        return None if self.count % parts or is_broken else part

    def target_dates(self, origins: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        return _moved(origins, horizons * self.count + self.shift, self.unit)

    def after(self, dates: np.ndarray, steps: int = 1) -> np.ndarray:
        return _moved(dates, np.asarray(steps * self.count), self.unit)

    def first_offset(self, origin: int) -> int:
        """The seconds from an origin to its horizon 1."""
        return int(self.target_dates(np.array(origin), np.array(1))) - origin

    def ending_after(self, origin: int, offset: int) -> "Step | None":
        """The same step, moved so that horizon 1 from this origin lies `offset` seconds on."""
        for unit in (self.unit, *_MONTHLY) if self.is_monthly else (self.unit,):
            span = int(_between(np.array(origin), np.array(origin + offset), unit))
            if (moved := Step(unit, self.count, span - self.count)).first_offset(origin) == offset:
                return moved
        return None

    def offsets_meeting(self, target_dates: np.ndarray, dates: np.ndarray) -> list[int]:
        """The two nearest offsets of horizon 1 that would move target dates onto these dates."""
        if self.unit != SECONDS or not self.exceeds_a_day:
            return []
        late = (_commonest(dates % self.count) - _commonest(target_dates % self.count)) % self.count
        moves = (late - self.count, late) if late and not late % DAY else ()
        meeting = (move for move in moves if np.isin(target_dates + move, dates).any())
        return [self.count + self.shift + move for move in meeting]

    def in_words(self, steps: int) -> str:
        count = self.count * steps
        if self.unit != SECONDS:
            return counted(count, "month" if self.is_monthly else "weekday")
        return duration(count) if count % DAY else counted(count // DAY, "day")


WEEKLY = Step(SECONDS, WEEK)
TIME_UNITS = {"day": Step(SECONDS, DAY), "week": WEEKLY, "month": Step(MONTHS, 1)}


def duration(seconds: int) -> str:
    """As `--lag` takes it."""
    units = (("D", DAY), ("h", 3600), ("min", 60), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in units if seconds % size == 0)


def step_between(origins: np.ndarray) -> Step:
    """The step that most often leads from one of these rising origins to the next."""
    if len(origins) < 2:
        return WEEKLY
    earlier, later = origins[:-1], origins[1:]
    steps = [
        Step(unit, count)
        for unit in (MONTH_ENDS, MONTHS, SECONDS, WEEKDAYS)
        if (count := _commonest(_between(earlier, later, unit))) > 0
    ]
    return max(
        steps, key=lambda step: (np.sum(step.after(earlier) == later), step.unit != WEEKDAYS)
    )


def fit_step(
    origins: np.ndarray,
    horizons: np.ndarray,
    target_dates: np.ndarray,
    weights: np.ndarray,
    declared: Step | None,
) -> Step:
    """The rule that the most weight agrees with; the plainest among equals."""
    spacing = declared or step_between(np.unique(origins))

    def merit(step: Step) -> tuple[int, bool, bool]:
        agreeing = weights[step.target_dates(origins, horizons) == target_dates].sum()
        return int(agreeing), step.shift == 0, step[:2] == spacing[:2]

    return max(_rules(origins, horizons, target_dates, weights, spacing, declared), key=merit)


def _rules(
    origins: np.ndarray,
    horizons: np.ndarray,
    target_dates: np.ndarray,
    weights: np.ndarray,
    spacing: Step,
    declared: Step | None,
) -> Iterator[Step]:
    units = [SECONDS, MONTHS, MONTH_ENDS, MONTH_STARTS, WEEKDAYS]
    if declared:
        units = [SECONDS] if declared.unit == SECONDS else list(_MONTHLY)
    yield spacing
    for unit in units:
        spans = _between(origins, target_dates, unit)
        counts = {spacing.count} if declared or spacing.unit == unit else set()
        if not declared:
            first = np.unique(horizons)[:6].tolist()
            usual = [_commonest(spans[horizons == h], weights[horizons == h]) for h in first]
            points = [(0, 0), *zip(first, usual, strict=True)]
            counts |= {
                (far - near) // (h2 - h1)
                for h1, near in points
                for h2, far in points
                if h2 > h1 and (far - near) % (h2 - h1) == 0
            }
        for count in sorted(count for count in counts if count > 0):
            yield Step(unit, count)
            yield Step(unit, count, _commonest(spans - horizons * count, weights))


def _commonest(values: np.ndarray, weights: np.ndarray | None = None) -> int:
    distinct, codes = np.unique(values, return_inverse=True)
    return int(distinct[np.bincount(codes, weights).argmax()])


def _as(seconds: np.ndarray, unit: str) -> np.ndarray:
    return np.asarray(seconds).astype("datetime64[s]").astype(f"datetime64[{unit}]")


def _seconds(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[s]").astype(np.int64)


def _between(start: np.ndarray, end: np.ndarray, unit: str) -> np.ndarray:
    if unit == SECONDS:
        return end - start
    if unit == WEEKDAYS:
        return np.busday_count(_as(start, "D"), _as(end, "D"))
    return (_as(end, "M") - _as(start, "M")).astype(np.int64)


def _moved(dates: np.ndarray, by: np.ndarray, unit: str) -> np.ndarray:
    if unit == SECONDS:
        return dates + by
    if unit == WEEKDAYS:
        days = np.busday_offset(_as(dates, "D"), by, roll="forward")
        return _seconds(days) + dates - whole_days(dates)
    month = _as(dates, "M")
    first, last = _seconds(month + by), _seconds(month + by + 1) - DAY
    if unit == MONTHS:
        return np.minimum(first + dates - _seconds(month), last)
    return first if unit == MONTH_STARTS else last
