"""The query server's HTTP interface."""

from fastapi import FastAPI, Response
from starlette.middleware import Middleware
from starlette.types import Lifespan

from ..limits import MOST_QUERY_BYTES
from ..middleware import JsonBodies
from ..service import STATUS_ROUTE, create_service, status_response
from . import (
    departures,
    isochrones,
    map,
    matches,
    matrices,
    network,
    osrm,
    page,
    planning,
    routes,
    tiles,
)
from .engine import Engine
from .express import Express
from .jobs import Jobs

_MODULES = (
    routes,
    matrices,
    departures,
    isochrones,
    planning,
    network,
    tiles,
    map,
    page,
    matches,
    osrm,
)


def create_app(
    engine: Engine, lifespan: Lifespan[FastAPI] | None = None, base_map: page.BaseMap | None = None
) -> FastAPI:
    summary = "How long a drive takes at the time it is driven."
    app = create_service(
        "Tidepath", summary, most_body_bytes=MOST_QUERY_BYTES, lifespan=lifespan, docs_url=None
    )
    app.state.engine, app.state.jobs, app.state.base_map = engine, Jobs(engine), base_map

    @app.head("/status", include_in_schema=False)
    @app.get("/status", tags=["Status"], **STATUS_ROUTE)
    async def status() -> Response:
        """`OK`; `UP` while applying traffic; or `KO` when it cannot answer."""
        return status_response(engine.health().status)

    for module in _MODULES:
        app.include_router(module.routes)
    listed = [route for module in _MODULES for route in module.routes.routes]
    app.user_middleware += [Middleware(Express, listed), Middleware(JsonBodies)]  # innermost
    return app
