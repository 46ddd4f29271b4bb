"""Serves /v1/tour."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.network.snapping import DEFAULT_RADIUS_M
from tidepath.planning.budget import MOST_BUDGET_S
from tidepath.planning.tours.stops import MOST_STOPS
from tidepath.queries.routes.route import Geometry
from tidepath.router import Router

from ...common.problems import Fields
from .endpoints import PlaceField, TimeField, VehicleFields, endpoint
from .routes import RouteBody

routes = APIRouter(tags=["Planning"])


class StopFields(Fields):
    at: PlaceField
    stop_s: float = Field(0, description="Spent there; it begins within the window.")
    earliest: TimeField = Field(None, description="`HH:MM` is on the day of the departure.")
    latest: TimeField = None


class TourFields(VehicleFields):
    origin: PlaceField = Field(alias="from")
    destination: PlaceField | None = Field(None, alias="to", description="Else the last stop.")
    stops: list[StopFields] = Field(description=f"In any order; {MOST_STOPS} at most.")
    depart_at: TimeField = None
    budget_s: float = Field(3, description=f"For over 12 stops; {MOST_BUDGET_S:g} at most.")
    geometry: Geometry = "geojson"
    steps: bool = Field(False, description="Add turn-by-turn directions to each leg.")
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from a place.")


class VisitBody(BaseModel):
    stop: int = Field(description="Its place in the request, from 0.")
    arrive_at: str
    wait_s: float = Field(description="Until its window opens.")
    stop_s: float
    depart_at: str


class TourBody(RouteBody):
    order: list[int] = Field(description="The stops' places in the request, as they are visited.")
    optimal: bool = Field(description="It is proven that no order finishes sooner.")
    schedule: list[VisitBody] = Field(description="At each stop, in that order.")
    warnings: list[str] = Field(description="Of stops that lie far from any road.")


@endpoint(routes, "/v1/tour", TourFields, TourBody, long=True, get=False)
def tour(router: Router, asked: TourFields) -> object:
    """The order of one vehicle's stops that finishes first.

    A window that cannot be met gives a 404 `window_missed`, with `window` and `earliest_arrival`.
    """
    options = {**vars(asked), "stops": [vars(stop) for stop in asked.stops]}
    geometry, steps = options.pop("geometry"), options.pop("steps")
    return router.tour(**options).body(geometry, steps, arrays=True)
