"""Forecasts the next hour of segments whose fade has been fitted (see `history.fades`).

A *deviation* is the logarithm of a travel time over the typical one. For each horizon, the coming
deviation is a weighted sum of the terms that `terms` lists.
"""

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.live import typical_traffic
from tidepath.core.network import Network
from tidepath.network.time.conditions import link_times
from tidepath.readers.profiles.fade_columns import MINUTES
from tidepath.traffic.live.observations import POINT, Kind, link_shares
from tidepath.traffic.live.runs import Runs, RunStore, empty_runs

STEP_S = 300.0  # a trend is the change over this long
RECENT_S = 900.0  # a neighbour's report, or the one before, counts for this long

_MOST_CHANGE = 0.7  # that a forecast may lie beyond both the present deviation and none
_TINY_S = 1e-6


def terms(deviation: F64, trend: F64, congestion: F64, change: F64, neighbours: F64) -> F64:
    """Side by side, in the order of `fade_columns.TERMS`.

    `trend` is the change in the logarithm of the reported time, `change` that of the typical time
    from now to the horizon, and `congestion` the logarithm of that typical time over the floor.
    A neighbour without a report is taken to deviate as the road itself does.
    """
    own = np.stack([deviation, np.nan_to_num(trend), np.ones_like(trend), congestion, change], -1)
    others = np.where(np.isnan(neighbours), deviation[..., None], neighbours)
    return np.concatenate([own, others], axis=-1)


def outlooks(network: Network, points: Runs, earlier: RunStore | None) -> F64:
    """Per segment and horizon, a time and the seconds above typical then; NaN without a fade."""
    fades, outlook = network.fades, np.full((len(points.segments), len(MINUTES), 2), np.nan)
    if len(fades.segments) == 0 or len(points.segments) == 0:
        return outlook
    time_s, value_s = _live(points)
    at = np.minimum(fades.segments.searchsorted(points.segments), len(fades.segments) - 1)
    rows = np.flatnonzero((fades.segments[at] == points.segments) & ~np.isnan(time_s))
    segments, at, time_s, value_s = points.segments[rows], at[rows], time_s[rows], value_s[rows]
    typical_s = _typical_s(network, segments, time_s)
    deviation, trend = np.log(value_s / typical_s), np.full(len(rows), np.nan)
    if earlier is not None:
        then_s, was_s = _live(earlier.get(segments))
        since_s = np.where(
            (then_s < time_s) & (time_s <= then_s + RECENT_S), time_s - then_s, np.nan
        )
        trend = np.log(value_s / was_s) * STEP_S / np.maximum(since_s, STEP_S)
    others = _deviations(network, fades.neighbours[fades.road[at]], time_s, points, earlier)
    low, high = np.minimum(deviation, 0) - _MOST_CHANGE, np.maximum(deviation, 0) + _MOST_CHANGE
    for horizon, minutes in enumerate(MINUTES):
        later_s = _typical_s(network, segments, time_s + 60 * minutes)
        known = terms(
            deviation,
            trend,
            np.log(later_s / fades.floor_s[at]),
            np.log(later_s / typical_s),
            others,
        )
        coming = (known * fades.weights[fades.road[at], horizon]).sum(axis=1).clip(low, high)
        outlook[rows, horizon] = np.column_stack(
            [time_s + 60 * minutes, later_s * np.expm1(coming)]
        )
    return outlook


def _deviations(
    network: Network, segments: I32, near_s: F64, points: Runs, earlier: RunStore | None
) -> F64:
    """Those of a row of segments for each time; NaN without a report near that time."""
    flat = np.maximum(segments.ravel(), 0)
    at = np.minimum(points.segments.searchsorted(flat), len(points.segments) - 1)
    before = _live(empty_runs(POINT, flat) if earlier is None else earlier.get(flat))
    time_s, value_s = (
        np.where(points.segments[at] == flat, new[at], old)
        for new, old in zip(_live(points), before, strict=True)
    )
    deviation = np.log(value_s / _typical_s(network, flat, np.nan_to_num(time_s)))
    is_recent = np.abs(time_s.reshape(segments.shape) - near_s[:, None]) <= RECENT_S
    return np.where(is_recent & (segments >= 0), deviation.reshape(segments.shape), np.nan)


def _live(points: Runs) -> tuple[F64, F64]:
    """The time and the value of each segment's live report; NaN if it has none, or is closed."""
    time_s, value_s = np.full((2, len(points.segments)), np.nan)
    is_live = (points.rows["kind"] == Kind.LIVE) & np.isfinite(points.rows["value_s"])
    owners, rows = points.owners[is_live], points.rows[is_live]
    time_s[owners], value_s[owners] = rows["time_s"], np.maximum(rows["value_s"], _TINY_S)
    return time_s, value_s


def _typical_s(network: Network, segments: I32, time_s: F64) -> F64:
    seconds, links = np.empty(len(segments)), network.roads.segment_link[segments]
    link_times(typical_traffic(network).conditions, links, time_s, seconds)
    return np.asarray(np.maximum(seconds * link_shares(network.roads, segments), _TINY_S))
