"""Serves /v1/map: what the map page needs beyond the rest of the API."""

from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from tidepath.errors import InputError, UnknownLinkError
from tidepath.network.chains import match_pairs
from tidepath.network.roads import Roads
from tidepath.queries.routes.alternatives import alternatives
from tidepath.queries.routes.delays import empty_roads_s, slow_stretches
from tidepath.router import Router
from tidepath.rules.vehicle import vehicle_among

from ...common.problems import Fields
from .endpoints import ERRORS, endpoint, respond
from .example import example_trip
from .page import BaseMap
from .routes import RouteBody, RouteFields

routes = APIRouter(prefix="/v1/map", tags=["Map"])

_ALTERNATIVES = 2


@dataclass
class MapBody:
    example: Annotated[tuple[str, str], Field(description="From and to.")]
    base_map: BaseMap | None
    search: Annotated[bool, Field(description="Whether `/v1/search` can answer.")]
    live: Annotated[bool, Field(description="Whether any road has live traffic or an incident.")]


@dataclass
class RoadBody:
    from_node: Annotated[int, Field(description="With `to_node`, names it to `/v1/links`.")]
    to_node: int
    segments: list[tuple[int, int]]
    coordinates: list[tuple[float, float]]
    two_way: bool


class SlowStretch(BaseModel):
    congestion: str = Field(description="As in the traffic tiles, at the time that it is driven.")
    coordinates: list[tuple[float, float]]


class DrawnRoute(RouteBody):
    slow: list[SlowStretch]


class TripBody(BaseModel):
    routes: list[DrawnRoute] = Field(description="The fastest first.")
    empty_roads_s: float = Field(description="The fastest drive with no traffic, by any roads.")


@routes.get("", responses={200: {"model": MapBody}, **ERRORS})
async def get_map(request: Request, _: Annotated[Fields, Query()]) -> Response:
    """An example trip, the base map if one is set, and what the page can offer."""
    base_map = request.app.state.base_map

    def describe(router: Router) -> MapBody:
        first, beyond = router.traffic.conditions.curves.span.T
        is_live = bool(router.traffic.incidents or (first < beyond).any())
        return MapBody(example_trip(router), base_map, router.gazetteer is not None, is_live)

    return await respond(request, describe, long=True)


@endpoint(routes, "/trip", RouteFields, TripBody, long=True)
def map_trip(router: Router, asked: RouteFields) -> object:
    """A route with its alternatives, their slow stretches, and the time on empty roads."""
    options, router = dict(vars(asked)), copy(router)  # the copy sees no later traffic
    geometry, steps = options.pop("geometry"), options.pop("steps")
    traffic = router.traffic.for_vehicle(vehicle_among(options))
    found = [best := router.route(**options)]
    if not asked.via and best.distance_m is not None:
        arrive_s = best.legs[0].path.arrive_s if asked.arrive_by else None
        found += alternatives(traffic, best.legs[0], _ALTERNATIVES, arrive_s)
    bodies = [
        one.body(geometry, steps, arrays=True)
        | {"slow": [stretch for leg in one.legs for stretch in slow_stretches(leg)]}
        for one in found
    ]
    with router.spaces.borrowed() as space:
        empty_s = empty_roads_s(traffic, space, best)
    return {"routes": bodies, "empty_roads_s": round(empty_s, 3)}


@routes.get("/roads/{from_node}/{to_node}", responses={200: {"model": RoadBody}, **ERRORS})
async def get_road(
    request: Request, from_node: int, to_node: int, _: Annotated[Fields, Query()]
) -> Response:
    """The road, from junction to junction, on which these two nodes lie."""
    return await respond(request, lambda router: _road(router.network.roads, from_node, to_node))


def _road(roads: Roads, from_node: int, to_node: int) -> RoadBody:
    """Where two roads join the same junctions, only the given stretch can be named."""
    if not roads.has_coordinates:
        raise InputError("this network has no coordinates, so its roads cannot be drawn")
    given = _between(roads, roads.node(from_node), roads.node(to_node))
    if not given:
        raise UnknownLinkError(f"no link from node {from_node} to node {to_node}")
    link = roads.segment_link[given[0]]
    whole = list(range(*roads.link_first_segment[link : link + 2]))
    is_named = _between(roads, roads.link_tail[link], roads.link_head[link]) == whole
    segments = whole if is_named else [segment for segment in given if segment in whole]
    nodes = [roads.segment_tail[segments[0]], *roads.segment_head[segments]]
    ids = roads.node_id[nodes].tolist()
    return RoadBody(
        from_node=ids[0],
        to_node=ids[-1],
        segments=list(pairwise(ids)),
        coordinates=roads.node_lonlat[nodes].round(7).tolist(),
        two_way=_is_adjacent(roads, nodes[1], nodes[0]),
    )


def _between(roads: Roads, tail: int, head: int) -> list[int]:
    chains = match_pairs(roads, roads.node_id[[tail]], roads.node_id[[head]])
    return list(chains.segments.tolist())


def _is_adjacent(roads: Roads, tail: int, head: int) -> bool:
    first, segments = roads.segments_out
    return head in roads.segment_head[segments[first[tail] : first[tail + 1]]]
