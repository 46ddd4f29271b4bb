"""Serves /v1/departures."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.network.snapping import DEFAULT_RADIUS_M
from tidepath.queries.routes.route import Geometry
from tidepath.router import Router

from .endpoints import PlaceField, TimeField, VehicleFields, endpoint
from .routes import LineString

routes = APIRouter(tags=["Departures"])


class DeparturesFields(VehicleFields):
    origin: PlaceField = Field(alias="from")
    destination: PlaceField = Field(alias="to")
    earliest: TimeField = None
    latest: TimeField = None
    geometry: Geometry = "geojson"
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from a place.")


class ProfilePoint(BaseModel):
    depart_at: str
    offset_s: float = Field(description="Since `earliest`.")
    duration_s: float | None = Field(description="Null once there is no route any more.")


class BestDeparture(BaseModel):
    depart_at: str
    arrive_at: str
    duration_s: float
    route: int = Field(description="Its place in `routes`.")


class FastestSpan(BaseModel):
    start: str = Field(alias="from")
    until: str


class DistinctRoute(BaseModel):
    fastest: list[FastestSpan] = Field(description="The departures for which it is the fastest.")
    depart_at: str = Field(description="The best of those.")
    duration_s: float
    distance_m: float | None
    free_flow_s: float
    nodes: list[int]
    geometry: LineString | str | None


class DeparturesBody(BaseModel):
    earliest: str
    latest: str
    profile: list[ProfilePoint] = Field(description="The travel time is linear between these.")
    best: BestDeparture
    routes: list[DistinctRoute]
    traffic_version: int


@endpoint(routes, "/v1/departures", DeparturesFields, DeparturesBody, long=True)
def departures(router: Router, asked: DeparturesFields) -> object:
    """The travel time of every departure from `earliest` (now) to `latest` (a day later)."""
    options = dict(vars(asked))
    geometry = options.pop("geometry")
    return router.departures(**options).body(geometry)
