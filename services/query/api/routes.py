"""Serves /v1/route."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.network.snapping import DEFAULT_BEARING_RANGE, DEFAULT_RADIUS_M
from tidepath.queries.directions.maneuvers import Maneuver, Modifier
from tidepath.queries.routes.guaranteed import Guarantee
from tidepath.queries.routes.route import Geometry
from tidepath.queries.routes.trips import RouteAlgorithm
from tidepath.router import Router

from .endpoints import PlaceField, TimeField, VehicleFields, endpoint

routes = APIRouter(tags=["Routes"])


class RouteFields(VehicleFields):
    origin: PlaceField = Field(alias="from")
    destination: PlaceField = Field(alias="to")
    via: list[PlaceField] = Field([], description="Places to pass, in order.")
    stop_s: list[float] = Field([], description="The time at each via point, or one time for all.")
    depart_at: TimeField = None
    arrive_by: TimeField = None
    k: float = Field(1, description="Accept a route of up to k times the best time; 1 is exact.")
    algorithm: RouteAlgorithm = "tdcalt"
    geometry: Geometry = "geojson"
    steps: bool = Field(False, description="Add turn-by-turn directions to each leg.")
    from_bearing: float | None = Field(None, description="The direction of travel at the start.")
    to_bearing: float | None = Field(None, description="The direction of travel at the end.")
    bearing_range: float = Field(DEFAULT_BEARING_RANGE, description="Degrees to either side.")
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from a place.")


class LineString(BaseModel):
    type: Literal["LineString"]
    coordinates: list[tuple[float, float]]


class SnappedPlace(BaseModel):
    node: int | None
    location: tuple[float, float] | None
    snap_distance_m: float


class _Times(BaseModel):
    duration_s: float
    distance_m: float | None = Field(description="Null if the network has no lengths.")
    depart_at: str
    arrive_at: str
    free_flow_s: float = Field(description="The same way with no traffic.")
    wait_s: float = Field(description="Spent waiting for incidents and timed rules to end.")


class LaneBody(BaseModel):
    indications: list[Modifier | Literal["none"]] = Field(description="Its painted arrows.")
    valid: bool = Field(description="The manoeuvre can be made from it.")


class StepBody(BaseModel):
    """A manoeuvre, and the drive from it to the next one."""

    instruction: str
    maneuver: Maneuver
    modifier: Modifier | None
    exit: int | None = Field(description="Of a roundabout, counted from 1.")
    name: str
    ref: str
    exits: str = Field(description="A motorway exit's numbers, such as `12; 12a`.")
    destinations: str = Field(description="What is signed, such as `A5: Basel, Karlsruhe`.")
    rotary_name: str = Field(description="A roundabout's own name.")
    lanes: list[LaneBody] = Field(description="The turn lanes before it, from the left.")
    location: tuple[float, float]
    bearing_before: int
    bearing_after: int
    distance_m: float
    duration_s: float
    wait_s: float
    depart_at: str


class LegBody(_Times):
    origin: SnappedPlace = Field(alias="from")
    destination: SnappedPlace = Field(alias="to")
    stop_s: float
    steps: list[StepBody] = Field([], description="Only with `steps=true`.")


class WaitBody(BaseModel):
    location: tuple[float, float] | None
    name: str = Field(description="Of the road ahead.")
    way_id: int | None
    start: str = Field(alias="from")
    until: str
    wait_s: float
    reason: Literal["rule", "incident"]
    rule: str | None = Field(description="As the map has it.")


class UseBody(BaseModel):
    kind: Literal["toll", "ferry", "motorway"]
    name: str
    ref: str
    distance_m: float | None


class RouteBody(_Times):
    waits: list[WaitBody] = Field(description="Where it waits, and why.")
    uses: list[UseBody] = Field(description="Its stretches of toll road, ferry and motorway.")
    nodes: list[int] = Field(description="Every node passed, shape nodes included.")
    geometry: LineString | str | None
    legs: list[LegBody]
    traffic_version: int
    settled: int


class OneRouteBody(RouteBody):
    guarantee: Guarantee | None = Field(None, description="Only with `algorithm=regions`.")


def is_long(asked: RouteFields) -> bool:
    return asked.algorithm != "tdcalt" or len(asked.via) > 20 or bool(asked.avoid_areas)


@endpoint(routes, "/v1/route", RouteFields, OneRouteBody, long=is_long)
def route(router: Router, asked: RouteFields) -> object:
    """The fastest route from `depart_at`, or the latest one that meets `arrive_by`."""
    options = dict(vars(asked))
    geometry, steps = options.pop("geometry"), options.pop("steps")
    return router.route(**options).body(geometry, steps, arrays=True)
