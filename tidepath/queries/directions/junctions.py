"""The junctions of a path, as a driver sees them."""

from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, offsets, spans
from tidepath.core.network import Network
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.sides import keeps_left_on
from tidepath.queries.directions.sight import bearings_seen
from tidepath.search.path import Driven

_REVERSE_DEGREES = 165

# Plain numbers, since flags are slow to combine.
_RAMP, _ROUNDABOUT, _RESTRICTED = map(
    int, (LinkFlag.RAMP, LinkFlag.ROUNDABOUT, LinkFlag.RESTRICTED)
)

Item = TypeVar("Item")


class Arm(NamedTuple):
    """A road that meets a junction."""

    link: int  # -1 if it is closed to cars
    bearing: float  # away from the junction
    neighbour: int  # the next node along it
    name: str
    ref: str
    road_class: int
    flags: int
    leads_out: bool = False
    leads_in: bool = False
    is_allowed: bool = False  # from the road that the driver came on

    @property
    def rank(self) -> tuple[bool, int]:
        """Lower for a greater road. Side streets are all alike."""
        is_side_street = RoadClass.UNCLASSIFIED <= self.road_class <= RoadClass.LIVING_STREET
        return self.is_ramp, RoadClass.RESIDENTIAL if is_side_street else self.road_class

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
        """A service road, a track, or a private road that has no name."""
        is_private = bool(self.flags & _RESTRICTED) and not self.name
        return RoadClass.SERVICE <= self.road_class <= RoadClass.TRACK or is_private

    def angle_to(self, bearing: float) -> float:
        """The turn from this road onto a bearing in degrees, positive to the right."""
        return (bearing - self.bearing) % 360 - 180

    def is_same_road(self, other: "Arm") -> bool:
        if self.name and other.name:
            return self.name == other.name
        return bool(self.ref) and self.ref == other.ref


class Junction(NamedTuple):
    row: int  # of the driven link that leaves it
    came: Arm
    taken: Arm
    others: list[Arm]  # every other road, whether or not a car may take it
    may_turn_back: bool
    is_mini_roundabout: bool
    keeps_left: bool

    def angle(self, arm: Arm) -> float:
        """The turn onto an arm in degrees, positive to the right."""
        return self.came.angle_to(arm.bearing)

    def bend(self, arm: Arm) -> float:
        return abs(self.angle(arm))

    @property
    def turns_back(self) -> bool:
        is_same = self.came.neighbour == self.taken.neighbour
        return is_same and self.bend(self.taken) > _REVERSE_DEGREES

    @property
    def choices(self) -> list[Arm]:
        """The other roads that the driver may take."""
        return [arm for arm in self.others if arm.is_allowed]

    @property
    def feeders(self) -> list[Arm]:
        """The other roads that lead in."""
        return [arm for arm in self.others if arm.leads_in]


def junctions_of(network: Network, driven: Driven) -> list[Junction]:
    """One junction between each two driven links."""
    roads, links, zone = network.roads, driven["link"], network.calendar.zone.key
    nodes = roads.link_tail[links[1:]]
    leaving, entering = _arms_at(roads, nodes, True), _arms_at(roads, nodes, False)
    closed, allowed = _closed_at(roads, nodes), _allowed_after(network, links[:-1])
    is_mini = np.isin(nodes, roads.guidance.mini_roundabouts).tolist()
    came = ending_arms(roads, links[:-1], driven["end"][:-1])
    taken = starting_arms(roads, links[1:], driven["start"][1:])
    junctions = []
    for at, in_mid_street in enumerate((driven["start"][1:] > 0).tolist()):
        one, other, left = came[at], taken[at], keeps_left_on(roads, came[at].link, zone)
        if in_mid_street:  # a U-turn
            other = other._replace(neighbour=one.neighbour)
            junctions.append(Junction(at + 1, one, other, [], True, False, left))
            continue
        passed = one.neighbour, other.neighbour
        roads_met = _other_roads(leaving[at], entering[at], allowed[at], passed)
        others = [arm for arm in roads_met if not _overlies(roads, arm, other)] + closed[at]
        may_turn_back = any(
            arm.neighbour == one.neighbour and arm.link in allowed[at] for arm in leaving[at]
        )
        junctions.append(Junction(at + 1, one, other, others, may_turn_back, is_mini[at], left))
    return junctions


def _other_roads(
    leaving: list[Arm], entering: list[Arm], allowed: list[int], passed: tuple[int, int]
) -> list[Arm]:
    """One arm for each road but those to the nodes `passed`, though a two-way road is two links."""
    feeding = {arm.neighbour: arm for arm in entering if arm.neighbour not in passed}
    arms = [
        arm._replace(
            leads_out=True, leads_in=arm.neighbour in feeding, is_allowed=arm.link in allowed
        )
        for arm in {arm.neighbour: arm for arm in leaving if arm.neighbour not in passed}.values()
    ]
    for arm in arms:
        feeding.pop(arm.neighbour, None)
    return arms + [arm._replace(leads_in=True) for arm in feeding.values()]


def _overlies(roads: Roads, arm: Arm, taken: Arm) -> bool:
    """Whether the road taken is mapped twice."""
    is_alike = abs(arm.bearing - taken.bearing) < 0.5
    return is_alike and bool(roads.link_head[arm.link] == roads.link_head[taken.link])


def _allowed_after(network: Network, links: I64) -> list[list[int]]:
    side, states = network.plain.forward, network.moves.link_state[links]
    starts, ends = side.first[states], side.first[states + 1]
    return _grouped(network.moves.link[side.arc[spans(starts, ends)]].tolist(), ends - starts)


def _closed_at(roads: Roads, nodes: I32) -> list[list[Arm]]:
    known = roads.guidance
    starts, ends = (known.closed_node.searchsorted(nodes + beyond) for beyond in (0, 1))
    arms = [
        Arm(
            -1,
            float(known.closed_bearing[at]),
            -1,
            roads.names[known.closed_name[at]],
            "",
            int(known.closed_class[at]),
            0,
        )
        for at in spans(starts, ends).tolist()
    ]
    return _grouped(arms, ends - starts)


def _grouped(items: list[Item], counts: I32 | I64) -> list[list[Item]]:
    return [items[start:end] for start, end in pairwise(offsets(counts).tolist())]


def starting_arms(roads: Roads, links: I64, share: F64 | float) -> list[Arm]:
    """Links as they are seen looking ahead from a share of them."""
    neighbours = roads.segment_head[roads.link_first_segment[links]]
    return _arms(roads, links, np.full(len(links), share), True, neighbours)


def ending_arms(roads: Roads, links: I64, share: F64 | float) -> list[Arm]:
    """Links as they are seen looking back from a share of them."""
    neighbours = roads.segment_tail[roads.link_first_segment[links + 1] - 1]
    return _arms(roads, links, np.full(len(links), share), False, neighbours)


def _arms_at(roads: Roads, nodes: I32, leaving: bool) -> list[list[Arm]]:
    first, segments = roads.segments_out if leaving else roads.segments_in
    starts, ends = first[nodes], first[nodes + 1]
    links = roads.segment_link[segments[spans(starts, ends)]].astype(np.int64)
    arms = starting_arms(roads, links, 0.0) if leaving else ending_arms(roads, links, 1.0)
    return _grouped(arms, ends - starts)


def _arms(roads: Roads, links: I64, share: F64, ahead: bool, neighbours: I32) -> list[Arm]:
    name, ref, road_class, flags = (
        column[links].tolist() if len(column) else [0] * len(links)
        for column in (roads.link_name, roads.link_ref, roads.link_class, roads.link_flags)
    )
    texts = ([roads.names[number] for number in numbers] for numbers in (name, ref))
    bearings = bearings_seen(roads, links, share, ahead).tolist()
    return list(map(Arm, links.tolist(), bearings, neighbours.tolist(), *texts, road_class, flags))
