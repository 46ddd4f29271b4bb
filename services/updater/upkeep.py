"""The updater's periodic work between requests."""

import logging
import threading
import time
from pathlib import Path

from tidepath.compiled.memory import release_memory
from tidepath.core.storage import open_network, read_build_id
from tidepath.errors import FileError, TidepathError
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.updater import Updater

_EVERY_S = 0.5
_RETRY_BUILD_S = 5.0  # a cut copy and the whole one that follows it have the same id

_log = logging.getLogger(__name__)


class Upkeep:
    """Tends the log, moves to a new build in the folder, and restarts an embedded Redis."""

    def __init__(self, updater: Updater, folder: Path, redis: EmbeddedRedis | None) -> None:
        self._updater, self._folder, self._redis = updater, folder, redis
        self._trouble: str | None = "starting"
        self._refused_build, self._retry_at = "", 0.0

    def is_healthy(self) -> bool:
        return self._trouble is None

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_EVERY_S):
            self.once()
            release_memory()

    def once(self) -> None:
        try:
            if self._redis:
                self._redis.ensure_running()
            self._notice_new_build()
            self._updater.tend()
        except Exception as error:
            if str(error) != self._trouble:
                is_surprise = not isinstance(error, TidepathError)
                _log.error("writes cannot be taken: %s", error, exc_info=is_surprise)
            self._trouble = str(error)
        else:
            if self._trouble:
                _log.info("taking writes", extra={"traffic_version": self._updater.version})
            self._trouble = None

    def _notice_new_build(self) -> None:
        build = ""
        try:
            build = read_build_id(self._folder)
            is_due = build != self._refused_build or time.monotonic() >= self._retry_at
            if is_due and build != self._updater.live.network.build_id:
                self._updater.adopt(open_network(self._folder))
        except FileError as error:
            if build != self._refused_build:
                _log.warning("keeping the build in use: %s", error)
            self._refused_build, self._retry_at = build, time.monotonic() + _RETRY_BUILD_S
