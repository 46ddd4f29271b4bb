"""Serves /v1/match."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.errors import BadPlaceError
from tidepath.network.places import parse_place
from tidepath.queries.matching.matcher import DEFAULT_ACCURACY_M
from tidepath.queries.routes.route import Geometry
from tidepath.router import Router

from ...common.problems import Fields
from .endpoints import PlaceField, TimeField, endpoint
from .routes import RouteBody

routes = APIRouter(tags=["Traces"])


class MatchFields(Fields):
    points: list[PlaceField] = Field(description="The fixes in order, each as `lon,lat`.")
    times: list[TimeField] = Field([], description="One for each point, or none.")
    accuracy_m: float | list[float] = Field(
        DEFAULT_ACCURACY_M, description="The receiver's standard error: one, or one for each point."
    )
    max_gap_s: float | None = Field(None, description="Split the trace at a longer pause.")
    geometry: Geometry = "geojson"
    steps: bool = Field(False, description="Add turn-by-turn directions to each leg.")


class MatchingBody(RouteBody):
    confidence: float = Field(description="From 0 to 1.")


class PointBody(BaseModel):
    matching: int
    location: tuple[float, float]
    snap_distance_m: float


class MatchBody(BaseModel):
    matchings: list[MatchingBody] = Field(description="The parts that roads join without a break.")
    points: list[PointBody | None] = Field(description="Null for a point that was left out.")
    traffic_version: int


@endpoint(routes, "/v1/match", MatchFields, MatchBody, long=True)
def match(router: Router, asked: MatchFields) -> object:
    """The roads that a GPS trace drove."""
    points = [parse_place(point) for point in asked.points]
    lonlat = [point for point in points if isinstance(point, tuple)]
    if len(lonlat) < len(points):
        raise BadPlaceError("the points of a trace are lon,lat, not nodes")
    times = [time or "" for time in asked.times] or None
    found = router.match(lonlat, times, accuracy_m=asked.accuracy_m, max_gap_s=asked.max_gap_s)
    return found.body(asked.geometry, asked.steps)
