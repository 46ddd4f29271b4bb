"""The range of times that each link may take."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import InputError, UnknownLinkError
from tidepath.network.chains import match_pairs
from tidepath.network.roads import Roads
from tidepath.planning.corridor import Corridor, shares
from tidepath.planning.trip import Trip
from tidepath.search.path import Driven

# From the ids of a road's two nodes to the least and the most seconds that it takes.
OwnIntervals = Mapping[tuple[int, int], tuple[float, float]]

_LONGEST_S = 1e6


@dataclass(frozen=True, eq=False)
class Intervals:
    trip: Trip
    span: tuple[float, float]
    widening: F64  # per link, as a share of its time
    own: F64 | None  # three rows, per link: the share that the user gave times for, and those times

    def of_arcs(self, corridor: Corridor) -> tuple[F64, F64]:
        """Each arc's least and most, with its turn's delay. A closure with no end is infinite."""
        rows, link, share = corridor.rows, corridor.rows["link"], shares(corridor.rows)
        least, most = self.trip.time_ranges(corridor, *self.span)
        closed, may_close = np.isinf(least), np.isinf(most)
        least[closed], most[may_close] = 0, 0
        floor_s = share * self.trip.network.roads.link_floor_s[link]
        low = np.maximum(least * (1 - self.widening[link]), np.minimum(floor_s, least))
        high = most * (1 + self.widening[link])
        if self.own is not None:
            given, own_low, own_high = self.own[:, link]
            low, high = (1 - given) * low + share * own_low, (1 - given) * high + share * own_high
        low[closed], high[may_close] = np.inf, np.inf
        return low + rows["delay_s"], high + rows["delay_s"]

    def of_moves(self, known: Driven) -> F64:
        """A lower bound for each move of the whole network."""
        network = self.trip.network
        least = self.trip.least_times(known, *self.span)
        least[np.isinf(least)] = _LONGEST_S
        least = np.maximum(
            least * (1 - self.widening), np.minimum(network.roads.link_floor_s, least)
        )
        if self.own is not None:
            least = (1 - self.own[0]) * least + self.own[1]
        return np.asarray(least[network.moves.link] + network.moves.delay_s)


def own_intervals(roads: Roads, given: OwnIntervals) -> F64:
    try:
        ends = np.array(list(given.keys())).astype(np.int64, casting="safe").reshape(len(given), 2)
        low, high = np.array(list(given.values()), np.float64).reshape(len(given), 2).T
    except (ValueError, TypeError, AttributeError):
        raise InputError("intervals must map (from_node, to_node) to (least_s, most_s)") from None
    for row in np.flatnonzero(~((low >= 0) & (low <= high) & (high <= _LONGEST_S))):
        cause = f"must rise from 0 or more to {_LONGEST_S:.0f} s or less"
        raise InputError(
            f"the interval of {ends[row].tolist()}, {low[row]} to {high[row]}, {cause}"
        )
    chains = match_pairs(roads, ends[:, 0].copy(), ends[:, 1].copy())
    for row in np.flatnonzero(np.diff(chains.first) == 0):
        raise UnknownLinkError(f"the interval of {ends[row].tolist()}: {chains.reason(int(row))}")
    segments, rows = chains.segments, chains.rows
    for entry in np.flatnonzero(np.bincount(segments)[segments] > 1):
        raise InputError(f"the interval of {ends[rows[entry]].tolist()} overlaps another")
    covered = roads.segment_end[segments].astype(np.float64) - roads.segment_start[segments]
    parts = (covered, chains.share * low[rows], chains.share * high[rows])
    own = np.array([np.bincount(roads.segment_link[segments], x, roads.link_count) for x in parts])
    own[0] = own[0].clip(0, 1)
    return own.astype(np.float64)
