"""*Trends*: the straight stretches of shortcuts, where all links bend at the same few times.

Tables of profiles have their breakpoints on a *grid*, such as the full hours. A shortcut that is
driven between two of those times is linear there too, however many links it has. One value and one
slope then answer for it, and only a drive across a time of the grid needs its whole function.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, indices
from tidepath.compiled.jit import loop, step
from tidepath.compiled.threads import on_all_cores
from tidepath.functions import periodic
from tidepath.functions.periodic import Points
from tidepath.functions.pool import Pool
from tidepath.network.time.gaps import time_before
from tidepath.network.time.timetable import Typical

VALUE, SLOPE = 0, 1

_SAMPLE = 2000  # links, from which the grid is told
_ON_THE_GRID = 0.02  # a time at which this share of them bend
_SHORTEST_S = 600.0  # between two times of the grid
_RAREST = 0.001  # of all time: a row for less, such as that before a change of the clock, is none
_LEAST_COVER = 0.8  # of all time, for trends to be of use
_STRAIGHT_S = 1e-3  # above the rounding of stored functions
_STEEPEST_FALL = -0.9
_CHUNK = 4096  # arcs in a piece of work


class Trends(NamedTuple):
    """A row holds for the drives that lie wholly between its two positions on the tape."""

    grid: F64  # per row: its start and its end, rising
    lines: F32  # per row and arc: the `VALUE` at the start, and the `SLOPE`; NaN if it bends


def no_trends() -> Trends:
    return Trends(np.empty((0, 2)), np.empty((0, 0, 2), np.float32))


def find_grid(links: Typical) -> F64:
    """The rows for these links; none unless they cover most of the time."""
    timeline, varying = links.timeline, np.flatnonzero(np.diff(links.first) > 1)
    if len(varying) == 0:
        return no_trends().grid
    sample = np.random.default_rng(0).permutation(varying)[:_SAMPLE]
    bends = [links.points["tick"][links.first[link] : links.first[link + 1]] for link in sample]
    ticks, counts = np.unique(np.concatenate(bends), return_counts=True)
    common = ticks[counts >= _ON_THE_GRID * len(sample)] * timeline.tick_s
    times = np.unique(np.concatenate([[0.0, timeline.period_s], common]))
    use = np.diff(time_before(timeline, times))
    kept = (np.diff(times) >= _SHORTEST_S) & (use >= _RAREST)
    kept &= use[kept].sum() >= _LEAST_COVER
    return np.column_stack([times[:-1], times[1:]])[kept]


def fit_trends(links: Typical, grid: F64, arcs: Pool) -> Trends:
    """None unless they answer for most of the time."""
    lines = np.empty((len(grid), len(arcs.size), 2), np.float32)
    trends, cover = Trends(grid, lines), np.zeros(len(arcs.size))
    use = np.diff(time_before(links.timeline, grid.ravel()))[::2] / np.diff(grid).ravel()

    def fit(start: int) -> None:
        end = min(start + _CHUNK, len(cover))
        _fit(arcs, links.timeline.tick_s, start, end, use, trends, cover)

    with on_all_cores(fit, indices(cover)[::_CHUNK].tolist()) as fitted:
        list(fitted)
    return trends if len(cover) > 0 and cover.mean() >= _LEAST_COVER else no_trends()


@loop
def _fit(
    arcs: Pool, tick_s: float, start: int, end: int, use: F64, trends: Trends, cover: F64
) -> None:
    for arc in range(start, end):
        points = arcs.points[arcs.start[arc] : arcs.start[arc] + arcs.size[arc]]
        for row in range(len(trends.grid)):
            first = trends.grid[row, 0]
            last, _ = periodic.latest_departure(points, 1.0, tick_s, trends.grid[row, 1], 0)
            value, slope = _line(points, tick_s, first, last)
            trends.lines[row, arc, VALUE], trends.lines[row, arc, SLOPE] = value, slope
            cover[arc] += 0 if np.isnan(value) else (last - first) * use[row]


@step
def _line(points: Points, tick_s: float, first: float, last: float) -> tuple[float, float]:
    """The function from the first departure to the last, if it is straight there."""
    value = periodic.evaluate(points, first / tick_s)
    slope = (periodic.evaluate(points, last / tick_s) - value) / (last - first)
    is_straight = last > first + 1 and slope > _STEEPEST_FALL
    for point in range(periodic.points_until(points, first / tick_s), len(points)):
        time = points[point].tick * tick_s
        if time >= last:
            break
        is_straight &= abs(value + slope * (time - first) - points[point].value_s) <= _STRAIGHT_S
    return (value, slope) if is_straight else (np.nan, np.nan)


@step
def row_at(trends: Trends, position: float) -> int:
    """The row around a position on the tape, or -1."""
    low, size = 0, len(trends.grid)
    while size > 1:
        half = size >> 1
        low = low + half if trends.grid[low + half, 0] <= position else low
        size -= half
    return low if size == 1 and trends.grid[low, 0] <= position <= trends.grid[low, 1] else -1
