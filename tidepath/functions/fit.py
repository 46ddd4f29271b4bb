"""Least-squares piecewise-linear functions, many at a time.

The unknowns are the values at fixed breakpoints (the hat basis). An observation touches only the
two breakpoints around it, so the normal equations are tridiagonal, and cyclic for a whole day.
They are solved for the departure from a prior, which a breakpoint without data therefore keeps.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.jit import loop
from tidepath.functions.batch import DAY_S, Functions

_LEAST_PULL = 1e-10  # keeps the equations solvable where the data leaves a choice
_LEAST_SUPPORT = 0.25  # of observations, under which a day's breakpoint leans on its prior


def fit_open(
    grid: Functions, observations: Functions, weight: F64, prior_weight: float
) -> Functions:
    """Per function, the values at the grid's times that fit its observations best.

    This minimises Σ weight·(f(t) − observed)² + prior_weight·Σ (value − grid's value)².
    Observations may come in any order. Those outside their grid are ignored.
    """
    if len(grid.first) != len(observations.first) or len(weight) != len(observations.time_s):
        raise ValueError("the grid, the observations and their weights do not line up")
    pull = max(prior_weight, _LEAST_PULL * float(weight.max(initial=0)) or _LEAST_PULL)
    diagonal = np.full(len(grid.time_s), pull, np.float64)
    coupling, change = np.zeros_like(diagonal), np.zeros_like(diagonal)
    _add_open(grid, observations, weight, diagonal, coupling, change)
    # No coupling joins one function to the next, so all are one tridiagonal system.
    _solve_tridiagonal(diagonal, coupling, change)
    return Functions(grid.first, grid.time_s, grid.value_s + change)


class DaySums(NamedTuple):
    """Normal equations for series with evenly spaced breakpoints from midnight, on the last axis.

    Sums of observations add up, so history can be streamed and series can be pooled.
    """

    diagonal: F64
    coupling: F64  # of each breakpoint with the next
    moment: F64


def empty_sums(*shape: int) -> DaySums:
    return DaySums(np.zeros(shape), np.zeros(shape), np.zeros(shape))


def add_observations(sums: DaySums, series: I64, time_s: F64, value: F64) -> None:
    """Add observations at times of day. `series` counts through all axes but the last."""
    before, after, part = _around(sums.diagonal.shape[-1], series, time_s)
    diagonal, coupling, moment = (array.reshape(-1) for array in sums)
    np.add.at(coupling, before, part * (1 - part))
    for at, hat in ((before, 1 - part), (after, part)):
        np.add.at(diagonal, at, hat * hat)
        np.add.at(moment, at, hat * value)


def observation_counts(sums: DaySums) -> F64:
    return np.asarray(np.rint((sums.diagonal + 2 * sums.coupling).sum(axis=-1)))


def fit_periodic(sums: DaySums, prior: F64, support: F64 | float = 0) -> F64:
    """The least-squares values.

    A breakpoint with less data than `support` observations, or hardly any, has the rest made up
    from `prior`. No other is pulled.
    """
    lack = np.maximum(support, _LEAST_SUPPORT) - sums.diagonal
    prior = np.broadcast_to(prior, sums.diagonal.shape)
    count = prior.shape[-1]
    pull = np.maximum(lack, _LEAST_PULL * sums.diagonal)
    diagonal = (sums.diagonal + pull).reshape(-1, count)
    coupling = sums.coupling.reshape(-1, count)
    right = (sums.moment - _product(sums, prior)).reshape(-1, count)
    # Without its last breakpoint a day is an open chain, which that breakpoint borders.
    border = np.zeros_like(diagonal[:, :-1])
    border[:, 0] += coupling[:, -1]
    border[:, -1] += coupling[:, -2]
    chain = coupling[:, :-1].copy()
    chain[:, -1] = 0
    change, response = right[:, :-1].copy(), border.copy()
    for solution in (change, response):
        _solve_tridiagonal(diagonal[:, :-1].flatten(), chain.reshape(-1), solution.reshape(-1))
    last = right[:, -1] - (border * change).sum(axis=1)
    last /= diagonal[:, -1] - (border * response).sum(axis=1)
    change = np.column_stack([change - response * last[:, None], last])
    return np.asarray(prior + change.reshape(prior.shape))


def explained_squares(sums: DaySums, values: F64) -> F64:
    """Per series, the sum of squared observations less the sum of squared residuals."""
    return np.asarray((values * (2 * sums.moment - _product(sums, values))).sum(axis=-1))


def fitted_at(values: F64, series: I64, time_s: F64) -> F64:
    """What `fit_periodic`'s functions give at times of day."""
    before, after, part = _around(values.shape[-1], series, time_s)
    flat = values.reshape(-1)
    return flat[before] * (1 - part) + flat[after] * part


def _around(count: int, series: I64, time_s: F64) -> tuple[I64, I64, F64]:
    whole, part = np.divmod(time_s * (count / DAY_S), 1.0)
    step = whole.astype(np.int64)
    return series * count + step % count, series * count + (step + 1) % count, part


def _product(sums: DaySums, values: F64) -> F64:
    onward = sums.coupling * np.roll(values, -1, axis=-1)
    return sums.diagonal * values + onward + np.roll(sums.coupling * values, 1, axis=-1)


@loop
def _add_open(
    grid: Functions, observations: Functions, weight: F64, diagonal: F64, coupling: F64, right: F64
) -> None:
    first, times, prior = grid
    for function in range(len(first) - 1):
        start, last = first[function], first[function + 1] - 1
        if last < start:
            continue
        for point in range(observations.first[function], observations.first[function + 1]):
            time = observations.time_s[point]
            if not times[start] <= time <= times[last]:
                continue
            before, after = start, last
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (middle, after) if times[middle] <= time else (before, middle)
            span = times[after] - times[before]
            part = (time - times[before]) / span if span > 0 else 0.0
            miss = observations.value_s[point] - prior[before] * (1 - part) - prior[after] * part
            diagonal[before] += weight[point] * (1 - part) * (1 - part)
            diagonal[after] += weight[point] * part * part
            coupling[before] += weight[point] * part * (1 - part)
            right[before] += weight[point] * (1 - part) * miss
            right[after] += weight[point] * part * miss


@loop
def _solve_tridiagonal(diagonal: F64, coupling: F64, right: F64) -> None:
    """Turn `right` into the solution, using up `diagonal`. The matrix is positive definite."""
    count = len(right)
    for at in range(1, count):
        if coupling[at - 1] != 0:
            factor = coupling[at - 1] / diagonal[at - 1]
            diagonal[at] -= factor * coupling[at - 1]
            right[at] -= factor * right[at - 1]
    for at in range(count - 1, -1, -1):
        if at + 1 < count and coupling[at] != 0:
            right[at] -= coupling[at] * right[at + 1]
        right[at] /= diagonal[at]
