"""Chooses the observations that a segment keeps: the newest live one, and forecasts.

A segment's points are ordered by kind, and then by time.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools, joined_records, offsets
from tidepath.traffic.live.observations import POINT, Kind, Observations, feed_mark
from tidepath.traffic.live.runs import Records, Runs, RunStore

_MINUTES = 1 << 26  # since 1970, which lasts until 2097


class Merged(NamedTuple):
    points: Runs  # all points of each segment whose points change
    late: Bools  # per observation: the segment has a newer one
    repeated: Bools  # per observation: the segment has this very one


def merge_points(store: RunStore, seen: Observations, feed: str, now: float) -> Merged:
    """Of two for the same second or minute the later arrival wins, as a correction.

    A new run of forecasts replaces the older ones of its kind between its first and last time.
    """
    segments, owners = np.unique(seen.segment, return_inverse=True)
    old = store.get(segments.astype(np.int32))
    rows = joined_records([old.rows, _as_points(seen, feed, now)])
    owners = np.concatenate([old.owners, owners])
    is_new = np.arange(len(rows)) >= len(old.rows)
    is_live, time_s = rows["kind"] == Kind.LIVE, rows["time_s"]
    series = owners * len(Kind) + rows["kind"]
    slot = series * _MINUTES + np.where(is_live, 0, time_s // 60).astype(np.int64) % _MINUTES
    second = np.where(is_live, np.floor(time_s), 0)

    order = np.lexsort((second, slot))
    is_last = np.diff(slot[order], append=-1) != 0
    winners = order[is_last]
    group = np.empty(len(rows), np.int64)
    group[order] = offsets(is_last)[:-1]
    holders = np.full(len(winners), -1)
    holders[group[~is_new]] = np.flatnonzero(~is_new)
    holder = holders[group]
    repeated = (holder >= 0) & (time_s == time_s[holder])
    repeated &= rows["value_s"] == rows["value_s"][holder]
    late = second < second[winners[group]]

    replaced = _overtaken(series, time_s, is_new & ~is_live)[winners] & ~is_new[winners]
    changed = np.zeros(len(segments), np.bool_)
    changed[owners[winners[replaced | ~repeated[winners]]]] = True
    kept = np.where(repeated[winners], holders, winners)[~replaced & changed[owners[winners]]]
    counts = np.bincount(owners[kept], minlength=len(segments))[changed]
    points = Runs(old.segments[changed], offsets(counts), rows.take(kept))
    return Merged(points, late[is_new], (repeated & ~late)[is_new])


def _as_points(seen: Observations, feed: str, now: float) -> Records:
    points = np.empty(len(seen.segment), POINT)
    points["time_s"], points["value_s"], points["kind"] = seen.time_s, seen.travel_time_s, seen.kind
    points["received_s"], points["feed"] = now, feed_mark(feed)
    return points


def _overtaken(series: I64, time_s: F64, is_news: Bools) -> Bools:
    """Which points lie between the first and the last of the news in their series."""
    if not is_news.any():
        return is_news
    first, last = np.full(series.max() + 1, np.inf), np.full(series.max() + 1, -np.inf)
    np.minimum.at(first, series[is_news], time_s[is_news])
    np.maximum.at(last, series[is_news], time_s[is_news])
    return np.asarray((first[series] <= time_s) & (time_s <= last[series]))
