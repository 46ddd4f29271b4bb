"""Forecasts the next hour of segments whose fade has been fitted (see `history.fades`).

A *deviation* is the logarithm of a travel time over the typical one. For each horizon, the coming
deviation is a weighted sum of the terms that `terms` lists.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.live import typical_traffic
from tidepath.core.network import Network
from tidepath.network.time.conditions import link_times
from tidepath.readers.profiles.fade_columns import MINUTES
from tidepath.traffic.live.observations import POINT, Kind, link_shares
from tidepath.traffic.live.runs import Runs, RunStore, empty_runs

STEP_S = 300.0  # a trend is the change over this long

_RECENT_S = 900.0  # a neighbour's report, or the one before, counts for this long
_MOST_CHANGE = 0.7  # that a forecast may lie beyond both the present deviation and none
_TINY_S = 1e-6


class Present(NamedTuple):
    """NaN where it is not known."""

    deviation: F64
    trend: F64  # of the logarithm of the reported time


def terms(own: Present, neighbours: Present, congestion: F64, change: F64) -> F64:
    """Side by side, in the order of `fade_columns.TERMS`. Neighbours lie along the last axis.

    `congestion` is the logarithm of the typical time at the horizon over the floor, and `change`
    that of the same time over the typical time now. A silent neighbour deviates as the road does.
    """
    deviation, trend = own.deviation, np.nan_to_num(own.trend)
    others = np.where(np.isnan(neighbours.deviation), deviation[..., None], neighbours.deviation)
    columns = (
        deviation,
        trend,
        np.ones_like(trend),
        congestion,
        congestion * np.tanh(deviation),
        change,
        change.clip(0),
    )
    around = np.nan_to_num(neighbours.trend).mean(axis=-1, keepdims=True)
    return np.concatenate([np.stack(columns, axis=-1), others, around], axis=-1)


def outlooks(network: Network, points: Runs, earlier: RunStore | None) -> F64:
    """Per segment and horizon, a time and the seconds above typical then; NaN without a fade."""
    fades, outlook = network.fades, np.full((len(points.segments), len(MINUTES), 2), np.nan)
    if len(fades.segments) == 0:
        return outlook
    at = np.minimum(fades.segments.searchsorted(points.segments), len(fades.segments) - 1)
    time_s = _live(points)[0]
    rows = np.flatnonzero((fades.segments[at] == points.segments) & ~np.isnan(time_s))
    segments, at, time_s = points.segments[rows], at[rows], time_s[rows]
    watched = np.column_stack([segments, fades.neighbours[fades.road[at]]])
    deviation, trend = _present(network, watched, time_s, points, earlier)
    own, neighbours = Present(deviation[:, 0], trend[:, 0]), Present(deviation[:, 1:], trend[:, 1:])
    low, high = own.deviation.clip(max=0) - _MOST_CHANGE, own.deviation.clip(0) + _MOST_CHANGE
    typical_s = _typical_s(network, segments, time_s)
    for horizon, minutes in enumerate(MINUTES):
        then_s = time_s + 60 * minutes
        later_s = _typical_s(network, segments, then_s)
        known = terms(
            own, neighbours, np.log(later_s / fades.floor_s[at]), np.log(later_s / typical_s)
        )
        coming = (known * fades.weights[fades.road[at], horizon]).sum(axis=1).clip(low, high)
        outlook[rows, horizon] = np.column_stack([then_s, later_s * np.expm1(coming)])
    return outlook


def _present(
    network: Network, segments: I32, near_s: F64, points: Runs, earlier: RunStore | None
) -> Present:
    """Of a row of segments for each time, by their reports near that time."""
    flat = np.maximum(segments.ravel(), 0)
    at = np.minimum(points.segments.searchsorted(flat), len(points.segments) - 1)
    before = _live(empty_runs(POINT, flat) if earlier is None else earlier.get(flat))
    time_s, value_s = np.where(points.segments[at] == flat, _live(points)[:, at], before)
    deviation = np.log(value_s / _typical_s(network, flat, np.nan_to_num(time_s)))
    since_s = time_s - before[0]
    trend = np.log(value_s / before[1]) * STEP_S / np.maximum(since_s, STEP_S)
    trend[~((since_s > 0) & (since_s <= _RECENT_S))] = np.nan
    counts = (np.abs(time_s.reshape(segments.shape) - near_s[:, None]) <= _RECENT_S) & (
        segments >= 0
    )
    return Present(
        *(np.where(counts, one.reshape(segments.shape), np.nan) for one in (deviation, trend))
    )


def _live(points: Runs) -> F64:
    """The times and the values of the segments' live reports; NaN for none, or a closure."""
    found = np.full((2, len(points.segments)), np.nan)
    is_live = (points.rows["kind"] == Kind.LIVE) & np.isfinite(points.rows["value_s"])
    rows = points.rows[is_live]
    found[:, points.owners[is_live]] = rows["time_s"], np.maximum(rows["value_s"], _TINY_S)
    return found


def _typical_s(network: Network, segments: I32, time_s: F64) -> F64:
    seconds, links = np.empty(len(segments)), network.roads.segment_link[segments]
    link_times(typical_traffic(network).conditions, links, np.ascontiguousarray(time_s), seconds)
    return np.asarray(np.maximum(seconds * link_shares(network.roads, segments), _TINY_S))
