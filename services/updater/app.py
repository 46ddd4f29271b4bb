"""The updater's HTTP interface."""

from collections.abc import Callable

from fastapi import FastAPI

from tidepath.traffic.feeds.bodies import MOST_BYTES
from tidepath.traffic.updater import Updater

from ..common.service import add_status, create_service
from . import backup, feeds, incidents, observations, probes
from .writes import Desk

_MODULES = (
    observations,
    feeds,
    probes,
    incidents,
    backup,
)


def create_app(updater: Updater, token: str, is_healthy: Callable[[], bool]) -> FastAPI:
    app = create_service(
        "Tidepath updater",
        "Takes live traffic and incidents.",
        most_body_bytes=MOST_BYTES,
        log_writes=True,
    )
    app.state.desk = desk = Desk(updater, token)
    for module in _MODULES:
        app.include_router(module.routes)
    gauge = app.state.metrics.gauge
    gauge("traffic_version", "The newest version of live traffic.", lambda: updater.version)
    gauge("updater_healthy", "Whether writes can be taken.", is_healthy)
    gauge("writes_under_way", "Writes that are queued, running or waiting.", lambda: desk.writes)
    gauge("writes_durable", "Whether Redis confirms them on disk.", lambda: updater.log.is_durable)
    app.state.metrics.counter(
        "traffic_losses", "Times that Redis had lost traffic.", lambda: updater.keeper.losses
    )

    async def status() -> str:
        """`OK` while writes can be taken, else `KO` with status 503."""
        return "OK" if is_healthy() else "KO"

    add_status(app, status)
    return app
