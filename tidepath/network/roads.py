"""Nodes, links and segments.

A *link* is one direction of a road between two junctions, and has one travel-time profile. It is
a chain of *segments*, each joining two of the input's nodes. Routes are searched over links; feeds
and geometry speak of segments. Nodes, links and segments are numbered from 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tidepath.compiled.arrays import F32, F64, I32, I64, U8, Arrays, Item, Keeper, group_by, indices
from tidepath.compiled.lookup import positions_in
from tidepath.errors import UnknownNodeError
from tidepath.network.guidance import Guidance

EARTH_RADIUS_M = 6_371_008.8

Index = TypeVar("Index", bound=Arrays)


class RoadClass(IntEnum):
    UNKNOWN = 0
    MOTORWAY = 1
    TRUNK = 2
    PRIMARY = 3
    SECONDARY = 4
    TERTIARY = 5
    UNCLASSIFIED = 6
    RESIDENTIAL = 7
    LIVING_STREET = 8
    SERVICE = 9
    TRACK = 10
    FERRY = 11


class LinkFlag(IntFlag):
    RAMP = 1
    ROUNDABOUT = 2
    RESTRICTED = 4  # only at the ends of a trip
    TOLL = 8
    TUNNEL = 16
    BRIDGE = 32
    SIGNAL = 64  # it ends at a traffic signal
    UNPAVED = 128


@dataclass(frozen=True, eq=False)
class Roads:
    """A road network. An optional column that the input does not give is empty."""

    node_id: I64  # the input's own ids, ascending; shape nodes included
    link_tail: I32
    link_floor_s: F32  # free flow: the link is never faster
    link_first_segment: I32  # one more than there are links
    segment_head: I32
    segment_end: F32  # the share of its link that lies behind the segment's head; 1 for the last

    node_lonlat: F64 = field(default_factory=lambda: np.empty((0, 2)))
    link_length_m: F32 = field(default_factory=lambda: np.empty(0, np.float32))
    link_way_id: I64 = field(default_factory=lambda: np.empty(0, np.int64))  # or the row's own id
    link_class: U8 = field(default_factory=lambda: np.empty(0, np.uint8))  # RoadClass
    link_flags: U8 = field(default_factory=lambda: np.empty(0, np.uint8))  # LinkFlag
    link_lanes: U8 = field(default_factory=lambda: np.empty(0, np.uint8))  # 0 where unknown
    link_name: I32 = field(default_factory=lambda: np.empty(0, np.int32))  # into `names`
    link_ref: I32 = field(default_factory=lambda: np.empty(0, np.int32))  # into `names`
    names: tuple[str, ...] = ("",)
    link_keeps_left: U8 = field(default_factory=lambda: np.empty(0, np.uint8))  # 1 or 0
    guidance: Guidance = field(default_factory=Guidance)

    @property
    def node_count(self) -> int:
        return len(self.node_id)

    @property
    def link_count(self) -> int:
        return len(self.link_tail)

    @property
    def segment_count(self) -> int:
        return len(self.segment_head)

    @property
    def has_coordinates(self) -> bool:
        return len(self.node_lonlat) > 0

    @property
    def _is_straight(self) -> bool:
        """Whether each link is one segment. Most indexes are then arrays that exist already."""
        return self.segment_count == self.link_count

    def index(self, name: str, build: Callable[[], Index]) -> Index:
        """Arrays that follow from the network alone, and that nothing writes to once built."""
        keep = vars(self).get("_keep")
        return cast(Index, keep(name, build)) if keep else build()

    def keep_indexes(self, keep: Keeper) -> None:
        """From now on `index` asks `keep`, which may have the arrays from another process."""
        vars(self)["_keep"] = keep

    @cached_property
    def link_head(self) -> I32:
        if self._is_straight:
            return self.segment_head
        last = self.link_first_segment[1:]
        return self.index("link-head", lambda: (self.segment_head[last - 1],))[0]

    @cached_property
    def segment_link(self) -> I32:
        first = self.link_first_segment
        if self._is_straight:
            return first[:-1]
        return self.index("segment-link", lambda: (indices(first[1:]).repeat(np.diff(first)),))[0]

    @cached_property
    def segment_tail(self) -> I32:
        if self._is_straight:
            return self.link_tail
        return self._of_segment_before("segment-tail", self.segment_head, self.link_tail)

    @cached_property
    def segment_start(self) -> F32:
        """The share of its link that lies behind the segment's tail."""
        if self._is_straight:
            return np.zeros(self.link_count, np.float32)
        return self._of_segment_before("segment-start", self.segment_end, 0)

    def _of_segment_before(
        self, name: str, column: NDArray[Item], at_link_start: ArrayLike
    ) -> NDArray[Item]:
        def build() -> tuple[NDArray[Item]]:
            shifted = np.roll(column, 1)
            shifted[self.link_first_segment[:-1]] = at_link_start
            return (shifted,)

        return self.index(name, build)[0]

    @cached_property
    def segments_out(self) -> tuple[I32, I32]:
        """`first` and `segments`: node `v` is the tail of `segments[first[v]:first[v + 1]]`."""
        return self.index("segments-out", lambda: group_by(self.segment_tail, self.node_count))

    @cached_property
    def segments_in(self) -> tuple[I32, I32]:
        """As `segments_out`, by head."""
        return self.index("segments-in", lambda: group_by(self.segment_head, self.node_count))

    def name(self, link: int) -> str:
        return self.names[self.link_name[link]] if len(self.link_name) else ""

    def find_nodes(self, ids: I64) -> I32:
        """The node with each of the input's ids, or -1."""
        return positions_in(self.node_id, ids)

    def node(self, node_id: int) -> int:
        """The node with the input's id `node_id`."""
        if -(2**63) <= node_id < 2**63:
            at = int(self.node_id.searchsorted(node_id))
            if at < self.node_count and self.node_id[at] == node_id:
                return at
        raise UnknownNodeError(f"node {node_id} is not in the network")


def straight_roads(node_id: I64, tail: ArrayLike, head: ArrayLike, floor_s: ArrayLike) -> Roads:
    """Roads whose links are single segments. `tail` and `head` are positions in `node_id`."""
    link_tail = np.array(tail, np.int32)
    return Roads(
        node_id=node_id,
        link_tail=link_tail,
        link_floor_s=np.array(floor_s, np.float32),
        link_first_segment=np.arange(len(link_tail) + 1, dtype=np.int32),
        segment_head=np.array(head, np.int32),
        segment_end=np.ones(len(link_tail), np.float32),
    )


def distances_m(start: F64, end: F64) -> F64:
    """Great-circle distances between rows of (lon, lat)."""
    a, b = np.radians(start), np.radians(end)
    half = np.sin((b - a) / 2) ** 2
    chord = half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0]
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(chord, 1))))
