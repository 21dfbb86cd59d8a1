"""Exact quantiles of the angular combination, for many angles in one pass.

On a line at the angle, each member sits on one segment of its CDF. With those segments fixed,
the combined quantile is a weighted mean: Q = sum(g a) / sum(g), where a is the segment's value
at the level, g = weight / (slope + shear) and slope is dx/dp. It is the answer if it lies on
those same segments. So the sweep guesses Q from the angles before, moves the few members whose
segment has changed, solves, and checks. A failed check narrows a bracket and tries again, which
ends because each try rules out a piece. Nothing is carried as a running sum, so no digits are lost.

Eight levels are solved at once, on values scaled to the unit span.
"""

from typing import Any, NamedTuple

import numpy as np

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import (
    LEVEL_TOLERANCE,
    Curves,
    Floats,
    Integers,
    knots_of,
    quantile_from,
)
from angular_dask.kernels.lanes import (
    WIDTH,
    address,
    bits,
    larger,
    load,
    lowest_bit,
    multiply_add,
    smaller,
    spread,
    store,
    where,
)

# A row of the segment table: its lower knot, and the line x = intercept + slope * p.
X, P, SLOPE, INTERCEPT, ROW = range(5)
# A member's current segment in each lane; probabilities are measured from the lane's level.
X_LOW, P_LOW, X_HIGH, P_HIGH, AT_LEVEL, STEEPNESS, MEMBER = range(0, 7 * WIDTH, WIDTH)
# The lanes' own values come before the members'.
LEVEL, TRIAL, MEMBERS = range(0, 3 * WIDTH, WIDTH)

_ALL_LANES = 2**WIDTH - 1
_FAR = 1e300
_GAP_SLOPE = 1e30
# Gives a point mass enough width to be found at 90 degrees; the last solve uses the true shear.
LEAST_SHEAR = 1e-11
MOST_SHEAR = 1e15
_NARROW = 1e-15

Pointer = Any
Vector = Any


class Scratch(NamedTuple):
    """Working memory for one cell at a time."""

    table: Floats
    shares: Floats
    starts: Integers
    positions: Integers
    lanes: Floats

    @classmethod
    def sized(cls, curves: Curves, levels: int) -> "Scratch":
        _, forecasters, knots = curves.values.shape
        lanes = np.zeros(MEMBERS + forecasters * MEMBER + WIDTH)
        to_cache_line = -lanes.ctypes.data % 64 // 8
        return cls(
            np.empty(forecasters * (knots + 2) * ROW),
            np.empty(forecasters),
            np.empty((forecasters, levels), np.int64),
            np.empty(forecasters * WIDTH, np.int64),
            lanes[to_cache_line:],
        )


@routine
def extent(values: Floats, counts: Integers, weights: Floats) -> tuple[int, float, float, float]:
    """One cell's number of members, their total weight, and their lowest and highest knots."""
    members, total, low, high = 0, 0.0, np.inf, -np.inf
    for forecaster in range(len(counts)):
        if counts[forecaster] and weights[forecaster] > 0:
            members += 1
            total += weights[forecaster]
            low = min(low, values[forecaster, 0])
            high = max(high, values[forecaster, counts[forecaster] - 1])
    return members, total, low, high


@routine
def tabulate(x: Floats, p: Floats, low: float, span: float, table: Pointer, row: int) -> int:
    """Append one member's segments, with a flat one at each end. Gives the next free row."""
    left, below = -_FAR, 0.0
    for k in range(len(x) + 1):
        right, above = ((x[k] - low) / span, p[k]) if k < len(x) else (_FAR, below)
        slope = min((right - left) / (above - below), _GAP_SLOPE) if above > below else _GAP_SLOPE
        table[row + X], table[row + P], table[row + SLOPE] = left, below, slope
        table[row + INTERCEPT] = max(left, 0.0) - slope * below
        left, below, row = right, above, row + ROW
    table[row + X], table[row + P] = left, below
    return row + ROW


@routine
def seat(table: Pointer, row: int, lanes: Pointer, at: int, level: float) -> None:
    """Put one lane of one member on the segment in that row."""
    lanes[at + X_LOW], lanes[at + P_LOW] = table[row + X], table[row + P] - level
    lanes[at + X_HIGH], lanes[at + P_HIGH] = table[row + ROW + X], table[row + ROW + P] - level
    lanes[at + AT_LEVEL] = multiply_add(table[row + SLOPE], level, table[row + INTERCEPT])
    lanes[at + STEEPNESS] = table[row + SLOPE]


@routine
def _follow(
    table: Pointer, positions: Pointer, lanes: Pointer, members: int, shear: float, trial: Vector
) -> None:
    """Move every member to the segment that the line through the trial quantile crosses."""
    store(lanes, TRIAL, trial)
    shears = spread(shear)
    for first in range(0, members, 64 // WIDTH):
        # One word of flags for eight members: a branch per member would be mispredicted.
        astray = 0
        for offset in range(min(64 // WIDTH, members - first)):
            at = MEMBERS + (first + offset) * MEMBER
            start = multiply_add(shears, load(lanes, at + P_LOW), load(lanes, at + X_LOW))
            end = multiply_add(shears, load(lanes, at + P_HIGH), load(lanes, at + X_HIGH))
            astray |= bits((trial < start) | (trial > end)) << (offset * WIDTH)
        while astray:
            slot = first * WIDTH + lowest_bit(astray)
            astray &= astray - 1
            lane = slot & (WIDTH - 1)
            at = MEMBERS + (slot - lane) * (MEMBER // WIDTH) + lane
            target, level = lanes[TRIAL + lane], lanes[LEVEL + lane]
            rising = target > multiply_add(shear, lanes[at + P_HIGH], lanes[at + X_HIGH])
            step, edge = (2 * rising - 1) * ROW, rising * ROW
            row = positions[slot] + step
            while (
                target - multiply_add(shear, table[row + edge + P] - level, table[row + edge + X])
            ) * step > 0:
                row += step
            positions[slot] = row
            seat(table, row, lanes, at, level)


@routine
def solve(
    lanes: Pointer, shares: Pointer, members: int, shear: float
) -> tuple[Vector, Vector, Vector]:
    """The quantile if the present segments held, and the range over which they do."""
    shears = spread(shear)
    total = moment = spread(0.0)
    start, end = spread(-_FAR), spread(_FAR)
    for member in range(members):
        at = MEMBERS + member * MEMBER
        gain = spread(shares[member]) / (load(lanes, at + STEEPNESS) + shears)
        total = total + gain
        moment = multiply_add(gain, load(lanes, at + AT_LEVEL), moment)
        member_start = multiply_add(shears, load(lanes, at + P_LOW), load(lanes, at + X_LOW))
        member_end = multiply_add(shears, load(lanes, at + P_HIGH), load(lanes, at + X_HIGH))
        start, end = larger(start, member_start), smaller(end, member_end)
    return moment / total, start, end


@routine
def settle(
    table: Pointer,
    positions: Pointer,
    lanes: Pointer,
    shares: Pointer,
    members: int,
    shear: float,
    guess: Vector,
) -> Vector:
    """Eight quantiles at one shear, by Newton's method inside a bracket."""
    below, above = spread(0.0), spread(1.0)
    trial = smaller(larger(guess, below), above)
    while True:
        _follow(table, positions, lanes, members, shear, trial)
        answer, start, end = solve(lanes, shares, members, shear)
        found = (start <= answer) & (answer <= end)
        if bits(found) == _ALL_LANES:
            return answer
        unsettled, rises = above - below > spread(_NARROW), answer > end
        new_below = where(found, answer, where(rises, larger(end, trial), below))
        new_above = where(found, answer, where(rises, above, smaller(trial, start)))
        below, above = where(unsettled, new_below, below), where(unsettled, new_above, above)
        if bits(above - below > spread(_NARROW)) == 0:
            return above
        trial = where((below < answer) & (answer < above), answer, (below + above) * spread(0.5))


@kernel
def sweep_cell(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    cell: int,
    weights: Floats,
    cotangents: Floats,
    scale: float,
    levels: Floats,
    scratch: Scratch,
    result: Floats,
) -> None:
    """Write one cell's quantiles (angle, level), for angles and levels that both rise.

    A scale of NaN stands for the cell's span. Levels 0 and 1 give the ends of the distribution.
    """
    members, total, low, high = extent(values[cell], counts[cell], weights)
    table, shares = address(scratch.table), address(scratch.shares)
    positions, lanes, starts = address(scratch.positions), address(scratch.lanes), scratch.starts
    span, size = high - low, len(levels)
    unit = 1.0 if np.isnan(scale) else scale / span
    horizontal = 0
    while horizontal < len(cotangents) and (
        members < 2 or span == 0 or cotangents[horizontal] * unit > MOST_SHEAR
    ):
        horizontal += 1

    mean = result[0]
    for index in range(size):
        mean[index] = 0.0 if members else np.nan
    member = row = 0
    for forecaster in range(len(weights)):
        if counts[cell, forecaster] and weights[forecaster] > 0:
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            shares[member], upper = weights[forecaster] / total, np.int64(1)
            for index in range(size):
                value, upper = quantile_from(x, p, levels[index], upper)
                mean[index] += shares[member] * value
                starts[member, index] = row + upper * ROW
            if horizontal < len(cotangents):
                row = tabulate(x, p, low, span, table, row)
            member += 1
    for angle in range(horizontal):
        for index in range(size):
            result[angle, index] = min(max(mean[index], low), high) if members else np.nan
    if horizontal == len(cotangents):
        return

    inner_start, inner_stop = int(levels[0] <= 0), size - int(levels[-1] >= 1)
    for first in range(inner_start, inner_stop, WIDTH):
        for lane in range(WIDTH):
            index = min(first + lane, inner_stop - 1)
            level = max(levels[index] - LEVEL_TOLERANCE, levels[index] / 2)
            lanes[LEVEL + lane], lanes[TRIAL + lane] = level, (mean[index] - low) / span
            for member in range(members):
                positions[member * WIDTH + lane] = starts[member, index]
                seat(table, starts[member, index], lanes, MEMBERS + member * MEMBER + lane, level)
        last = before = earlier = load(lanes, TRIAL)
        for angle in range(horizontal, len(cotangents)):
            shear = cotangents[angle] * unit
            guess = multiply_add(spread(3.0), last - before, earlier)
            answer = settle(
                table, positions, lanes, shares, members, max(shear, LEAST_SHEAR), guess
            )
            if shear < LEAST_SHEAR:
                exact = solve(lanes, shares, members, max(shear, 1e-200))[0]
                reach = spread(LEAST_SHEAR)
                answer = smaller(larger(exact, answer - reach), answer + reach)
            earlier, before, last = before, last, answer
            value = multiply_add(answer, spread(span), spread(low))
            value = smaller(larger(value, spread(low)), spread(high))
            if first + WIDTH <= inner_stop:
                store(address(result), angle * size + first, value)
            else:
                store(lanes, TRIAL, value)
                for lane in range(inner_stop - first):
                    result[angle, first + lane] = lanes[TRIAL + lane]
    for angle in range(horizontal, len(cotangents)):
        if inner_start:
            result[angle, 0] = low
        if inner_stop < size:
            result[angle, size - 1] = high
