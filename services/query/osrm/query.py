"""From a URL to a checked query."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.rules.vehicle import AVOIDABLE, CAR, Kind, Vehicle, vehicle_for
from tidepath.traffic.feeds.lines import decode_polyline

from .errors import OsrmError
from .options import NUMBER, OPTIONS

# A polyline may hold a question mark, which some clients do not escape.
_URL = re.compile(
    r"/(?P<service>[^/?]+)/(?P<version>[^/?]+)/(?P<profile>[^/?]+)/"
    r"(?P<coordinates>polyline6?\([^)]*\)[^?]*|[^?]+)(?:\?(?P<options>.*))?",
    re.DOTALL,
)
_POLYLINE = re.compile(r"polyline(6?)\((.*)\)", re.DOTALL)
_COORDINATE = re.compile(f" *({NUMBER}), *({NUMBER})", re.ASCII)
_NOT_CARS = ("bicycle", "bike", "cycling", "foot", "pedestrian", "walk", "walking")
_VEHICLES: dict[str, Kind] = {"van": "van", "truck": "truck", "hgv": "truck", "lorry": "truck"}
_PER_COORDINATE = ("approaches", "bearings", "radiuses", "timestamps")
_MOST_REMEMBERED = 200  # characters


class Point(NamedTuple):
    number: int
    lon: float
    lat: float
    bearing: float | None
    bearing_range: float
    radius_m: float
    approach: str | None

    @property
    def place(self) -> object:
        """Equal for points that differ only in their number, or in a bearing that admits all."""
        is_free = self.bearing is None or self.bearing_range == 180
        heading = None if is_free else (self.bearing, self.bearing_range)
        return self.lon, self.lat, heading, self.radius_m, self.approach


class Query(NamedTuple):
    service: str
    coordinates: F64
    depart_at: str | None = None
    arrive_by: str | None = None
    approaches: Sequence[str | None] = ()
    bearings: Sequence[tuple[float, float] | None] = ()
    radiuses: Sequence[float | None] = ()
    generate_hints: bool = True
    skip_waypoints: bool = False
    vehicle: Vehicle = CAR

    annotations: Sequence[str] = ()
    geometries: Literal["polyline", "polyline6", "geojson"] = "polyline"
    overview: Literal["simplified", "full", "by_legs", "false"] = "simplified"
    steps: bool = False
    waypoints: Sequence[int] | None = None
    alternatives: int = 0
    continue_straight: bool = True

    sources: Sequence[int] | None = None
    destinations: Sequence[int] | None = None
    fallback_coordinate: Literal["input", "snapped"] = "input"
    fallback_speed: float | None = None
    scale_factor: float = 1.0

    number: int = 1

    roundtrip: bool = True
    source: Literal["any", "first"] = "any"
    destination: Literal["any", "last"] = "any"

    gaps: Literal["split", "ignore"] = "split"
    timestamps: Sequence[float] = ()

    @property
    def is_timed(self) -> bool:
        return self.depart_at is not None or self.arrive_by is not None

    def point(self, number: int) -> Point:
        lon, lat = self.coordinates[number].tolist()
        bearing, spread = (self.bearings[number] if self.bearings else None) or (None, 180.0)
        radius_m = self.radiuses[number] if self.radiuses else None
        approach = self.approaches[number] if self.approaches else None
        radius_m = math.inf if radius_m is None else radius_m
        spread = min(spread + 0.5, 180)  # OSRM compares whole degrees
        return Point(number, lon, lat, bearing, spread, radius_m, approach)


def parse_query(url: str) -> Query:
    """`url` is the path and the query string, with their escapes undone."""
    if not (parts := _URL.fullmatch(url)):
        form = "/{service}/v1/{profile}/{coordinates}?{options}"
        raise OsrmError("InvalidUrl", f"URL string malformed: it should be {form}")
    service = parts["service"]
    if service not in OPTIONS:
        known = ", ".join(OPTIONS)
        raise OsrmError("InvalidService", f"Service {service[:40]} not found! There are: {known}.")
    if parts["version"] != "v1":
        raise OsrmError("InvalidVersion", f"Service {service} has the version v1 only.")
    coordinates = _coordinates(parts["coordinates"])
    profile, options = parts["profile"], parts["options"] or ""
    read = _remembered if len(profile) + len(options) <= _MOST_REMEMBERED else _settings
    query = Query(service, coordinates, **read(service, profile, options))
    _check_points(query)
    _check_indexes(query)
    return query


def _settings(service: str, profile: str, text: str) -> dict[str, Any]:
    options = _options(service, text)
    _read_profile(profile, options)
    for hint in ("hints", "snapping", "tidy"):
        options.pop(hint, None)
    return options


_remembered = lru_cache(256)(_settings)  # a client mostly sends the same


def _coordinates(text: str) -> F64:
    if text.endswith(".flatbuffers"):
        raise OsrmError("InvalidOptions", "The format flatbuffers is not supported; use json.")
    text = text.removesuffix(".json")
    if line := _POLYLINE.fullmatch(text):
        lonlat = decode_polyline(line[2]) / (10 if line[1] else 1)
        if len(lonlat) == 0:
            raise OsrmError("InvalidQuery", "Query string malformed: the polyline is corrupt.")
        return lonlat.round(6)
    pairs = [_COORDINATE.fullmatch(pair) for pair in text.split(";")]
    if None in pairs:
        cause = f"coordinate {pairs.index(None)} is not longitude,latitude"
        raise OsrmError("InvalidQuery", f"Query string malformed: {cause}.")
    return np.array([(float(pair[1]), float(pair[2])) for pair in pairs if pair])


def _options(service: str, text: str) -> dict[str, Any]:
    parsers, options = OPTIONS[service], {}
    for pair in filter(None, text.split("&")):
        name, _, value = pair.partition("=")
        if name not in parsers:
            close = "".join(
                f" Did you mean {one}?" for one in get_close_matches(name[:40], parsers, 1)
            )
            cause = f"{service} has no option {name[:40]!r}.{close}"
            raise OsrmError("InvalidQuery", f"Query string malformed: {cause}")
        try:
            options[name] = parsers[name](value)
        except ValueError as wanted:
            cause = f"{name} takes {wanted}, not {value[:40]!r}"
            raise OsrmError("InvalidQuery", f"Query string malformed: {cause}.") from None
    return options


def _read_profile(profile: str, options: dict[str, Any]) -> None:
    """Any other name stands for the car. A profile may carry a departure: `car@08:00`."""
    name, at, time = profile.partition("@")
    if name.lower() in _NOT_CARS:
        raise OsrmError("InvalidValue", f"The profile {name} is not supported: this is for cars.")
    excluded = options.pop("exclude", "").split(",")
    if set(excluded) - {"", *AVOIDABLE}:
        raise OsrmError("InvalidValue", "Exclude flag combination is not supported.")
    if any(excluded) or name.lower() in _VEHICLES:
        kind = _VEHICLES.get(name.lower(), "car")
        options["vehicle"] = vehicle_for({"vehicle": kind, "avoid": filter(None, excluded)})
    if bool(at) + ("depart_at" in options) + ("arrive_by" in options) > 1:
        raise OsrmError("InvalidOptions", "Give one time: depart_at, arrive_by or profile@time.")
    if at:
        options["depart_at"] = time


def _check_points(query: Query) -> None:
    count = len(query.coordinates)
    if count < 2 and query.service != "nearest":
        raise OsrmError("InvalidOptions", "Number of coordinates needs to be at least two.")
    for name in _PER_COORDINATE:
        if (size := len(getattr(query, name))) not in (0, count):
            cause = (
                f"Number of elements in {name} size {size} does not match coordinate size {count}"
            )
            raise OsrmError("InvalidOptions", cause)
    for number, (lon, lat) in enumerate(query.coordinates.tolist()):
        if abs(lon) > 180 or abs(lat) > 90:
            cause = f"coordinate {number} is not on the globe; the order is longitude,latitude"
            raise OsrmError("InvalidValue", f"Invalid coordinate value: {cause}.")
    if query.bearings and not all(
        0 <= value <= 360 and 0 <= spread <= 180 for value, spread in filter(None, query.bearings)
    ):
        raise OsrmError("InvalidOptions", "A bearing is from 0 to 360, and its range 0 to 180.")
    if query.radiuses and any(radius < 0 for radius in filter(None, query.radiuses)):
        raise OsrmError("InvalidOptions", "A radius is 0 or more, or unlimited.")


def _check_indexes(query: Query) -> None:
    count = len(query.coordinates)
    for name in ("sources", "destinations", "waypoints"):
        if max(getattr(query, name) or [0]) >= count:
            raise OsrmError("InvalidOptions", f"An index in {name} is not below {count}.")
    if (stops := query.waypoints) is None:
        return
    if stops[0] != 0 or stops[-1] != count - 1:
        raise OsrmError(
            "InvalidValue", "First and last coordinates must be specified as waypoints."
        )
    if list(stops) != sorted(set(stops)):
        raise OsrmError("InvalidValue", "Waypoints must be supplied in increasing order.")
