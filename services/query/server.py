"""Runs a query server."""

import logging
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import FastAPI, Query

from tidepath.compiled.memory import tune_heap
from tidepath.core.storage import read_build_id

from ..common.logs import start_logging
from ..common.metrics import Metrics
from ..common.ports import listen
from ..common.problems import Fields, problem_responses
from ..common.replica_report import ReplicaReport
from ..common.serving import run
from .api.page import read_base_map
from .app import create_app
from .at_once import AtOnce
from .replica.engine import Engine
from .replica.lifecycle import Replica
from .replica.monitor_port import start_monitor_port
from .replica.settings import Settings
from .replica.thaw import WaitAfterThaw

_log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    tune_heap()
    if not settings.keep:
        read_build_id(settings.folder)  # refuses a folder with no network before anything starts
    base_map = read_base_map(settings.base_map, settings.base_map_credit)
    listener = listen(settings.host, settings.port)
    monitor = listen(settings.host, settings.monitor_port, "--monitor-port")
    monitor_port = monitor.getsockname()[1]
    name = settings.name or f"{socket.gethostname()}:{settings.port}"
    start_logging(name, settings.log_level)
    sys.setswitchinterval(0.001)  # or a long query's Python code holds short ones up for 5 ms
    engine = Engine(None, settings.threads, settings.queue)
    replica = Replica(engine, settings, name, monitor_port)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        replica.start()
        yield

    app = create_app(engine, lifespan, base_map)
    app.add_middleware(WaitAfterThaw, replica.is_stale)

    @app.get("/v1/replica", tags=["Status"], responses=problem_responses(422))
    async def get_replica(_: Annotated[Fields, Query()]) -> ReplicaReport:
        """The state of the query server that answers, and the age of its traffic."""
        return replica.report()

    _add_metrics(app.state.metrics, replica, engine)
    start_monitor_port(monitor, lambda: replica.health().status)
    _log.info("telling the status over TCP", extra={"monitor_port": monitor_port})
    run(app, listener, replica.stop, AtOnce(app, replica.is_stale))
    replica.close()
    if replica.failure:
        raise replica.failure


def _add_metrics(metrics: Metrics, replica: Replica, engine: Engine) -> None:
    gauges: dict[str, tuple[str, Callable[[], float | None]]] = {
        "ok": ("Whether the status is OK.", lambda: replica.health().status == "OK"),
        "traffic_version": ("The version being served.", lambda: replica.report().traffic_version),
        "traffic_age_seconds": ("The age of that version.", lambda: replica.report().traffic_age_s),
        "redis_connected": ("Whether Redis answers.", lambda: replica.report().redis_connected),
        "short_queries": ("Short queries running or queued.", lambda: len(engine.short.pending)),
        "long_queries": ("Long queries running or queued.", lambda: len(engine.long.pending)),
    }
    for name, (meaning, read) in gauges.items():
        metrics.gauge(name, meaning, read)
    metrics.counter(
        "turns_taken",
        "Updates made while UP.",
        lambda: replica.rota.taken if replica.rota else 0,
        also_bare=True,
    )
