"""An ordinary trip between two coordinates, from snapping to its line, in one compiled call.

That is most of what a server is asked. Any other trip is left to `plan_trip`; see `ordinary`.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, U8
from tidepath.compiled.jit import kernel
from tidepath.compiled.pinning import pin
from tidepath.core.graph import Side
from tidepath.core.live import Traffic
from tidepath.network.geometry import Shapes, line_through, list_nodes, shapes_of
from tidepath.network.segment_tree import SegmentTree
from tidepath.network.snapping import ROLE_MARKS, Snapper, locate_point
from tidepath.queries.routes.ordinary import drive_ordinary, find_ordinary
from tidepath.queries.routes.route import Leg, Route
from tidepath.search.exemptions import LEAVES, REACHES, link_ties
from tidepath.search.fastest.closures import is_enclosed
from tidepath.search.fastest.single import Setup, setup_for
from tidepath.search.path import DRIVEN, Driven, Path
from tidepath.search.space import Space, Spaces
from tidepath.search.virtual_arcs import Anchors

LonLat = tuple[float, float]
_Snapped = tuple[I32, F64, int, LonLat, float]  # as `locate_point` gives it
_Drive = tuple[Driven, I32, F64, int, tuple[float, float, float, float]]

_ORIGIN, _DESTINATION = ROLE_MARKS["origin"], ROLE_MARKS["destination"]


class _Ground(NamedTuple):
    """What the call reads beside the search's own."""

    tree: SegmentTree
    leaving: tuple[I32, I32]  # the segments of each node
    reaching: tuple[I32, I32]
    ties: U8
    shapes: Shapes
    length_m: F32
    plain_backward: Side
    has_endless_closure: bool


_GROUNDS: WeakKeyDictionary[Traffic, _Ground] = WeakKeyDictionary()


def direct_route(
    traffic: Traffic,
    snapper: Snapper,
    spaces: Spaces,
    ends: tuple[LonLat, LonLat],
    radius_m: float,
    time: float,
    backward: bool,
    k: float = 1.0,
) -> Route | None:
    """What `plan_trip` gives for the snapped ends, or None if the trip is not ordinary."""
    network = traffic.network
    if ends[0] == ends[1]:  # one place, which must not be snapped twice for two roles
        return None
    if (ground := _GROUNDS.get(traffic)) is None:
        if not (network.roads.has_coordinates and len(network.roads.link_length_m)):
            return None
        ground = _GROUNDS[traffic] = _new_ground(traffic, snapper)
    setup = setup_for(traffic, "tdcalt", backward)
    with spaces.borrowed() as space:
        start, end, drive = _route(setup, ground, space, *ends[0], *ends[1], radius_m, time, k)
    driven, passed, line, settled, (depart_s, arrive_s, metres, free_flow_s) = drive
    if len(driven) == 0:
        return None
    exempt = traffic.conditions.binding.exempt
    path = Path(driven, depart_s, arrive_s, 0.0, free_flow_s, metres, exempt)
    leg = Leg(network, snapper.location(*start), snapper.location(*end), path)
    vars(leg).update(passed=passed, coordinates=line)  # as they are cached
    return Route((leg,), traffic.version, settled)


def _new_ground(traffic: Traffic, snapper: Snapper) -> _Ground:
    roads, backward = traffic.network.roads, traffic.network.plain.backward
    ends = snapper.tree(), roads.segments_out, roads.segments_in, link_ties(traffic)
    rest = shapes_of(roads), roads.link_length_m, backward, traffic.has_endless_closure
    return pin(_Ground(*ends, *rest))


@kernel
def _route(
    setup: Setup,
    ground: _Ground,
    space: Space,
    from_lon: float,
    from_lat: float,
    to_lon: float,
    to_lat: float,
    radius_m: float,
    time: float,
    k: float,
) -> tuple[_Snapped, _Snapped, _Drive]:
    """It drives no link if the trip is not ordinary."""
    start, origin = _snap(ground, from_lon, from_lat, radius_m, True)
    end, destination = _snap(ground, to_lon, to_lat, radius_m, False)
    settled, first, count, last = 0, 0, -1, 0
    if len(origin.link) > 0 and len(destination.link) > 0 and start[3] != end[3]:
        costs, ends = setup.costs, (origin, destination)
        if costs.backward or not (
            ground.has_endless_closure
            and is_enclosed(costs.conditions, costs.moves, ground.plain_backward, space, ends, time)
        ):
            settled, first, count, last = find_ordinary(setup, space, origin, destination, time, k)
    driven = np.empty(count + 2, DRIVEN)
    size, times = drive_ordinary(setup, space, first, count, last, time, ground.length_m, driven)
    passed = list_nodes(ground.shapes, driven[:size])
    line = line_through(ground.shapes, start[3], start[2], passed, end[3], end[2])
    return start, end, (driven[:size], passed, line, settled, times)


@kernel
def _snap(
    ground: _Ground, lon: float, lat: float, radius_m: float, leaving: bool
) -> tuple[_Snapped, Anchors]:
    """It has no anchors if it is off the map, or may need an exemption."""
    tree, ask = ground.tree, np.empty(5)
    is_valid = abs(lon) <= 180 and abs(lat) <= 90 and radius_m >= 0
    ask[0], ask[1], ask[4] = (lon, lat, radius_m) if is_valid else (0.0, 0.0, 0.0)
    ask[2], ask[3] = np.nan, 180
    snapped = locate_point(tree, ask, _ORIGIN if leaving else _DESTINATION, True)
    links, shares, node = snapped[0], snapped[1], snapped[2]
    if len(links) > 0 and node >= 0:
        first, segments = ground.leaving if leaving else ground.reaching
        along = tree.segment_start if leaving else tree.segment_end
        count = first[node + 1] - first[node]
        links, shares = np.empty(count, np.int32), np.empty(count)
        for at in range(count):
            segment = segments[first[node] + at]
            links[at], shares[at] = tree.segment_link[segment], along[segment]
    for link in links:
        if len(ground.ties) > 0 and not ground.ties[link] & (LEAVES if leaving else REACHES):
            is_valid = False
    kept = len(links) if is_valid else 0
    return snapped, Anchors(links[:kept], shares[:kept])
