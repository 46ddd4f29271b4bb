"""A generated city, for trying Tidepath without a map. Its roads and its traffic are made up."""

from collections import Counter
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64, offsets
from tidepath.network.dataset import Dataset
from tidepath.network.roads import EARTH_RADIUS_M, LinkFlag, RoadClass, Roads, distances_m
from tidepath.readers.demo.plan import Plan, Way, river_outline
from tidepath.readers.profiles.rush_hours import with_rush_hours

# From and to, as lon,lat. On any day of the week, 03:00 and 08:00 give different routes.
EXAMPLE_TRIP = ("2.9621,55.0048", "3.0108,54.9807")

_CENTRE = (3.0, 55.0)  # in the North Sea, where no one can take it for a real place
_SEED = 3
_SPEED_KMH_AND_LANES = {
    RoadClass.MOTORWAY: (100, 3),
    RoadClass.PRIMARY: (50, 2),
    RoadClass.SECONDARY: (45, 2),
    RoadClass.TERTIARY: (38, 1),
    RoadClass.RESIDENTIAL: (28, 1),
    RoadClass.LIVING_STREET: (15, 1),
}
_RAMP_KMH_AND_LANES = (60, 1)


def demo_city() -> Dataset:
    """A river town inside a ring motorway, with rush hours. It is the same every time."""
    plan = Plan(_SEED)
    roads = _roads(_lonlat(plan.points), plan.ways)
    return with_rush_hours(Dataset("Demo city (generated)", roads, generated=True))


def demo_river() -> F64:
    """Its outline, as rows of (lon, lat)."""
    return _lonlat(river_outline())


def _lonlat(points: list[complex]) -> F64:
    metres = np.array([(point.real, point.imag) for point in points])
    degrees = np.degrees(metres / EARTH_RADIUS_M) / (np.cos(np.radians(_CENTRE[1])), 1)
    return np.asarray(np.round(degrees + _CENTRE, 6))


def _links(ways: list[Way]) -> list[tuple[int, list[int]]]:
    """Each way's number with its nodes from junction to junction, in each direction it allows."""
    uses = Counter(node for way in ways for node in (*way.nodes, way.nodes[0], way.nodes[-1]))
    links = []
    for number, way in enumerate(ways):
        for start, end in pairwise(at for at, node in enumerate(way.nodes) if uses[node] > 1):
            nodes = way.nodes[start : end + 1]
            links += [(number, nodes)] if way.one_way else [(number, nodes), (number, nodes[::-1])]
    return links


def _roads(lonlat: F64, ways: list[Way]) -> Roads:
    links = _links(ways)
    way = np.array([number for number, _ in links], np.int64)
    first = offsets(np.array([len(nodes) - 1 for _, nodes in links]))
    tail, head = np.array([pair for _, nodes in links for pair in pairwise(nodes)], np.int32).T
    behind_m = np.concatenate([[0], np.cumsum(distances_m(lonlat[tail], lonlat[head]))])
    length_m = np.diff(behind_m[first])
    link = np.repeat(np.arange(len(links)), np.diff(first))
    speed_kmh, lanes = np.array(
        [
            _RAMP_KMH_AND_LANES
            if one.flags & LinkFlag.RAMP
            else _SPEED_KMH_AND_LANES[one.road_class]
            for one in ways
        ]
    )[way].T
    names = {name: at for at, name in enumerate(sorted({"", "M1", *(one.name for one in ways)}))}
    refs = ["M1" if one.road_class == RoadClass.MOTORWAY and one.name else "" for one in ways]
    return Roads(
        node_id=np.arange(1, len(lonlat) + 1, dtype=np.int64),
        link_tail=tail[first[:-1]],
        link_floor_s=(3.6 * length_m / speed_kmh).astype(np.float32),
        link_first_segment=first.astype(np.int32),
        segment_head=head.copy(),
        segment_end=((behind_m[1:] - behind_m[first[link]]) / length_m[link]).astype(np.float32),
        node_lonlat=lonlat,
        link_length_m=length_m.astype(np.float32),
        link_way_id=way + 1,
        link_class=np.array([one.road_class for one in ways], np.uint8)[way],
        link_flags=np.array([one.flags for one in ways], np.uint8)[way],
        link_lanes=lanes.astype(np.uint8),
        link_name=np.array([names[one.name] for one in ways], np.int32)[way],
        link_ref=np.array([names[ref] for ref in refs], np.int32)[way],
        names=tuple(names),
    )
