"""Parses places as users write them, and locates them on the network."""

import operator
import re
from collections.abc import Iterable, Sequence

from tidepath.errors import BadPlaceError
from tidepath.network.location import Location, at_node
from tidepath.network.roads import Roads
from tidepath.network.snapping import DEFAULT_BEARING_RANGE, DEFAULT_RADIUS_M, Role, Snapper

# "lon,lat" (lon, lat) or a shapely point; "node:ID" or the id; or a place that is already resolved.
Place = str | int | Sequence[float] | Location

FAR_M = 500  # from the nearest road: such a place is likely to be a mistake

_NODE = re.compile(r"node:\s*([+-]?\d{1,30})", re.ASCII | re.IGNORECASE)


def parse_place(place: str | int | Sequence[float]) -> int | tuple[float, float]:
    """A node's id, or a longitude and a latitude."""
    try:
        if isinstance(place, str):
            if node := _NODE.fullmatch(place.strip()):
                return int(node[1])
            lon, lat = map(float, place.split(","))
        elif getattr(place, "geom_type", None) == "Point":
            lon, lat, *_ = place.coords[0]  # type: ignore[union-attr]
        elif hasattr(place, "__len__"):
            lon, lat = map(float, place)  # type: ignore[arg-type]
        else:
            return operator.index(place)
    except (ValueError, TypeError, OverflowError, IndexError):
        shown = str(place)[:60]
        hint = f"; for a node, write node:{shown}" if shown.isdecimal() else ""
        raise BadPlaceError(f"{shown!r} is not a place: write lon,lat or node:ID{hint}") from None
    return lon, lat


def place_key(place: Place) -> Location | int | tuple[float, float]:
    """Equal for places that were given alike, however they were spelt."""
    return place if isinstance(place, Location) else parse_place(place)


def far_places(side: str, places: Iterable[Location | None]) -> list[str]:
    """A warning for each place that lies far from its road, named as in `sources[7]`."""
    return [
        f"{side}[{at}] is {place.snap_distance_m:,.0f} m from the nearest road"
        for at, place in enumerate(places)
        if place and place.snap_distance_m > FAR_M
    ]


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
