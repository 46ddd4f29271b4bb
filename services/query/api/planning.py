"""Serves /v1/route/robust, /v1/route/ranked and /v1/route/scheduled."""

from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from tidepath.network.snapping import DEFAULT_RADIUS_M
from tidepath.planning.budget import MOST_BUDGET_S
from tidepath.planning.ranked.question import Criterion
from tidepath.planning.robust.solver import Method
from tidepath.planning.scheduled.window import Window
from tidepath.queries.routes.route import Geometry
from tidepath.router import Router

from ...common.problems import Fields
from .endpoints import PlaceField, TimeField, VehicleFields, endpoint
from .routes import RouteBody, SnappedPlace

routes = APIRouter(tags=["Planning"])

_SPREAD = "The standard deviation over the mean, for links with no fitted spread."
_OPTIMAL = "False if the budget ended before the proof."


class _TripFields(VehicleFields):
    origin: PlaceField = Field(alias="from")
    destination: PlaceField = Field(alias="to")
    budget_s: float = Field(1, description=f"How long to search; {MOST_BUDGET_S:g} at most.")
    geometry: Geometry = "geojson"
    steps: bool = Field(False, description="Add turn-by-turn directions to each leg.")
    radius_m: float = Field(DEFAULT_RADIUS_M, description="How far a road may be from a place.")

    def question(self) -> dict[str, Any]:
        """The fields that the router takes as they are."""
        return self.model_dump(exclude={"geometry", "steps", "windows"})


class _PricedFields(_TripFields):
    depart_at: TimeField = None
    cost_per_s: float = Field(1, description="The cost of a second on the road.")
    cost_per_km: float = Field(0, description="The cost of a kilometre.")


class RobustFields(_TripFields):
    earliest: TimeField = Field(None, description="The first departure; by default now.")
    latest: TimeField = Field(None, description="The last departure; by default the first.")
    deviations: float = Field(1, description="Widen each interval by this many spreads.")
    spread: float = Field(0, description=_SPREAD)
    method: Method = "branch_and_bound"


class RankedFields(_PricedFields):
    count: int = Field(3, description="How many routes.")
    deadline: TimeField = None
    criterion: Criterion = "expected_time"
    max_overlap: float = Field(1, description="The most that a route may share with a better one.")
    spread: float = Field(0.15, description=_SPREAD)


class WindowFields(Fields):
    at: PlaceField
    earliest: TimeField = None
    latest: TimeField = None
    stop_s: float = Field(0, description="Spent there; it begins within the window.")
    visit: bool = Field(True, description="If false, it binds only a route that passes.")


class ScheduledFields(_PricedFields):
    windows: list[WindowFields] = Field([], description="Those to visit are visited in order.")
    wait_cost_per_s: float = Field(0.5, description="The cost of a second of waiting.")
    free_wait_at_origin: bool = Field(False, description="Leaving later costs nothing.")
    step_s: float | None = Field(None, description="Waits by choice end on multiples of this.")


class RobustBody(RouteBody):
    regret_s: float = Field(description="The most that it can lose to the best in hindsight.")
    optimal: bool = Field(description=_OPTIMAL)
    bound_s: float = Field(description="No route has less regret.")
    best_case_s: float
    worst_case_s: float
    method: Method


class Percentile(BaseModel):
    percent: int
    duration_s: float
    arrive_at: str


class RankedRouteBody(RouteBody):
    expected_s: float
    expected_cost: float
    on_time_probability: float | None = Field(description="Null without a deadline.")
    percentiles: list[Percentile]
    overlap: float = Field(description="The most that it shares with a better route.")


class SwitchBody(BaseModel):
    node: int
    toward: int
    first: str = Field(alias="from")
    until: str
    probability: float


class RankedBody(BaseModel):
    routes: list[RankedRouteBody] = Field(description="Best first.")
    optimal: bool = Field(description=_OPTIMAL)
    criterion: Criterion
    bound: float = Field(description="By the criterion, no route that is left out is better.")
    adaptive: float | None = Field(description="By the criterion, when choosing on the way.")
    switches: list[SwitchBody] = Field(description="Where it can pay to leave the best route.")
    step_s: float | None
    traffic_version: int


class CallBody(BaseModel):
    at: SnappedPlace
    window: int | None = Field(description="Its place in the request, from 0.")
    arrive_at: str
    wait_s: float
    stop_s: float
    depart_at: str


class ScheduledBody(RouteBody):
    cost: float
    optimal: bool = Field(description=_OPTIMAL)
    bound: float = Field(description="No schedule is cheaper.")
    schedule: list[CallBody] = Field(description="At the origin, and at the end of each leg.")
    method: Literal["static", "dynamic"]
    step_s: float


@endpoint(routes, "/v1/route/robust", RobustFields, RobustBody, long=True)
def robust_route(router: Router, asked: RobustFields) -> object:
    """The route that can lose least to the one that turns out best."""
    return router.robust_route(**asked.question()).body(asked.geometry, asked.steps)


@endpoint(routes, "/v1/route/ranked", RankedFields, RankedBody, long=True)
def ranked_routes(router: Router, asked: RankedFields) -> object:
    """The best routes by expected time, expected cost or the chance to meet a deadline."""
    return router.ranked_routes(**asked.question()).body(asked.geometry, asked.steps)


@endpoint(routes, "/v1/route/scheduled", ScheduledFields, ScheduledBody, long=True, get=False)
def scheduled_route(router: Router, asked: ScheduledFields) -> object:
    """The cheapest route and schedule within time windows.

    A window that cannot be met gives a 404 `window_missed`, with `window` and `earliest_arrival`.
    """
    windows = [Window(**vars(window)) for window in asked.windows]
    found = router.scheduled_route(windows=windows, **asked.question())
    return found.body(asked.geometry, asked.steps)
