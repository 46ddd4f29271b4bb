"""The query server's HTTP interface."""

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.types import Lifespan

from ..common.limits import MOST_QUERY_BYTES
from ..common.middleware import JsonBodies
from ..common.service import add_status, create_service
from . import osrm
from .api import (
    departures,
    isochrones,
    map,
    matches,
    matrices,
    network,
    page,
    planning,
    routes,
    tiles,
    tours,
)
from .api.fast_path import FastPath
from .api.jobs import Jobs
from .replica.engine import Engine

_MODULES = (
    routes,
    matrices,
    departures,
    isochrones,
    planning,
    tours,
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
    app = create_service("Tidepath", summary, most_body_bytes=MOST_QUERY_BYTES, lifespan=lifespan)
    app.state.engine, app.state.jobs, app.state.base_map = engine, Jobs(engine), base_map

    async def status() -> str:
        """`OK`; `UP` while applying traffic; or `KO` when it cannot answer."""
        return engine.health().status

    add_status(app, status)
    for module in _MODULES:
        app.include_router(module.routes)
    listed = [route for module in _MODULES for route in module.routes.routes]
    app.user_middleware += [Middleware(FastPath, listed), Middleware(JsonBodies)]  # innermost
    return app
