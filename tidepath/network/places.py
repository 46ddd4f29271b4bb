"""Parses places as users write them, and locates them on the network."""

import operator
import re
from collections.abc import Sequence

from tidepath.errors import BadPlaceError
from tidepath.network.location import Location, at_node
from tidepath.network.roads import Roads
from tidepath.network.snapping import DEFAULT_BEARING_RANGE, DEFAULT_RADIUS_M, Role, Snapper

# "lon,lat" or (lon, lat); "node:ID" or the id; or a place that is already resolved.
Place = str | int | Sequence[float] | Location

_NODE = re.compile(r"node:\s*([+-]?\d{1,30})", re.ASCII | re.IGNORECASE)


def parse_place(place: str | int | Sequence[float]) -> int | tuple[float, float]:
    """A node's id, or a longitude and a latitude."""
    try:
        if isinstance(place, str):
            if node := _NODE.fullmatch(place.strip()):
                return int(node[1])
            lon, lat = map(float, place.split(","))
        elif hasattr(place, "__len__"):
            lon, lat = map(float, place)  # type: ignore[arg-type]
        else:
            return operator.index(place)
    except (ValueError, TypeError, OverflowError):
        shown = str(place)[:60]
        hint = f"; for a node, write node:{shown}" if shown.isdecimal() else ""
        raise BadPlaceError(f"{shown!r} is not a place: write lon,lat or node:ID{hint}") from None
    return lon, lat


def place_key(place: Place) -> Location | int | tuple[float, float]:
    """Equal for places that were given alike, however they were spelt."""
    return place if isinstance(place, Location) else parse_place(place)


def locate_place(
    roads: Roads,
    snapper: Snapper,
    place: Place,
    role: Role,
    bearing: float | None = None,
    bearing_range: float = DEFAULT_BEARING_RANGE,
    radius_m: float = DEFAULT_RADIUS_M,
) -> Location:
    """See `Router.locate`."""
    if isinstance(place, Location):
        links = place.leave_link.tolist() + place.reach_link.tolist()
        if place.node >= roads.node_count or max(links, default=-1) >= roads.link_count:
            raise BadPlaceError("this location belongs to another network")
        return place
    parsed = parse_place(place)
    if isinstance(parsed, tuple):
        return snapper.locate(*parsed, bearing, bearing_range, radius_m, role)
    if bearing is not None:
        raise BadPlaceError(f"a bearing needs a place written as lon,lat, not node:{parsed}")
    return at_node(roads, roads.node(parsed))
