"""The links as OpenLR sees them: a graph by length, with functional classes and forms of way."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, group_by
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.snapping import Snapper
from tidepath.referencing.places import CARRIAGEWAY, MOTORWAY, ROUNDABOUT, SLIP_ROAD, UNKNOWN

_FUNCTIONAL_CLASSES = {
    RoadClass.UNKNOWN: UNKNOWN,
    RoadClass.MOTORWAY: 0,
    RoadClass.TRUNK: 1,
    RoadClass.PRIMARY: 2,
    RoadClass.SECONDARY: 3,
    RoadClass.TERTIARY: 4,
    RoadClass.UNCLASSIFIED: 5,
    RoadClass.RESIDENTIAL: 6,
    RoadClass.LIVING_STREET: 6,
}


class LinkArrays(NamedTuple):
    first_out: I32
    links_out: I32
    tail: I32
    head: I32
    length_m: F64
    road_class: I64
    node_lonlat: F64


class LinkGraph:
    """Each part is made at first use."""

    def __init__(self, roads: Roads, snapper: Snapper) -> None:
        self.roads, self.snapper = roads, snapper

    @cached_property
    def bounds(self) -> F64:
        """The south-west corner and the north-east one."""
        lonlat = self.roads.node_lonlat
        return np.array([np.nanmin(lonlat, axis=0), np.nanmax(lonlat, axis=0)])

    @cached_property
    def arrays(self) -> LinkArrays:
        roads = self.roads
        table = np.array(
            [_FUNCTIONAL_CLASSES.get(RoadClass(at), 7) for at in range(len(RoadClass))]
        )
        return LinkArrays(
            *group_by(roads.link_tail, roads.node_count),
            np.array(roads.link_tail),  # a mapped array is another type, and would compile again
            np.array(roads.link_head),
            roads.link_length_m.astype(np.float64),
            table[roads.link_class]
            if len(roads.link_class)
            else np.full(roads.link_count, UNKNOWN),
            np.array(roads.node_lonlat),
        )

    @cached_property
    def links_in(self) -> tuple[I32, I32]:
        return group_by(self.roads.link_head, self.roads.node_count)

    @cached_property
    def is_slip_road(self) -> Bools:
        return self._flagged(LinkFlag.RAMP)

    @cached_property
    def form_of_way(self) -> I64:
        road_class = self.arrays.road_class
        return np.select(
            [
                self.is_slip_road,
                self._flagged(LinkFlag.ROUNDABOUT),
                road_class == 0,
                road_class > 0,
            ],
            [SLIP_ROAD, ROUNDABOUT, MOTORWAY, CARRIAGEWAY],
            UNKNOWN,
        )

    def point_at(self, link: I32, share: F64) -> F64:
        """Rows of (lon, lat) at a share of each link."""
        roads, first = self.roads, self.roads.link_first_segment
        segment = self._segment_ends.searchsorted(link + share)
        segment = np.clip(segment, first[link], first[link + 1] - 1)
        low, high = roads.segment_start[segment], roads.segment_end[segment]
        part = np.clip((share - low) / np.maximum(high - low, 1e-9), 0, 1)
        tail = roads.node_lonlat.take(roads.segment_tail[segment], axis=0)
        head = roads.node_lonlat.take(roads.segment_head[segment], axis=0)
        return np.asarray(tail + part[:, None] * (head - tail))

    def road_labels(self, links: I32) -> list[set[int]]:
        """Each link's name and number, as far as it has them."""
        columns = [
            one[links].tolist() for one in (self.roads.link_name, self.roads.link_ref) if len(one)
        ]
        return [{column[at] for column in columns} - {0} for at in range(len(links))]

    @cached_property
    def _segment_ends(self) -> F64:
        return np.add(self.roads.segment_link, self.roads.segment_end, dtype=np.float64)

    def _flagged(self, flag: LinkFlag) -> Bools:
        flags = self.roads.link_flags
        return flags & flag.value != 0 if len(flags) else np.zeros(self.roads.link_count, np.bool_)


def bearings(start: F64, end: F64) -> F64:
    """From each row of (lon, lat) to one nearby, in degrees clockwise from north."""
    step = end - start
    east = step[..., 0] * np.cos(np.radians(start[..., 1]))
    return np.asarray(np.degrees(np.arctan2(east, step[..., 1])) % 360)


def angles_between(one: F64, other: F64) -> F64:
    return np.asarray(np.abs((one - other + 180) % 360 - 180))
