"""Routes a trip that passes its via points without stopping or turning round.

A point can be passed in several ways: along each link through it, and in each turn state that the
link ends in. The best trip to each way is kept, so the whole is exact and obeys a restriction that
has a via point in its middle.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.network.along import joined_rows
from tidepath.network.location import Location
from tidepath.queries.routes.route import Leg, Route
from tidepath.queries.routes.trips import no_route, without_gaps
from tidepath.search.exemptions import needs_of
from tidepath.search.fastest import Outcome, fastest_path
from tidepath.search.path import DRIVEN, Path, drive_path
from tidepath.search.space import Space

_MOST_REMEMBERED = 64  # states along a restriction via ways


class _Trip(NamedTuple):
    way: Location  # where it has got to
    time: float
    paths: tuple[Path, ...]  # in the order of the search


def plan_passing_trip(
    traffic: Traffic, space: Space, places: Sequence[Location], time: float, backward: bool = False
) -> Route:
    distinct = [places[0], *(to for last, to in pairwise(places) if not _is_same(last, to))]
    paths = iter(_best_paths(traffic, space, distinct, time, backward))
    found = [None if _is_same(last, to) else next(paths) for last, to in pairwise(places)]
    time = next((path.depart_s for path in found if path), time)
    legs = []
    for (origin, destination), path in zip(pairwise(places), found, strict=True):
        path = path or drive_path(traffic, np.empty(0, DRIVEN), time)
        legs.append(Leg(traffic.network, origin, destination, path))
        time = path.arrive_s
    return Route(tuple(without_gaps(traffic, legs) if backward else legs), traffic.version, 0)


def _is_same(one: Location, other: Location) -> bool:
    return (
        np.array_equal(one.leave_link, other.leave_link)
        and np.array_equal(one.leave_share, other.leave_share)
        and one.node == other.node
    )


def _best_paths(
    traffic: Traffic, space: Space, places: list[Location], time: float, backward: bool
) -> list[Path]:
    order = -1 if backward else 1
    places = places[::order]
    trips = [_Trip(places[0], time, ())]
    for at in range(1, len(places)):
        is_end = at == len(places) - 1
        ways = [places[at]] if is_end else _ways_through(traffic.network, places[at])
        extended = (_best_to(traffic, space, trips, way, backward) for way in ways)
        if not (trips := [trip for trip in extended if trip]):
            origin, destination = places[at - 1 : at + 1][::order]
            closed = needs_of(traffic, space, origin, destination, whole_way=True).closed
            raise no_route(traffic, origin, destination, Outcome(None, 0, closed=closed))
    return [replace(path, driven=joined_rows(path.driven)) for path in trips[0].paths[::order]]


def _best_to(
    traffic: Traffic, space: Space, trips: list[_Trip], way: Location, backward: bool
) -> _Trip | None:
    options = []
    for trip in trips:
        origin, destination = (way, trip.way) if backward else (trip.way, way)
        path = fastest_path(traffic, space, origin, destination, trip.time, backward=backward).path
        if path and _keeps_state(traffic.network, origin, destination, path):
            time = path.depart_s if backward else path.arrive_s
            options.append(_Trip(way, time, (*trip.paths, path)))
    return min(options, key=lambda trip: -trip.time if backward else trip.time, default=None)


def _keeps_state(network: Network, origin: Location, destination: Location, path: Path) -> bool:
    """A drive that stays on one link cannot shed what the driver's past forbids."""
    if len(path.driven) > 1 or destination.leave_state < 0:
        return True
    fresh = network.moves.link_state[path.driven["link"][0]]
    return bool(
        destination.leave_state == (origin.leave_state if origin.leave_state >= 0 else fresh)
    )


def _ways_through(network: Network, place: Location) -> list[Location]:
    moves, ways = network.moves, []
    for at, link in enumerate(place.reach_link.tolist()):
        fresh = int(moves.link_state[link])
        onto = moves.of_link[moves.first_of_link[link] : moves.first_of_link[link + 1]]
        only = place.reach_link[at : at + 1], place.reach_share[at : at + 1]
        for state in {fresh, *moves.head[onto].tolist()}:
            onward = state if state == fresh or _leads_on(network, state) else fresh
            ways.append(Location(*only, *only, reach_state=state, leave_state=onward))
    return ways


def _leads_on(network: Network, state: int) -> bool:
    """False on a private road that was entered to end a trip, which a via point allows leaving."""
    moves, side = network.moves, network.plain.forward
    states = [state]
    for state in states:  # which grows
        for move in side.arc[side.first[state] : side.first[state + 1]]:
            if moves.head[move] == moves.link_state[moves.link[move]]:
                return True
            if moves.head[move] not in states and len(states) < _MOST_REMEMBERED:
                states.append(moves.head[move])
    return False
