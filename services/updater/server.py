"""Runs the updater."""

import logging
import os
import secrets
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tidepath.core.storage import open_network
from tidepath.errors import FileError, InputError
from tidepath.traffic.connection import connect
from tidepath.traffic.embedded import EmbeddedRedis
from tidepath.traffic.log import TrafficLog
from tidepath.traffic.polling import Poller, read_sources
from tidepath.traffic.simulation import Simulation, end_simulation
from tidepath.traffic.updater import Updater
from tidepath.traffic.warm_up import warm_up

from ..logs import start_logging
from ..memory import share_one_heap
from ..ports import listen
from ..serving import run
from .app import create_app
from .upkeep import Upkeep

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """The options of `tidepath updater`."""

    folder: Path
    host: str
    port: int
    redis_url: str | None = field(repr=False)
    token: str | None = field(repr=False)
    state: Path | None
    feeds: Path | None
    simulate: bool
    threshold: float
    log_level: str


def serve(settings: Settings) -> None:
    share_one_heap()
    listener = listen(settings.host, settings.port)
    start_logging("updater", settings.log_level)
    sources = read_sources(settings.feeds) if settings.feeds else {}
    network = open_network(settings.folder)
    state = settings.state or settings.folder / "state"
    token = _checked(settings.token or _kept_token(state / "token"))
    with ExitStack() as stack:
        redis, url = None, settings.redis_url
        if not url:
            redis = stack.enter_context(EmbeddedRedis(state / "redis"))
            url = redis.url
            _log.info("started Redis; give query servers its URL", extra={"redis_url": url})
        updater = Updater(
            network, TrafficLog(stack.enter_context(connect(url))), settings.threshold
        )
        warm_up(updater.live)
        upkeep = Upkeep(updater, settings.folder, redis)
        upkeep.once()
        stopping = threading.Event()
        tending = threading.Thread(target=upkeep.run, args=[stopping], name="upkeep", daemon=True)
        tending.start()
        stack.callback(tending.join, 5)  # or it might start Redis again
        stack.callback(stopping.set)
        feeds: list[Callable[[threading.Event], None]]
        feeds = [Poller(updater, name, source).run for name, source in sources.items()]
        feeds.append(
            Simulation(updater).run if settings.simulate else partial(end_simulation, updater)
        )
        for work in feeds:
            threading.Thread(target=work, args=[stopping], name="feed", daemon=True).start()
        run(create_app(updater, token, upkeep.is_healthy), listener)


def _kept_token(path: Path) -> str:
    try:
        if not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(secrets.token_urlsafe(24) + "\n")
        token = path.read_text(errors="replace")
    except OSError as error:
        cause = f"cannot keep a token here ({error.strerror}); set TIDEPATH_TOKEN or --state"
        raise FileError(path, cause) from error
    _log.info("TIDEPATH_TOKEN is not set, so writes need the token in a file", extra={"file": path})
    return token


def _checked(token: str) -> str:
    if not token.strip():
        raise InputError("the token is empty; set TIDEPATH_TOKEN")
    return token.strip()
