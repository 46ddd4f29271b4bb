"""Measures vehicles' travel times on each link from matched traces.

The time between two fixes, less its turns' delays, is shared among the links between them. Time
spent standing counts only if it is short, and the vehicle is seen to drive before it and after it.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.network.along import driven_m, pieces_of
from tidepath.network.roads import Roads
from tidepath.queries.matching.matcher import Matched
from tidepath.search.path import DRIVEN
from tidepath.traffic.live.observations import LONGEST_TIME_S, Kind, Observations, link_shares

PARKED_S, PARKED_M = 120.0, 50.0  # whoever gains less than this in that time is parked
WINDOW_S = 300.0  # the passes of a link in this time make one observation

_LEAST_TRACE_M = 100.0
_LEAST_SHARE, _LEAST_M = 0.5, 100.0  # a pass covers one or the other
_ROUNDS = 3


class Passes(NamedTuple):
    """Drives along one link, from share `start` to share `end`."""

    link: I64
    start: F64
    end: F64
    time_s: F64  # of its middle
    link_s: F64  # for the whole link, at its pace


def passes_of(roads: Roads, matched: Matched, time_s: F64) -> Passes:
    """`time_s` has the time of each matched fix."""
    hop = np.repeat(np.arange(len(time_s)), np.diff(matched.first))  # the fix that a row leads to
    gained_m = np.cumsum(
        np.bincount(hop, driven_m(roads, matched.driven), len(time_s)), dtype=float
    )
    is_driving = _is_driving(matched.starts, time_s, gained_m)
    stretch = np.cumsum(~is_driving)  # the same along a drive with no break
    rows = is_driving[hop]
    driven, hop = matched.driven[rows], hop[rows]
    link, share = driven["link"], driven["end"] - driven["start"]
    is_first = (np.diff(link, prepend=-1) != 0) | (np.diff(stretch[hop], prepend=-1) != 0)
    one = np.cumsum(is_first) - 1  # the pass that a row belongs to

    elapsed_s = np.diff(time_s, prepend=0)
    driving_s = np.maximum(elapsed_s - np.bincount(hop, driven["delay_s"], len(time_s)), 0)
    shares = np.bincount(one, share)
    pace_s = roads.link_floor_s[link[is_first]].astype(np.float64)
    for _ in range(_ROUNDS):  # so that a jam is not smeared over the links before and after it
        weight = share * pace_s[one] + 1e-9
        spent_s = driving_s[hop] * weight / np.bincount(hop, weight)[hop]
        pace_s = np.bincount(one, spent_s) / np.maximum(shares, 1e-6)
    middle_s = np.bincount(one, (time_s - elapsed_s / 2)[hop]) / np.bincount(one)
    link, start = link[is_first], driven["start"][is_first]
    counts = (shares >= _LEAST_SHARE) | (shares * roads.link_length_m[link] >= _LEAST_M)
    return Passes(*(column[counts] for column in (link, start, start + shares, middle_s, pace_s)))


def _is_driving(starts: Bools, time_s: F64, gained_m: F64) -> Bools:
    """For each fix, whether the vehicle was in traffic since the one before it."""
    count, trace = len(starts), np.cumsum(starts) - 1
    first = np.flatnonzero(starts)
    first, last = first[trace], np.append(first[1:], count)[trace] - 1
    driving = ~starts & (gained_m[last] - gained_m[first] >= _LEAST_TRACE_M)
    # A trace may start or end with a stand of any length. The hop next to it holds some of it.
    fix = np.arange(count)
    driving &= (
        gained_m[np.maximum(fix - 1, np.minimum(first + 1, last))] - gained_m[first] >= PARKED_M
    )
    driving &= gained_m[last] - gained_m[np.minimum(fix, last - 1)] >= PARKED_M

    clock_s = np.cumsum(np.where(starts, 0, np.diff(time_s, prepend=0)))
    later = clock_s.searchsorted(clock_s + PARKED_S)
    parks = np.flatnonzero(later <= last)
    parks = parks[gained_m[later[parks]] - gained_m[parks] < PARKED_M]
    # The hops into and out of the stand hold some of it too.
    edges = np.bincount(parks, minlength=count + 2) - np.bincount(
        later[parks] + 2, minlength=count + 2
    )
    return np.asarray(driving & (np.cumsum(edges)[:count] == 0))


def link_observations(roads: Roads, passes: Passes) -> Observations:
    """The median of each link's passes, in windows back from its newest, on the stretch driven."""
    _, of_link = np.unique(passes.link, return_inverse=True)
    newest_s = np.full(len(of_link), -np.inf)
    np.maximum.at(newest_s, of_link, passes.time_s)
    window = (newest_s[of_link] - passes.time_s) // WINDOW_S
    order = np.lexsort((passes.link_s, -window, passes.link))
    link, start, end, time_s, link_s = (column[order] for column in passes)
    first = np.flatnonzero(
        (np.diff(link, prepend=-1) != 0) | (np.diff(window[order], prepend=-1) != 0)
    )
    count = np.diff(first, append=len(link))
    median_s = (link_s[first + (count - 1) // 2] + link_s[first + count // 2]) / 2

    covered = np.zeros(len(first), DRIVEN)
    covered["link"] = link[first]
    covered["start"], covered["end"] = (
        np.minimum.reduceat(start, first),
        np.maximum.reduceat(end, first),
    )
    row, segment, _, _ = pieces_of(roads, covered)
    segments = segment.astype(np.int32)
    seconds = np.clip(median_s, 1e-3, LONGEST_TIME_S)[row] * link_shares(roads, segments)
    seen_s = np.add.reduceat(time_s, first) / count
    return Observations(row, segments, seen_s[row], seconds, np.full(len(row), Kind.LIVE, np.uint8))
