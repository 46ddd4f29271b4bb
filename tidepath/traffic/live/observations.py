"""`Observations`: travel times of segments, as a feed reported them."""

import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8
from tidepath.core.network import Network
from tidepath.network.roads import Roads
from tidepath.network.snapping import Snapper
from tidepath.referencing.placer import Placer
from tidepath.tables.reader import Problem

STALE_S = 30 * 60  # an older row is refused
CLOCK_SKEW_S = 2 * 60  # a live row may be this far ahead, and then counts as now
FORECAST_REACH_S = 48 * 3600
LONGEST_TIME_S = 86_400

_ROOM_SHARE, _MOST_ROOM = 0.4, 10_000_000  # Redis takes a value of 512 MiB at most

POINT = np.dtype(
    [("time_s", "<f8"), ("received_s", "<f8"), ("value_s", "<f4"), ("feed", "<u4"), ("kind", "u1")]
)


class Kind(IntEnum):
    """In order of trust."""

    LIVE = 0
    SHORT_TERM = 1
    MID_TERM = 2


class Observations(NamedTuple):
    """Columns with an entry for each segment of each row, in the order of the rows."""

    row: I64
    segment: I32
    time_s: F64
    travel_time_s: F64  # of the segment; infinite where it is closed until the next report
    kind: U8


class Reading(NamedTuple):
    """A feed's content: what it says, and which of its rows could not be used."""

    observations: Observations
    rows: int  # the rejected ones included
    rejected: int = 0
    problems: Sequence[Problem] = ()
    unread_columns: Sequence[str] = ()


class LiveNetwork:
    """What feeds are matched against."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.snapper = Snapper(network.roads, network.turns)
        self.placer = Placer(network.roads, self.snapper)


def live_observations(segments: I32, travel_time_s: F64, now: float) -> Reading:
    """A reading with one live row for each segment."""
    count = len(segments)
    times, kinds = np.full(count, now), np.full(count, Kind.LIVE, np.uint8)
    return Reading(Observations(np.arange(count), segments, times, travel_time_s, kinds), count)


def joined(parts: Sequence[Observations]) -> Observations:
    nothing = live_observations(np.empty(0, np.int32), np.empty(0), 0.0).observations
    return Observations(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def live_room(roads: Roads) -> int:
    """So many segments may have live traffic, where the limits for any network allow fewer."""
    return min(int(_ROOM_SHARE * roads.segment_count), _MOST_ROOM)


def feed_mark(name: str) -> int:
    """How a point names its feed."""
    return zlib.crc32(name.encode())


def link_shares(roads: Roads, segments: I32) -> F64:
    """Each segment's part of its link."""
    return roads.segment_end[segments].astype(np.float64) - roads.segment_start[segments]


def floors_s(roads: Roads, segments: I32) -> F64:
    return link_shares(roads, segments) * roads.link_floor_s[roads.segment_link[segments]]


def lengths_m(roads: Roads, segments: I32) -> F64:
    """NaN where the network has no lengths."""
    if len(roads.link_length_m) == 0:
        return np.full(len(segments), np.nan)
    return link_shares(roads, segments) * roads.link_length_m[roads.segment_link[segments]]
