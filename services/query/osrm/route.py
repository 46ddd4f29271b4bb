"""The route service."""

import math
from functools import partial
from itertools import groupby

from tidepath.core.live import Traffic
from tidepath.network.location import Location
from tidepath.network.snapping import Role
from tidepath.queries.routes.alternatives import alternatives
from tidepath.queries.routes.direct import direct_route
from tidepath.queries.routes.route import Route
from tidepath.queries.routes.trips import MOST_VIA_POINTS, plan_or_stay_on_island, plan_trip
from tidepath.queries.routes.via_points import plan_passing_trip
from tidepath.router import Router
from tidepath.times import parse_trip_time

from .errors import OsrmError
from .legs import leg_as_route_body, route_body
from .query import Query
from .waypoints import Body, locate, place_body

MOST_ALTERNATIVES = 3


def route(router: Router, traffic: Traffic, query: Query) -> Body:
    _check_size(query)
    time, backward = parse_trip_time(query.depart_at, query.arrive_by, router.network.calendar.zone)
    via_count, roads = len(query.coordinates) - 2, router.network.roads
    if not (
        via_count or query.alternatives or query.bearings or query.radiuses or query.approaches
    ):
        start, end = map(tuple, query.coordinates.tolist())
        trip = (start, end), math.inf, time, backward
        if direct := direct_route(traffic, router.snapper, router.spaces, *trip):
            [leg] = direct.legs
            return {
                "routes": [leg_as_route_body(direct, query, traffic, router.typical)],
                "waypoints": [
                    place_body(roads, one, query) for one in (leg.origin, leg.destination)
                ],
            }

    def plan(places: list[Location]) -> Route:
        with router.spaces.borrowed() as space:
            if via_count and query.continue_straight:
                return plan_passing_trip(traffic, space, places, time, backward)
            return plan_trip(traffic, space, places, [0.0] * via_count, time, backward=backward)

    on_island = partial(_places, router, query, "island")
    found = [plan_or_stay_on_island(plan, _places(router, query), on_island)]
    places = [found[0].legs[0].origin, *(leg.destination for leg in found[0].legs)]
    if query.alternatives and not via_count:
        [best] = found[0].legs
        found += alternatives(traffic, best, query.alternatives, time if backward else None)
    stops = query.waypoints or range(len(places))
    return {
        "routes": [route_body(one, query, traffic, router.typical, stops) for one in found],
        "waypoints": [place_body(roads, places[at], query) for at in stops],
    }


def _check_size(query: Query) -> None:
    if (count := len(query.coordinates)) > (most := MOST_VIA_POINTS + 2):
        raise OsrmError(
            "TooBig", f"Number of entries {count} is higher than current maximum ({most})"
        )
    if query.alternatives > MOST_ALTERNATIVES:
        cause = f"is higher than current maximum ({MOST_ALTERNATIVES})"
        raise OsrmError("TooBig", f"Requested number of alternatives {cause}")


def _places(router: Router, query: Query, of_all: Role | None = None) -> list[Location]:
    """A point that repeats the one before it is the very same place."""
    points = map(query.point, range(len(query.coordinates)))
    runs = [list(run) for _, run in groupby(points, key=lambda point: point.place)]
    places = []
    for run in runs:
        role: Role = "origin" if run is runs[0] else "destination" if run is runs[-1] else "stop"
        places += [locate(router, run[0], of_all or role)] * len(run)
    return places
