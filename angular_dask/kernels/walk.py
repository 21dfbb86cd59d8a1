"""Exact quantiles of many angular combinations of each cell, each with weights of its own.

Most of the cost of one combination lies in tabulating the members and finding their segments.
So combinations with the same members share a table, and are solved in order of angle, each
starting from the segments of the last. The method is that of `sweep`.
"""

from typing import NamedTuple

import numpy as np

from angular_dask.kernels.angular import cotangents
from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import (
    LEVEL_TOLERANCE,
    Curves,
    Floats,
    Integers,
    floats,
    knots_of,
    quantile_from,
)
from angular_dask.kernels.lanes import WIDTH, address, larger, multiply_add, smaller, spread, store
from angular_dask.kernels.sweep import (
    LEAST_SHEAR,
    LEVEL,
    MEMBER,
    MEMBERS,
    MOST_SHEAR,
    ROW,
    TRIAL,
    Scratch,
    extent,
    seat,
    settle,
    solve,
    tabulate,
)


class _Group(NamedTuple):
    """Working memory for the combinations of one cell that have the same members.

    `state` is -1 for a combination that waits, and then the one whose quantiles it has.
    """

    state: Integers
    steps: Integers
    shears: Floats
    shares: Floats
    members: Integers
    quantiles: Floats


def walked_quantiles(
    curves: Curves, weights: Floats, pools: Integers, angles: Floats, scales: Floats, levels: Floats
) -> Floats:
    """(cell, combination, level), for levels that rise inside (0, 1).

    `weights` (pool, cell, forecaster) and `scales` (pool, cell) are as for `angular_quantiles`, and
    `pools` gives each combination's. `angles` is (cell, combination), NaN for one not wanted.
    """
    count, forecasters = len(pools), weights.shape[2]
    result = np.full((*angles.shape, len(levels)), np.nan)
    group = _Group(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty((count, forecasters)),
        np.empty(forecasters, np.int64),
        np.empty((forecasters, len(levels))),
    )
    order = np.ascontiguousarray(np.argsort(angles, axis=1, kind="stable"))
    pooled = floats(weights), np.array(pools, np.int64)
    lines, scratch = cotangents(angles), Scratch.sized(curves, len(levels))
    _walk(*curves, *pooled, lines, floats(scales), order, floats(levels), scratch, group, result)
    # Levels are solved apart, so on a point mass rounding could leave them out of order.
    return np.maximum.accumulate(result, axis=-1, out=result)


@routine
def _same_members(one: Floats, other: Floats) -> bool:
    differences = 0
    for forecaster in range(len(one)):
        differences += (one[forecaster] > 0) != (other[forecaster] > 0)
    return differences == 0


@routine
def _twin(group: _Group, size: int, members: int) -> int:
    """The earlier combination that the one at `size` repeats, or -1."""
    for earlier in range(size - 1, -1, -1):
        member = 0
        if group.shears[earlier] == group.shears[size]:
            while member < members and group.shares[earlier, member] == group.shares[size, member]:
                member += 1
        if member == members:
            return group.steps[earlier]
    return -1


@routine
def _enlist(group: _Group, size: int, members: int, weights: Floats, step: int) -> int:
    """Add a combination whose shear is in place, unless it repeats one. Gives the new size."""
    total = 0.0
    for member in range(members):
        total += weights[group.members[member]]
    for member in range(members):
        group.shares[size, member] = weights[group.members[member]] / total
    twin = _twin(group, size, members)
    group.steps[size], group.state[step] = step, step if twin < 0 else twin
    return size + (twin < 0)


@routine
def _average(group: _Group, at: int, members: int, low: float, high: float, mean: Floats) -> None:
    for index in range(len(mean)):
        mean[index] = 0.0
    for member in range(members):
        share, quantiles = group.shares[at, member], group.quantiles[member]
        for index in range(len(mean)):
            mean[index] += share * quantiles[index]
    for index in range(len(mean)):
        mean[index] = min(max(mean[index], low), high)


@routine
def _solve_group(
    group: _Group,
    size: int,
    members: int,
    low: float,
    high: float,
    levels: Floats,
    scratch: Scratch,
    result: Floats,
) -> None:
    table, positions = address(scratch.table), address(scratch.positions)
    lanes, starts = address(scratch.lanes), scratch.starts
    for first in range(0, len(levels), WIDTH):
        for lane in range(WIDTH):
            index = min(first + lane, len(levels) - 1)
            level = lanes[LEVEL + lane] = max(levels[index] - LEVEL_TOLERANCE, levels[index] / 2)
            for member in range(members):
                positions[member * WIDTH + lane] = starts[member, index]
                seat(table, starts[member, index], lanes, MEMBERS + member * MEMBER + lane, level)
        for at in range(size):
            shear, shares = group.shears[at], address(group.shares[at])
            if shear == np.inf:
                continue
            least = max(shear, LEAST_SHEAR)
            guess = solve(lanes, shares, members, least)[0]
            answer = settle(table, positions, lanes, shares, members, least, guess)
            if shear < LEAST_SHEAR:
                exact = solve(lanes, shares, members, max(shear, 1e-200))[0]
                reach = spread(LEAST_SHEAR)
                answer = smaller(larger(exact, answer - reach), answer + reach)
            value = multiply_add(answer, spread(high - low), spread(low))
            store(lanes, TRIAL, smaller(larger(value, spread(low)), spread(high)))
            for lane in range(min(WIDTH, len(levels) - first)):
                result[group.steps[at], first + lane] = lanes[TRIAL + lane]


@kernel
def _walk(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    pools: Integers,
    lines: Floats,
    scales: Floats,
    order: Integers,
    levels: Floats,
    scratch: Scratch,
    group: _Group,
    result: Floats,
) -> None:
    for cell in range(len(lines)):
        for step in range(len(pools)):
            group.state[step] = step if np.isnan(lines[cell, step]) else -1
        for leader in range(len(pools)):
            if group.state[leader] >= 0:
                continue
            taken = weights[pools[leader], cell]
            members, _, low, high = extent(values[cell], counts[cell], taken)
            if not members:
                group.state[leader] = leader
                continue
            member = 0
            for forecaster in range(len(taken)):
                if counts[cell, forecaster] and taken[forecaster] > 0:
                    group.members[member] = forecaster
                    member += 1
            size, slanted = 0, False
            for step in order[cell]:
                of_step, scale = weights[pools[step], cell], scales[pools[step], cell]
                if group.state[step] < 0 and _same_members(taken, of_step):
                    shear = lines[cell, step] * (1.0 if np.isnan(scale) else scale / (high - low))
                    flat = members < 2 or high == low or not shear <= MOST_SHEAR
                    group.shears[size], slanted = np.inf if flat else shear, slanted or not flat
                    size = _enlist(group, size, members, of_step, step)
            row = 0
            for member in range(members):
                x, p = knots_of(values, probabilities, counts, cell, group.members[member])
                upper = np.int64(1)
                for index in range(len(levels)):
                    group.quantiles[member, index], upper = quantile_from(
                        x, p, levels[index], upper
                    )
                    scratch.starts[member, index] = row + upper * ROW
                if slanted:
                    row = tabulate(x, p, low, high - low, address(scratch.table), row)
            for at in range(size):
                if group.shears[at] == np.inf:
                    _average(group, at, members, low, high, result[cell, group.steps[at]])
            if slanted:
                _solve_group(group, size, members, low, high, levels, scratch, result[cell])
        for step in range(len(pools)):
            for index in range(len(levels) if group.state[step] != step else 0):
                result[cell, step, index] = result[cell, group.state[step], index]
