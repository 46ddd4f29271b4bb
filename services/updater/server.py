"""Runs the updater."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tidepath.compiled.memory import tune_heap
from tidepath.core.storage import open_network
from tidepath.errors import InputError
from tidepath.traffic.feeds.polling import Poller, read_sources, unlist_other_feeds
from tidepath.traffic.feeds.simulation import Simulation, end_simulation
from tidepath.traffic.feeds.warm_up import warm_up
from tidepath.traffic.history.archive import Archive
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.store import TrafficLog
from tidepath.traffic.updater import Updater

from ..common.builds import Builds
from ..common.disk import check_room
from ..common.logs import start_logging
from ..common.ports import listen
from ..common.serving import run
from ..common.tokens import kept_token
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
    keep: Sequence[Path] | None
    disk: Path | None
    feeds: Path | None
    simulate: bool
    threshold: float
    archive: Path | None
    archive_mb: float
    log_level: str


def serve(settings: Settings) -> None:
    tune_heap()
    listener = listen(settings.host, settings.port)
    start_logging("updater", settings.log_level)
    sources = read_sources(settings.feeds) if settings.feeds else {}
    builds = Builds(settings.folder, settings.keep)
    network = open_network(builds.newest().folder)
    state = settings.state or settings.folder / "state"
    token = _token(settings.token, state / "token")
    with ExitStack() as stack:
        redis, url, disk = None, settings.redis_url, settings.disk
        if not url:
            redis = stack.enter_context(EmbeddedRedis(state / "redis"))
            url, disk = redis.url, redis.folder
            _log.info("started Redis; give query servers its URL", extra={"redis_url": url})
        archive = settings.archive and Archive(settings.archive, 1e6 * settings.archive_mb)
        log = TrafficLog(
            stack.enter_context(connect(url)), partial(check_room, disk) if disk else None
        )
        updater = Updater(
            network, log, settings.threshold, on_observed=archive.add if archive else None
        )
        del network  # or its file would keep its room on the disk after a new build
        warm_up(updater.live)
        upkeep = Upkeep(updater, builds, redis, disk)
        upkeep.once()
        unlist_other_feeds(updater, sources)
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
        if archive:
            feeds.append(archive.run)
            stack.callback(archive.flush)
        for work in feeds:
            threading.Thread(target=work, args=[stopping], name="feed", daemon=True).start()
        run(create_app(updater, token, upkeep.is_healthy), listener)


def _token(given: str | None, path: Path) -> str:
    if not given:
        _log.info("TIDEPATH_TOKEN is not set, so the token is in a file", extra={"file": path})
        return kept_token(path)
    if not given.strip():
        raise InputError("the token is empty; set TIDEPATH_TOKEN")
    return given.strip()
