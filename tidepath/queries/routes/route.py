"""`Route` and `Leg`: the answer to a route query."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.core.network import Network
from tidepath.errors import InputError
from tidepath.network.geometry import encode_polyline, line_through, list_nodes, shapes_of
from tidepath.network.location import Location
from tidepath.queries.directions.steps import Step, steps_of
from tidepath.queries.routes.export import gpx_text
from tidepath.queries.routes.notes import Use, Wait, uses_of, waits_of
from tidepath.search.path import Path
from tidepath.times import format_time, to_datetime

Geometry = Literal["geojson", "polyline6", "none"]
_GEOMETRIES = get_args(Geometry)
_PROPERTIES = ("depart_at", "arrive_at", "duration_s", "distance_m", "free_flow_s", "wait_s")


@dataclass(frozen=True, eq=False, repr=False)
class Leg:
    """The drive from one place of a trip to the next."""

    network: Network
    origin: Location
    destination: Location
    path: Path
    stop_s: float = 0.0  # spent at its destination

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what was read from the network, in place of the network."""
        read = ["zone", "passed", "node_ids", "ends", "coordinates", "waits", "uses"]
        read += ["steps"] if len(self.coordinates) else []
        kept = {name: value for name, value in vars(self).items() if name != "network"}
        return kept | {name: getattr(self, name) for name in read}

    @cached_property
    def zone(self) -> ZoneInfo:
        return self.network.calendar.zone

    @cached_property
    def ends(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Where the origin and the destination were snapped."""
        return place_body(self.origin, self.network), place_body(self.destination, self.network)

    @cached_property
    def node_ids(self) -> I64:
        return self.network.roads.node_id.take(self.passed)

    @property
    def duration_s(self) -> float:
        return self.path.duration_s

    @property
    def distance_m(self) -> float | None:
        return self.path.distance_m

    @property
    def depart_at(self) -> datetime:
        return to_datetime(self.path.depart_s, self.zone)

    @property
    def arrive_at(self) -> datetime:
        return to_datetime(self.path.arrive_s, self.zone)

    @cached_property
    def passed(self) -> I32:
        """The nodes passed, as numbers in `Roads`."""
        if len(self.path.driven) == 0 and self.origin.node >= 0:
            return np.array([self.origin.node], np.int32)
        return list_nodes(shapes_of(self.network.roads), self.path.driven)

    @cached_property
    def coordinates(self) -> F64:
        """Rows of (lon, lat), two at least; none if the network has no coordinates."""
        if self.origin.lonlat is None or self.destination.lonlat is None:
            return np.empty((0, 2))
        start, end = (
            (self.origin.lonlat, self.origin.node),
            (self.destination.lonlat, self.destination.node),
        )
        return line_through(shapes_of(self.network.roads), *start, self.passed, *end)

    @cached_property
    def waits(self) -> list[Wait]:
        return waits_of(self.network, self.path)

    @cached_property
    def uses(self) -> list[Use]:
        return uses_of(self.network.roads, self.path)

    @cached_property
    def steps(self) -> list[Step]:
        """Turn-by-turn directions, from "depart" to "arrive"."""
        if len(self.coordinates) == 0:
            raise InputError("this network has no coordinates, so it cannot give directions")
        return steps_of(self.network, self.path, self.origin)


@dataclass(frozen=True, eq=False, repr=False)
class Route:
    legs: tuple[Leg, ...]
    traffic_version: int
    settled: int  # states that the searches settled

    def __repr__(self) -> str:
        return f"Route(depart_at='{self.depart_at}', duration_s={self.duration_s:.3f})"

    @property
    def duration_s(self) -> float:
        """From departure to arrival, with waits and stops."""
        return self.legs[-1].path.arrive_s - self.legs[0].path.depart_s

    @property
    def distance_m(self) -> float | None:
        """None if the network has no lengths."""
        known = [leg.distance_m for leg in self.legs if leg.distance_m is not None]
        return sum(known) if len(known) == len(self.legs) else None

    @property
    def depart_at(self) -> datetime:
        return self.legs[0].depart_at

    @property
    def arrive_at(self) -> datetime:
        return self.legs[-1].arrive_at

    @property
    def free_flow_s(self) -> float:
        """Driving this route with no traffic and no stops."""
        return sum(leg.path.free_flow_s for leg in self.legs)

    @property
    def wait_s(self) -> float:
        """Spent waiting for incidents and timed rules to end."""
        return sum(leg.path.wait_s for leg in self.legs)

    @property
    def waits(self) -> list[Wait]:
        """Where it waits, and why."""
        return [wait for leg in self.legs for wait in leg.waits]

    @property
    def uses(self) -> list[Use]:
        """Its toll roads, ferries and motorways."""
        return [use for leg in self.legs for use in leg.uses]

    @property
    def nodes(self) -> list[int]:
        """The input's ids of every node passed, shape nodes included."""
        return list(self._node_ids().tolist())

    @cached_property
    def coordinates(self) -> F64:
        """Rows of (lon, lat); none if the network has no coordinates."""
        first, *others = self.legs
        later = [leg.coordinates[1:] for leg in others]
        return np.concatenate([first.coordinates, *later]) if later else first.coordinates

    @property
    def steps(self) -> list[Step]:
        """The directions of all legs."""
        return [step for leg in self.legs for step in leg.steps]

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return self.feature()

    def feature(self) -> dict[str, Any]:
        """A GeoJSON Feature, with the route's times and length as its properties."""
        body = self.body()
        properties = {name: body[name] for name in _PROPERTIES}
        return {"type": "Feature", "geometry": body["geometry"], "properties": properties}

    def gpx(self, names: Sequence[str] = ()) -> str:
        """A GPX document with the route as a track, and the ends of its legs as waypoints."""
        if len(self.coordinates) == 0:
            raise InputError("this network has no coordinates, so it cannot give GPX")
        ends = [(self.coordinates[0], self.depart_at)]
        ends += [(leg.coordinates[-1], leg.arrive_at) for leg in self.legs]
        names = names or ["Start", *(f"Stop {at}" for at in range(1, len(self.legs))), "End"]
        waypoints = [(name, *end) for name, end in zip(names, ends, strict=False)]
        return "".join(gpx_text([("Route", self.coordinates)], waypoints))

    def body(
        self, geometry: Geometry = "geojson", steps: bool = False, arrays: bool = False
    ) -> dict[str, Any]:
        """The body of `/v1/route`. With `arrays` its long lists are numpy's, for `to_json`."""
        legs = [_leg_body(leg) for leg in self.legs]
        for body, leg in zip(legs, self.legs, strict=True) if steps else ():
            body["steps"] = [step.body() for step in leg.steps]
        return {
            "duration_s": round(self.duration_s, 3),
            "distance_m": _metres(self.distance_m),
            "depart_at": legs[0]["depart_at"],
            "arrive_at": legs[-1]["arrive_at"],
            "free_flow_s": round(self.free_flow_s, 3),
            "wait_s": round(self.wait_s, 3),
            "waits": [wait.body() for wait in self.waits],
            "uses": [use.body() for use in self.uses],
            "nodes": self._node_ids() if arrays else self.nodes,
            "geometry": self._geometry(geometry, arrays),
            "legs": legs,
            "traffic_version": self.traffic_version,
            "settled": self.settled,
        }

    def _node_ids(self) -> I64:
        first, *others = self.legs
        later = [leg.node_ids[int(leg.origin.node >= 0) :] for leg in others]
        return np.concatenate([first.node_ids, *later]) if later else first.node_ids

    def _geometry(self, form: Geometry, arrays: bool) -> dict[str, Any] | str | None:
        if form not in _GEOMETRIES:
            raise InputError(f"geometry must be one of {', '.join(_GEOMETRIES)}, not {form!r}")
        if form == "none" or len(self.coordinates) == 0:
            return None
        if form == "polyline6":
            return encode_polyline(self.coordinates)
        line = self.coordinates.round(7)
        return {"type": "LineString", "coordinates": line if arrays else line.tolist()}


def to_json(body: object) -> bytes:
    """JSON, with numpy arrays as lists and with NaN and infinities as null."""
    return orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)


def _leg_body(leg: Leg) -> dict[str, Any]:
    path, zone = leg.path, leg.zone
    return {
        "from": dict(leg.ends[0]),
        "to": dict(leg.ends[1]),
        "duration_s": round(path.duration_s, 3),
        "distance_m": _metres(path.distance_m),
        "depart_at": format_time(path.depart_s, zone),
        "arrive_at": format_time(path.arrive_s, zone),
        "free_flow_s": round(path.free_flow_s, 3),
        "wait_s": round(path.wait_s, 3),
        "stop_s": leg.stop_s,
    }


def place_body(place: Location, network: Network) -> dict[str, Any]:
    return {
        "node": int(network.roads.node_id[place.node]) if place.node >= 0 else None,
        "location": place.lonlat and [round(degrees, 7) for degrees in place.lonlat],
        "snap_distance_m": _metres(place.snap_distance_m),
    }


def _metres(distance: float | None) -> float | None:
    return None if distance is None else round(distance, 2)
