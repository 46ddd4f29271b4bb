"""The trip service."""

from dataclasses import replace

from tidepath.core.live import Traffic
from tidepath.errors import NoRouteError
from tidepath.planning.tours.stops import MOST_STOPS
from tidepath.queries.routes.trips import plan_trip
from tidepath.router import Router

from .errors import OsrmError
from .legs import route_body
from .query import Query
from .waypoints import Body, locate, place_body


def trip(router: Router, traffic: Traffic, query: Query) -> Body:
    count = len(query.coordinates)
    _check(query, count)
    places = [locate(router, query.point(at), "stop") for at in range(count)]
    last = count - 1 if query.destination == "last" else None
    first = 0 if query.source == "first" or (query.roundtrip and last is None) else None
    if query.roundtrip and first is None:
        first, last = last, None  # as OSRM does, a round trip starts at the one end that is fixed
    between = [at for at in range(count) if at not in (first, last)]
    start, end = (None if at is None else places[at] for at in (first, last))
    end = start if query.roundtrip and end is None else end
    try:
        stops = [places[at] for at in between] or [places[-1]]
        tour = router.tour(start, stops, end, depart_at=query.depart_at, traffic=traffic)
        route = tour.route if between else replace(tour.route, legs=tour.route.legs[:1])
        if query.roundtrip and start and end and last is not None:
            with router.spaces.borrowed() as space:
                back = plan_trip(traffic, space, [end, start], [], route.legs[-1].path.arrive_s)
            route = replace(route, legs=route.legs + back.legs)
    except NoRouteError:
        raise OsrmError("NoTrips", "No trip visiting all destinations possible.") from None
    visited = [between[at] for at in tour.order] if between else []
    order = [at for at in (first, *visited, last) if at is not None]
    return {
        "trips": [route_body(route, query, traffic, router.typical)],
        "waypoints": [
            {"waypoint_index": order.index(at), "trips_index": 0}
            | place_body(router.network.roads, place, query)
            for at, place in enumerate(places)
        ],
    }


def _check(query: Query, count: int) -> None:
    if count > MOST_STOPS:
        cause = f"Number of entries {count} is higher than current maximum ({MOST_STOPS})"
        raise OsrmError("TooBig", cause)
    if query.arrive_by is not None:
        raise OsrmError("InvalidOptions", "A trip is planned from its departure; give depart_at.")
    if not query.roundtrip and query.source == query.destination == "any":
        cause = "With roundtrip=false, give source=first, destination=last or both."
        raise OsrmError("NotImplemented", f"This request is not supported. {cause}")
