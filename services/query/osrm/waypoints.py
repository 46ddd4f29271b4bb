"""Coordinates on roads, and OSRM's Waypoint object."""

from dataclasses import replace
from typing import Any

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import OffNetworkError
from tidepath.network.along import bearings_along, bearings_between
from tidepath.network.location import Location
from tidepath.network.roads import Roads
from tidepath.network.sides import keeps_left_on
from tidepath.network.snapping import Role
from tidepath.router import Router

from .errors import OsrmError
from .query import Point, Query

Body = dict[str, Any]


def locate(router: Router, point: Point, role: Role) -> Location:
    limits = point.bearing, point.bearing_range, point.radius_m
    try:
        place = router.snapper.locate(point.lon, point.lat, *limits, role)
    except OffNetworkError:
        raise no_segment(point) from None
    return _from_side(router.network, place, point) if point.approach else place


def no_segment(point: Point) -> OsrmError:
    """VROOM reads the number from the end of these very words."""
    return OsrmError(
        "NoSegment", f"Could not find a matching segment for coordinate {point.number}"
    )


def _from_side(network: Network, place: Location, point: Point) -> Location:
    """On a two-way street, keep the direction that has the coordinate on the side asked for."""
    if place.node >= 0 or place.snap_distance_m < 0.1:
        return place
    heading = bearings_along(network.roads, place.leave_link, place.leave_share - 1e-4, 1.0)
    toward = bearings_between(np.array([place.lonlat]), np.array([[point.lon, point.lat]]))
    keeps_left = keeps_left_on(network.roads, place.leave_link[0], network.calendar.zone.key)
    is_curb = ((toward - heading) % 360 > 180) == keeps_left
    suits = is_curb == (point.approach == "curb")
    if not suits.any():
        return place
    links, shares = place.leave_link[suits], place.leave_share[suits]
    return replace(
        place, leave_link=links, leave_share=shares, reach_link=links, reach_share=shares
    )


def place_body(roads: Roads, place: Location, query: Query) -> Body:
    links = place.leave_link if len(place.leave_link) else place.reach_link
    name = roads.name(links[0])
    return waypoint_body(name, place.lonlat or (), place.snap_distance_m, query)


def waypoint_body(name: str, lonlat: tuple[float, ...], distance_m: float, query: Query) -> Body:
    """The hint is empty: snapping again is as quick, and holds across builds."""
    hint = {"hint": ""} if query.generate_hints else {}
    location = [round(degrees, 6) for degrees in lonlat]
    return {**hint, "location": location, "name": name, "distance": round(distance_m, 2)}
