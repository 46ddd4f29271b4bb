"""The parts of links that places cover, and the segments that those amount to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, spans
from tidepath.network.roads import Roads, distances_m

_STUB_M = 12.0


class Pieces(NamedTuple):
    """Each lies between two shares of a link. They are in order, by place and along it."""

    place: I64
    link: I32
    start: F64
    end: F64
    behind_m: F64  # the length of the place that lies before the piece

    def where(self, chosen: Bools | I64) -> "Pieces":
        return Pieces._make(column[chosen] for column in self)

    def lengths_m(self, roads: Roads) -> F64:
        return np.asarray((self.end - self.start) * roads.link_length_m[self.link])


class Covered(NamedTuple):
    """An entry for each segment of each place that was found, by place."""

    place: I64
    segment: I32
    share: F64  # of the place's travel time
    along: F64  # the share of the place's length behind the segment's middle


def joined(parts: Sequence[Pieces]) -> Pieces:
    nothing = Pieces(np.empty(0, np.int64), np.empty(0, np.int32), *np.empty((3, 0)))
    return Pieces(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def merged(pieces: Pieces) -> Pieces:
    """With one piece where several follow one another on a link."""
    if len(pieces.link) == 0:
        return pieces
    opens = np.flatnonzero(np.append(True, (np.diff(pieces.place) | np.diff(pieces.link)) != 0))
    start, end = np.minimum.reduceat(pieces.start, opens), np.maximum.reduceat(pieces.end, opens)
    return pieces.where(opens)._replace(start=start, end=end)


def without_stubs(roads: Roads, pieces: Pieces) -> Pieces:
    """Drops the few metres by which a place overshoots a junction: they would block the road on."""
    lengths_m = pieces.lengths_m(roads)
    is_end = (np.diff(pieces.place, prepend=-1) != 0) | (np.diff(pieces.place, append=-1) != 0)
    is_stub = is_end & (lengths_m < _STUB_M) & (pieces.end - pieces.start < 0.9)
    has_more = np.bincount(pieces.place, ~is_stub)[pieces.place] > 0
    return pieces.where(~(is_stub & has_more))


def covered(roads: Roads, pieces: Pieces, length_m: F64) -> Covered:
    """Each place's segments that are half covered, or failing any its best covered one."""
    first, end = roads.link_first_segment[pieces.link], roads.link_first_segment[pieces.link + 1]
    piece, segment = np.repeat(np.arange(len(first)), end - first), spans(first, end)
    low, high = roads.segment_start[segment], roads.segment_end[segment]
    overlap = np.minimum(high, pieces.end[piece]) - np.maximum(low, pieces.start[piece])
    cover = overlap / np.maximum(high - low, 1e-9)
    best = np.full(len(length_m), -np.inf)
    np.maximum.at(best, pieces.place[piece], cover)
    kept = cover >= np.minimum(best[pieces.place[piece]], 0.5)
    piece, segment, low, high = piece[kept], segment[kept].astype(np.int32), low[kept], high[kept]
    place, link = pieces.place[piece], pieces.link[piece]
    whole_m = np.maximum(length_m[place], 1e-9)
    into_m = ((low + high) / 2 - pieces.start[piece]) * roads.link_length_m[link]
    # By free-flow time, of as much of the place's time as the segments have of its length.
    ends = roads.segment_tail[segment], roads.segment_head[segment]
    matched_m = np.bincount(place, distances_m(*(roads.node_lonlat[nodes] for nodes in ends)))
    seconds = (high.astype(np.float64) - low) * roads.link_floor_s[link] + 1e-9
    share = seconds / np.bincount(place, seconds)[place] * matched_m[place] / whole_m
    return Covered(place, segment, share, (pieces.behind_m[piece] + into_m) / whole_m)
