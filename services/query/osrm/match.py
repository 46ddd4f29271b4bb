"""The match service."""

import math
from dataclasses import replace

import numpy as np

from tidepath.core.live import Traffic
from tidepath.queries.matching.matcher import DEFAULT_ACCURACY_M, WORST_ACCURACY_M, Fixes
from tidepath.queries.matching.traces import Match, Matching, match_trace, trace_fixes
from tidepath.router import Router
from tidepath.times import parse_time, parse_trip_time

from .errors import OsrmError
from .legs import route_body
from .query import Query
from .waypoints import Body, place_body


def match(router: Router, traffic: Traffic, query: Query) -> Body:
    zone, fixes = router.network.calendar.zone, _fixes(query)
    time, backward = parse_trip_time(query.depart_at, query.arrive_by, zone)
    stamps = [parse_time(stamp, zone, "timestamp") for stamp in query.timestamps]
    first_s = stamps[0] if stamps and not query.is_timed else time
    found = match_trace(traffic, router.snapper, fixes, first_s)
    _check(found, query)
    matchings, tracepoints = [], list[Body | None]([None] * len(found.fixes))
    for number, matching in enumerate(found.matchings):
        if backward:
            early_s = stamps[-1] - stamps[matching.fixes[-1]] if stamps else 0.0
            matching = replace(matching, depart_s=matching.latest_departure_s(time - early_s))
        stops = _stops(matching, query)
        route = matching.route_with_stops(list(stops.values()))
        body = route_body(route, query, traffic, router.typical)
        matchings.append({**body, "confidence": round(matching.confidence, 4)})
        order = {fix: at for at, fix in enumerate(stops)}
        for fix, place, rivals in zip(
            matching.fixes, matching.locations, matching.rivals, strict=True
        ):
            tracepoints[fix] = {
                **place_body(router.network.roads, place, query),
                "matchings_index": number,
                "waypoint_index": order.get(fix),
                "alternatives_count": rivals,
            }
    return {"matchings": matchings, "tracepoints": tracepoints}


def _fixes(query: Query) -> Fixes:
    if list(query.timestamps) != sorted(query.timestamps):
        raise OsrmError("InvalidValue", "Timestamps need to be monotonically increasing.")
    if any(query.approaches):
        raise OsrmError("InvalidOptions", "approaches is not supported by match.")
    points = [query.point(number) for number in range(len(query.coordinates))]
    accuracy_m = [one.radius_m if one.radius_m < math.inf else DEFAULT_ACCURACY_M for one in points]
    if max(accuracy_m) > WORST_ACCURACY_M:
        raise OsrmError("TooBig", "Radius search size is too large for map matching.")
    max_gap_s = math.inf if query.gaps == "ignore" else None
    fixes = trace_fixes(query.coordinates, query.timestamps or None, accuracy_m, max_gap_s)
    bearing, spread = np.array([(one.bearing, one.bearing_range) for one in points], float).T
    return fixes._replace(bearing=bearing, bearing_range=spread)


def _check(found: Match, query: Query) -> None:
    if not found.near_road:
        raise OsrmError("NoSegment", "Could not find a matching segment for any coordinate.")
    if not found.matchings:
        raise OsrmError("NoMatch", "Could not match the trace.")
    if query.waypoints and not set(query.waypoints) <= set(found.matchings[0].fixes):
        raise OsrmError("NoMatch", "Requested waypoint parameter could not be matched.")


def _stops(matching: Matching, query: Query) -> dict[int, int]:
    """For each fix that ends a leg, its place in the matching."""
    places = {fix: at for at, fix in enumerate(matching.fixes)}
    return {fix: places[fix] for fix in query.waypoints} if query.waypoints else places
