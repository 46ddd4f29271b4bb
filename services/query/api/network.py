"""Serves /v1/network, /v1/nearest, /v1/search and /v1/links."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field

from tidepath.gazetteer.search import MOST_RESULTS, SearchResult
from tidepath.network.snapping import DEFAULT_BEARING_RANGE, DEFAULT_RADIUS_M
from tidepath.queries.info import NearbyLink, NetworkInfo
from tidepath.queries.links import LinkReport
from tidepath.router import Router

from ...common.problems import Fields
from .endpoints import BODY_ONLY, ERRORS, PlaceField, TimeField, endpoint, respond

routes = APIRouter(tags=["Network"])

_LINK = "/v1/links/{from_node}/{to_node}"


@routes.get("/v1/network", responses={200: {"model": NetworkInfo}, **ERRORS})
async def network(request: Request, _: Annotated[Fields, Query()]) -> Response:
    """The network's bounds, zone, sizes and build id."""
    return await respond(request, lambda router: router.info)


@routes.post(
    "/v1/network",
    dependencies=BODY_ONLY,
    responses={200: {"model": NetworkInfo}, **ERRORS},
    description=network.__doc__,
    name="network",
)
async def post_network(request: Request, _: Annotated[Fields | None, Body()] = None) -> Response:
    return await network(request, Fields())


class NearestFields(Fields):
    at: PlaceField
    count: int = Field(2, description="How many links; a two-way street is two.")
    bearing: float | None = Field(None, description="Degrees clockwise from north.")
    bearing_range: float = Field(DEFAULT_BEARING_RANGE, description="Degrees to either side.")
    radius_m: float = DEFAULT_RADIUS_M


@dataclass
class NearestBody:
    links: list[NearbyLink]


@endpoint(routes, "/v1/nearest", NearestFields, NearestBody)
def nearest(router: Router, asked: NearestFields) -> object:
    """The links nearest to a place, nearest first."""
    return NearestBody(router.nearest(**vars(asked)))


class SearchFields(Fields):
    q: str = Field(description="The first letters of some words of a name or an address.")
    near: PlaceField | None = Field(None, description="Of equal matches, the nearest come first.")
    count: int = Field(10, description=f"{MOST_RESULTS} at most.")


@dataclass
class SearchBody:
    results: list[SearchResult]


@endpoint(routes, "/v1/search", SearchFields, SearchBody)
def search(router: Router, asked: SearchFields) -> object:
    """The map's streets, house numbers, places and named points, best first."""
    return SearchBody(router.search(**vars(asked)))


class LinkFields(Fields):
    at: TimeField = None


@routes.get(_LINK, responses={200: {"model": LinkReport}, **ERRORS})
async def get_link(
    request: Request, from_node: int, to_node: int, asked: Annotated[LinkFields, Query()]
) -> Response:
    """A road's live, typical and least travel time, and the day's breakpoints."""
    return await respond(request, lambda router: router.link(from_node, to_node, asked.at))


@routes.post(
    _LINK,
    dependencies=BODY_ONLY,
    responses={200: {"model": LinkReport}, **ERRORS},
    description=get_link.__doc__,
)
async def post_link(
    request: Request,
    from_node: int,
    to_node: int,
    asked: Annotated[LinkFields | None, Body()] = None,
) -> Response:
    return await get_link(request, from_node, to_node, asked or LinkFields())
