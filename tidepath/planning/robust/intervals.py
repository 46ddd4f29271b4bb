"""The range of times that each link may take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.errors import InputError, UnknownLinkError
from tidepath.network.chains import match_pairs
from tidepath.network.roads import Roads
from tidepath.planning.corridor import rows_of_moves, shares
from tidepath.planning.trip import Trip
from tidepath.search.path import Driven

# From the ids of a road's two nodes to the least and the most seconds that it takes.
OwnIntervals = Mapping[tuple[int, int], tuple[float, float]]

_LONGEST_S = 1e6
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Intervals:
    trip: Trip
    span: tuple[float, float]
    widening: F64  # per link, as a share of its time
    own: F64 | None  # three rows, per link: the share that the user gave times for, and those times

    def of_arcs(self, rows: Driven) -> tuple[F64, F64]:
        """Each row's least and most, with its turn's delay. A closure with no end is infinite."""
        link, share, delay_s = rows["link"], shares(rows), rows["delay_s"]
        least, most = self.trip.time_ranges(rows, *self.span)
        return self._low(link, share, least) + delay_s, self._high(link, share, most) + delay_s

    @cached_property
    def low_of_moves(self) -> F64:
        """As `of_arcs`, for each move of the whole network."""
        return self._of_moves(self._low(_ALL, 1.0, self._of_links[0]), 0)

    def high_of_moves(self) -> F64:
        return self._of_moves(self._high(_ALL, 1.0, self._of_links[1]), 1)

    def below_moves(self, known: Driven) -> F64:
        """At most `low_of_moves`, and quicker to find where the path that is `known` is short."""
        if not self.trip.is_short(known):
            return self.low_of_moves
        return self._of_moves(self._low(_ALL, 1.0, self.trip.least_times(known, *self.span)), 0)

    @cached_property
    def _of_links(self) -> tuple[F64, F64]:
        return self.trip.time_ranges(None, *self.span)

    def _of_moves(self, link_s: F64, side: int) -> F64:
        moves, ruled = self.trip.network.moves, self.trip.ruled_moves
        move_s = link_s[moves.link]
        move_s += moves.delay_s
        move_s[ruled] = self.of_arcs(rows_of_moves(moves, ruled))[side]
        return move_s

    def _low(self, link: I64 | slice, share: F64 | float, least: F64) -> F64:
        closed = np.isinf(least)
        low = np.where(closed, 0, least)
        unwidened = np.minimum(share * self.trip.network.roads.link_floor_s[link], low)
        low *= 1 - self.widening[link]
        return self._with_own(link, share, np.maximum(low, unwidened, out=low), closed, 1)

    def _high(self, link: I64 | slice, share: F64 | float, most: F64) -> F64:
        may_close = np.isinf(most)
        high = np.where(may_close, 0, most)
        high *= 1 + self.widening[link]
        return self._with_own(link, share, high, may_close, 2)

    def _with_own(
        self, link: I64 | slice, share: F64 | float, seconds: F64, closed: Bools, row: int
    ) -> F64:
        if self.own is not None:
            seconds = (1 - self.own[0, link]) * seconds + share * self.own[row, link]
        seconds[closed] = np.inf
        return seconds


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
