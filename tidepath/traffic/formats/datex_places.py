"""The places of DATEX II locations, in versions 2 and 3."""

from tidepath.errors import BadPlaceError
from tidepath.referencing.geojson import in_degrees, is_degrees
from tidepath.referencing.places import Place, Spot, drawn
from tidepath.traffic.formats.items import latitude_first, number
from tidepath.traffic.formats.openlr_forms import references_in
from tidepath.traffic.formats.xml_document import Element, every, first, text, texts

_COMPASS = ["north", "northEast", "east", "southEast", "south", "southWest", "west", "northWest"]
_BEARINGS = {f"{name}Bound": 45.0 * at for at, name in enumerate(_COMPASS)}
_SLIP_ROADS = {"entrySlipRoad", "exitSlipRoad", "slipRoads", "connectingCarriageway"}
_ENDS = (
    ("from", "to"),  # TPEG
    ("linearCoordinatesStartPoint", "linearCoordinatesEndPoint"),
    ("start", "end"),
)
_DIRECTIONS = (
    "tpegDirection",
    "tpegDirectionRoad",
    "alertCDirectionCoded",
    "alertCAffectedDirection",
    "directionRelativeAtPoint",
    "directionRelativeOnLinearSection",
)
_MEMBERS = ("locationContainedInItinerary", "locationContainedInGroup")


def places_of(location: Element | None, side: str = "") -> list[Place]:
    """Of an itinerary or a group, its stretches, or failing any its points."""
    if location is None:
        raise BadPlaceError("it has no location")
    members = list(every(location, *_MEMBERS)) or [location]
    places = [place for one in members for place in _stretches(one)]
    places = places or [place for one in members for place in _points(one, side)]
    if not places:
        raise BadPlaceError(
            "its location has no coordinates; ALERT-C and road markers are not read"
        )
    return places


def is_both_ways(location: Element) -> bool:
    return not {"both", "bothWays", "allDirections"}.isdisjoint(texts(location, *_DIRECTIONS))


def _is_slip_road(location: Element) -> bool | None:
    kinds = set(texts(location, "carriageway"))
    if kinds and kinds <= _SLIP_ROADS:
        return True
    return False if kinds == {"mainCarriageway"} else None


def _stretches(location: Element) -> list[Place]:
    """A drawn line is surest, then OpenLR, then two ends."""
    slip = _is_slip_road(location)
    lines: list[Place] = [_line(one, slip) for one in every(location, "posList")]
    if lines := lines or list(references_in(location)):
        return lines
    if codes := texts(location, "openlrBinary", "binary"):
        return list(codes)
    for names in _ENDS:
        start, end = (first(location, name) for name in names)
        if start is not None and end is not None and text(start, "latitude"):
            between = every(location, "intermediate", "intermediatePointOnLinearElement")
            points = [start, *(one for one in between if text(one, "latitude")), end]
            return [drawn(list(map(_lonlat, points)), slip)]
    return []


def _line(positions: Element, slip: bool | None) -> Place:
    line = positions.getparent()
    assert line is not None
    system, words = line.get("srsName", ""), (positions.text or "").split()
    if line.get("srsDimension") == "3":
        del words[2::3]
    points = latitude_first(" ".join(words))
    if not is_degrees(system) or "CRS84" in system:  # east comes first
        return drawn(in_degrees([point[::-1] for point in points], system), slip)
    return drawn(points, slip)


def _points(location: Element, side: str) -> list[Place]:
    bearing = number(text(location, "bearing"), "bearing")
    if bearing is None:
        bearing = _BEARINGS.get(side or text(location, "tpegDirection", "directionBoundAtPoint"))
    points = list(every(location, "pointCoordinates"))
    points = points or list(every(location, "locationForDisplay", "coordinatesForDisplay"))
    spots = [drawn([_lonlat(point)], _is_slip_road(location)) for point in points]
    return [spot._replace(bearing=bearing) for spot in spots if isinstance(spot, Spot)]


def _lonlat(point: Element) -> tuple[float, float]:
    lon, lat = (number(text(point, name), name) for name in ("longitude", "latitude"))
    if lon is None or lat is None:
        raise BadPlaceError("a point lacks its longitude or latitude")
    return lon, lat
