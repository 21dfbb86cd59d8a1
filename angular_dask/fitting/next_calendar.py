"""The clock of a history, followed by one more round."""

from dataclasses import replace

import numpy as np

from angular_dask.clock import Clock, Dates, OpenClock
from angular_dask.engine.learning.block_past import Cutoff, padded

_NOT_A_TIME = np.datetime64("NaT", "ns")


def open_clock(clock: Clock) -> OpenClock:
    """Without `known_at` if the target dates suffice, so that a round costs the same at any age."""
    known_at, targets = clock.known_at, clock.target_dates
    if targets is not None and targets.ndim == 2 and not np.isnat(targets).any():
        known_at = targets
    return OpenClock(clock.origins, clock.horizons, known_at, clock.deadlines, targets)


def expected_round(clock: Clock) -> Clock:
    """The round after the last, if the calendar goes on as it has."""
    gaps = np.sort(np.diff(clock.origins)) if len(clock.origins) > 1 else np.array([7], "m8[D]")
    gap = gaps[(len(gaps) - 1) // 2]
    usual = gaps[np.abs(gaps / gap - 1) < 0.15]
    last = clock.origins if clock.deadlines is None else clock.deadlines
    # Months differ in length, so the deadline errs late and the targets early.
    return Clock(
        clock.origins[-1:] + gap,
        clock.horizons,
        clock.known_at[..., -1:, :] + gap,
        np.where(np.isnat(last), clock.origins, last)[-1:] + usual[-1],
        None if clock.target_dates is None else clock.target_dates[..., -1:, :] + usual[0],
    )


def followed_by(clock: OpenClock, later: Clock, series: int) -> Clock:
    """`later` has one origin. What it lacks lies as far from it as at the last origin."""
    shift = later.origins[0] - clock.origins[-1]

    def joined(old: Dates, new: Dates | None) -> Dates:
        new = np.broadcast_to(_NOT_A_TIME, old.shape[-1:])[None] if new is None else new
        if old.ndim == 3:
            old = padded(old, (series, *old.shape[1:]), _NOT_A_TIME)  # type: ignore[arg-type]
        new = np.where(np.isnat(new), old[..., -1:, :] + shift, new)
        return np.concatenate([np.broadcast_to(old, (*new.shape[:-2], *old.shape[-2:])), new], -2)

    deadlines = [it.origins if it.deadlines is None else it.deadlines for it in (clock, later)]
    origins = np.concatenate([clock.origins, later.origins])
    whole = Clock(origins, clock.horizons, clock.known_at, np.concatenate(deadlines))
    if clock.target_dates is None:
        return replace(whole, known_at=joined(clock.known_at, later.known_at))
    targets = joined(clock.target_dates, later.target_dates)
    is_dated = clock.known_at is clock.target_dates
    known_at = targets if is_dated else joined(clock.known_at, later.known_at)
    return replace(whole, known_at=known_at, target_dates=targets)


def cutoff_of(clock: OpenClock, longer: Clock) -> Cutoff | None:
    """What the last origin of the longer clock may use; None if it changes what others could."""
    found = clock.extended(longer)
    return Cutoff(*found) if found else None
