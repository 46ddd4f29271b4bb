"""`Isochrones`: the areas within so many minutes of a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import shapely

from tidepath.core.live import Traffic
from tidepath.errors import BadPlaceError, BadTimeError, InputError, LimitError
from tidepath.network.location import Location
from tidepath.queries.routes.route import place_body
from tidepath.search.reach.outlines import Parts, area_km2, outlines
from tidepath.search.reach.reached import reached_parts
from tidepath.search.reach.sweeps import Sweep
from tidepath.times import Time, format_datetime, parse_time, to_datetime

MOST_MINUTES = 1440
MOST_CONTOURS = 10  # values of `minutes`
MOST_POLYGONS = 100  # times, times contours
MOST_SCANS = 2e8

Times = Time | Sequence[Time] | None


@dataclass(frozen=True, eq=False)
class Isochrone:
    minutes: float
    time: datetime  # of departure or of arrival, as was asked
    polygon: shapely.MultiPolygon  # in lon, lat
    resolution_m: float

    @property
    def area_km2(self) -> float:
        return area_km2(self.polygon)


@dataclass(frozen=True, eq=False, repr=False)
class Isochrones:
    """In the order of the times given, and for each the largest first, as they are drawn."""

    traffic: Traffic
    place: Location
    inbound: bool  # the place is the destination
    by_arrival: bool
    contours: tuple[Isochrone, ...]

    def __repr__(self) -> str:
        return f"Isochrones({len(self.contours)} contours)"

    @property
    def traffic_version(self) -> int:
        return self.traffic.version

    def body(self) -> dict[str, Any]:
        """The body of `/v1/isochrone`. Its rings are numpy arrays, which `to_json` takes."""
        return {
            "type": "FeatureCollection",
            "features": [self._feature(contour) for contour in self.contours],
            "to" if self.inbound else "from": place_body(self.place, self.traffic.network),
            "traffic_version": self.traffic_version,
        }

    def _feature(self, contour: Isochrone) -> dict[str, Any]:
        properties = {
            "minutes": int(contour.minutes) if contour.minutes.is_integer() else contour.minutes,
            "arrive_by" if self.by_arrival else "depart_at": format_datetime(contour.time),
            "area_km2": round(contour.area_km2, 4),
            "resolution_m": round(contour.resolution_m, 1),
        }
        _, points, (first_point, first_ring, _) = shapely.to_ragged_array([contour.polygon])
        rings = np.split(points, first_point[1:-1])
        coordinates = [rings[first:end] for first, end in pairwise(first_ring)]
        geometry = {"type": "MultiPolygon", "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}


def find_isochrones(
    traffic: Traffic,
    place: Location,
    inbound: bool,
    minutes: float | Sequence[float],
    depart_at: Times,
    arrive_by: Times,
) -> Isochrones:
    zone = traffic.network.calendar.zone
    if place.lonlat is None:
        raise BadPlaceError("this network has no coordinates, so it has no isochrones")
    spans = _parse_minutes(minutes)
    times, by_arrival = _parse_times(depart_at, arrive_by, zone, len(spans))
    sweep = Sweep(traffic, place, backward=inbound)
    contours = {}
    for time in sorted(set(times), reverse=not inbound):  # so that old labels are upper bounds
        polygons, cell_m = _outline(sweep, place.lonlat, time, by_arrival, spans)
        contours[time] = [
            Isochrone(span, to_datetime(time, zone), polygon, cell_m)
            for span, polygon in zip(spans, polygons, strict=True)
        ]
    listed = tuple(contour for time in times for contour in reversed(contours[time]))
    return Isochrones(traffic, place, inbound, by_arrival, listed)


def _outline(
    sweep: Sweep, centre: tuple[float, float], time: float, by_arrival: bool, minutes: list[float]
) -> tuple[list[shapely.MultiPolygon], float]:
    bands: list[Parts] = []
    for seconds in (60 * span for span in reversed(minutes)):
        if sweep.scanned > MOST_SCANS:
            raise LimitError("these isochrones cover too many roads; ask for fewer times at once")
        if by_arrival != sweep.backward:  # the time is that at the far end of the trips
            sweep.run(time + seconds if sweep.backward else time - seconds, seconds)
        elif not bands:
            sweep.run(time, seconds)
        bands.append(reached_parts(sweep, seconds))
    return outlines(sweep.traffic.network.roads, centre, bands[::-1])


def _parse_minutes(minutes: float | Sequence[float]) -> list[float]:
    try:
        given = np.array(minutes, np.float64).reshape(-1).tolist()
    except (ValueError, TypeError, OverflowError):
        raise InputError("minutes must be numbers") from None
    if not given or not all(span > 0 for span in given):
        raise InputError("give one value of minutes or more, each above 0")
    if len(set(given)) > MOST_CONTOURS or max(given) > MOST_MINUTES:
        raise LimitError(f"give {MOST_CONTOURS} values of minutes at most, up to {MOST_MINUTES}")
    return sorted(set(given))


def _parse_times(
    depart_at: Times, arrive_by: Times, zone: ZoneInfo, contours: int
) -> tuple[list[float], bool]:
    departures, arrivals = _listed(depart_at), _listed(arrive_by)
    if departures and arrivals:
        raise BadTimeError("give depart_at or arrive_by, not both")
    given = arrivals or departures or ["now"]
    if len(given) * contours > MOST_POLYGONS:
        raise LimitError(
            f"an answer has {MOST_POLYGONS} polygons at most, "
            f"not {len(given)} times of {contours} each"
        )
    name = "arrive_by" if arrivals else "depart_at"
    return [parse_time(time, zone, name) for time in given], bool(arrivals)


def _listed(times: Times) -> list[Time]:
    if isinstance(times, Sequence | np.ndarray) and not isinstance(times, str):
        return list(times)
    return [] if times is None else [times]
