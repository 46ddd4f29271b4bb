"""Runs the monitor."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx

from tidepath.errors import InputError
from tidepath.readers.common.web import check_proxy_settings, is_web_address
from tidepath.traffic.log.connection import connect

from ..common.logs import start_logging
from ..common.ports import Server, listen
from ..common.serving import run
from .app import create_app
from .fleet import Survey

_TIMEOUT_S = 1.5


@dataclass(frozen=True)
class Settings:
    """The options of `tidepath monitor`."""

    host: str
    port: int
    redis_url: str | None
    replica: Sequence[str] | None
    updater: str | None
    webhook: str | None
    stale_feed_s: float
    disk: Path | None
    forget_replica_s: float
    min_replicas: int
    log_level: str


def serve(settings: Settings) -> None:
    if not settings.redis_url and not settings.replica:
        raise InputError("the monitor needs --redis-url, --replica or both")
    if settings.webhook:
        if not is_web_address(settings.webhook):
            raise InputError("--webhook must be an http:// or https:// URL")
        check_proxy_settings()
    survey = Survey(
        httpx.AsyncClient(timeout=_TIMEOUT_S, trust_env=False),
        connect(settings.redis_url, timeout_s=_TIMEOUT_S) if settings.redis_url else None,
        [Server.parse(text) for text in settings.replica or ()],
        Server.parse(settings.updater) if settings.updater else None,
        settings.stale_feed_s,
        settings.disk,
        settings.forget_replica_s,
        settings.min_replicas,
    )
    listener = listen(settings.host, settings.port)
    start_logging("monitor", settings.log_level)
    run(create_app(survey, settings.webhook), listener)
