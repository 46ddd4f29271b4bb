"""Serves /v1/tiles."""

import gzip
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from ...common.problems import Fields
from .endpoints import ERRORS, TimeField, engine_of, jobs_of

MEDIA_TYPE = "application/vnd.mapbox-vector-tile"

routes = APIRouter(prefix="/v1/tiles", tags=["Map"])

_RESPONSES: dict[int | str, dict[str, Any]] = {200: {"content": {MEDIA_TYPE: {}}}, **ERRORS}
_FOR_EVER = "public, max-age=31536000, immutable"


class RoadTileFields(Fields):
    build: str | None = Field(None, description="With the `build_id`, the tile may be cached.")


class TrafficTileFields(Fields):
    at: TimeField = None


@routes.get("/roads/{z}/{x}/{y}.mvt", response_class=Response, responses=_RESPONSES)
async def road_tile(
    request: Request, z: int, x: int, y: int, asked: Annotated[RoadTileFields, Query()]
) -> Response:
    """A vector tile of the roads, with `class`, `ramp`, `oneway` and `name`."""
    router = engine_of(request).router
    caching = _FOR_EVER if asked.build == router.network.build_id else "no-cache"
    return await _send(request, lambda: router.road_tile(z, x, y), caching)


@routes.get("/scenery/{z}/{x}/{y}.mvt", response_class=Response, responses=_RESPONSES)
async def scenery_tile(
    request: Request, z: int, x: int, y: int, _: Annotated[Fields, Query()]
) -> Response:
    """A vector tile of water, parks and place names, with `kind` and `name`."""
    router = engine_of(request).router
    return await _send(request, lambda: router.scenery_tile(z, x, y), "public, max-age=3600")


@routes.get("/traffic/{z}/{x}/{y}.mvt", response_class=Response, responses=_RESPONSES)
async def traffic_tile(
    request: Request, z: int, x: int, y: int, asked: Annotated[TrafficTileFields, Query()]
) -> Response:
    """A vector tile of what is slower than free flow at a time, with `congestion` and `live`."""
    router = engine_of(request).router
    return await _send(request, lambda: router.traffic_tile(z, x, y, asked.at), "no-store")


async def _send(request: Request, draw: Callable[[], bytes], caching: str) -> Response:
    headers = {"Cache-Control": caching, "Vary": "Accept-Encoding"}
    is_packed = "gzip" in request.headers.get("accept-encoding", "")
    if is_packed:
        headers["Content-Encoding"] = "gzip"

    def content() -> bytes:
        return gzip.compress(draw(), compresslevel=1, mtime=0) if is_packed else draw()

    tile = await jobs_of(request).run(request, engine_of(request).tiles, content)
    return Response(tile, 200, headers, MEDIA_TYPE)
