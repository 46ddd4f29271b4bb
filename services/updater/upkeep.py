"""The updater's periodic work between requests."""

import logging
import threading
from contextlib import suppress
from pathlib import Path

from tidepath.compiled.memory import release_memory
from tidepath.core.storage import open_network
from tidepath.errors import FileError, TidepathError, UnavailableError
from tidepath.traffic.log.embedded import EmbeddedRedis
from tidepath.traffic.log.presence import publish_alerts
from tidepath.traffic.updater import Updater

from ..common.builds import Builds
from ..common.disk import disk_alerts

_EVERY_S = 0.5

_log = logging.getLogger(__name__)


class Upkeep:
    """Tends the log, moves to a new build, restarts an embedded Redis, and publishes alerts."""

    def __init__(
        self,
        updater: Updater,
        builds: Builds,
        redis: EmbeddedRedis | None,
        disk: Path | None = None,
    ) -> None:
        self._updater, self._builds, self._redis, self._disk = updater, builds, redis, disk
        self._trouble: str | None = "starting"
        self._build_alert: str | None = None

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
            self._updater.attendance.watch()
            self._updater.log.check_room(0)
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
        alerts = [*disk_alerts(self._disk), self._builds.alert, *self._updater.keeper.alerts]
        with suppress(UnavailableError):
            publish_alerts(self._updater.log.client, list(filter(None, alerts)))

    def _notice_new_build(self) -> None:
        with suppress(FileError):
            if (build := self._builds.newest()).id != self._updater.live.network.build_id:
                self._updater.adopt(open_network(build.folder))
        if self._builds.alert not in (None, self._build_alert):
            _log.warning(self._builds.alert)
        self._build_alert = self._builds.alert
