"""The junctions of a path, as a driver sees them."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, offsets, spans
from tidepath.network.along import bearings_along
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.search.path import Driven

SIGHT_M = 15.0  # how far along a road its bearing is taken

# Plain numbers, since flags are slow to combine.
_RAMP, _ROUNDABOUT, _RESTRICTED = map(
    int, (LinkFlag.RAMP, LinkFlag.ROUNDABOUT, LinkFlag.RESTRICTED)
)


class Arm(NamedTuple):
    """A link that starts or ends at a junction."""

    link: int
    bearing: float  # away from the junction
    neighbour: int  # the next node along it
    name: str
    ref: str
    road_class: int
    flags: int

    @property
    def is_ramp(self) -> bool:
        return bool(self.flags & _RAMP)

    @property
    def is_ring(self) -> bool:
        return bool(self.flags & _ROUNDABOUT)

    @property
    def is_highway(self) -> bool:
        return RoadClass.MOTORWAY <= self.road_class <= RoadClass.TRUNK

    @property
    def is_ferry(self) -> bool:
        return self.road_class == RoadClass.FERRY

    @property
    def is_minor(self) -> bool:
        return self.road_class >= RoadClass.SERVICE or bool(self.flags & _RESTRICTED)

    def is_same_road(self, other: "Arm") -> bool:
        if self.name and other.name:
            return self.name == other.name
        return bool(self.ref) and self.ref == other.ref


class Junction(NamedTuple):
    row: int  # of the driven link that leaves it
    came: Arm
    taken: Arm
    leaving: list[Arm]
    entering: list[Arm]

    def angle(self, arm: Arm) -> float:
        """The turn onto an arm in degrees, positive to the right."""
        return (arm.bearing - self.came.bearing) % 360 - 180

    @property
    def choices(self) -> list[Arm]:
        """The other roads that lead on."""
        passed = (self.came.neighbour, self.taken.neighbour)
        return [arm for arm in self.leaving if arm.neighbour not in passed]

    @property
    def feeders(self) -> list[Arm]:
        """The other roads that lead in."""
        passed = (self.came.neighbour, self.taken.neighbour)
        return [arm for arm in self.entering if arm.neighbour not in passed]


def junctions_of(roads: Roads, driven: Driven) -> list[Junction]:
    """One junction between each two driven links."""
    links = driven["link"]
    nodes = roads.link_tail[links[1:]]
    leaving, entering = _arms_at(roads, nodes, True), _arms_at(roads, nodes, False)
    came = ending_arms(roads, links[:-1], driven["end"][:-1])
    taken = starting_arms(roads, links[1:], driven["start"][1:])
    for at in np.flatnonzero(driven["start"][1:] > 0):  # a U-turn in mid-street
        taken[at] = taken[at]._replace(neighbour=came[at].neighbour)
        leaving[at], entering[at] = [taken[at]], [came[at]]
    return list(map(Junction, range(1, len(links)), came, taken, leaving, entering))


def starting_arms(roads: Roads, links: I64, share: F64 | float) -> list[Arm]:
    """Links as they are seen looking ahead from a share of them."""
    neighbours = roads.segment_head[roads.link_first_segment[links]]
    return _arms(roads, links, np.full(len(links), share), SIGHT_M, neighbours)


def ending_arms(roads: Roads, links: I64, share: F64 | float) -> list[Arm]:
    """Links as they are seen looking back from a share of them."""
    neighbours = roads.segment_tail[roads.link_first_segment[links + 1] - 1]
    return _arms(roads, links, np.full(len(links), share), -SIGHT_M, neighbours)


def _arms_at(roads: Roads, nodes: I32, leaving: bool) -> list[list[Arm]]:
    first, segments = roads.segments_out if leaving else roads.segments_in
    starts, ends = first[nodes], first[nodes + 1]
    links = roads.segment_link[segments[spans(starts, ends)]].astype(np.int64)
    arms = starting_arms(roads, links, 0.0) if leaving else ending_arms(roads, links, 1.0)
    bounds = offsets(ends - starts).tolist()
    return [arms[bounds[at] : bounds[at + 1]] for at in range(len(nodes))]


def _arms(roads: Roads, links: I64, share: F64, sight_m: float, neighbours: I32) -> list[Arm]:
    name, ref, road_class, flags = (
        column[links].tolist() if len(column) else [0] * len(links)
        for column in (roads.link_name, roads.link_ref, roads.link_class, roads.link_flags)
    )
    texts = ([roads.names[number] for number in numbers] for numbers in (name, ref))
    bearings = bearings_along(roads, links, share, sight_m).tolist()
    return list(map(Arm, links.tolist(), bearings, neighbours.tolist(), *texts, road_class, flags))
