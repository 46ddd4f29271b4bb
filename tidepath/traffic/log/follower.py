"""Keeps a router at the head of the traffic log."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Literal

from tidepath.errors import TidepathError, UnavailableError
from tidepath.network.time.changes import Changes
from tidepath.router import Router
from tidepath.traffic.live.updates import Backlog
from tidepath.traffic.log import presence
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.entries import Mark
from tidepath.traffic.log.store import Tail, TrafficLog

Phase = Literal["starting", "following", "other_network", "broken"]

_WAIT_S = 0.5  # for an entry, before looking whether the log was replaced
_RETRY_S = 0.1
_RETRY_BROKEN_S = 2.0
_ADVANCE_S = 600.0  # the router's horizon moves on at least this often

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FollowerState:
    phase: Phase
    connected: bool
    version: int
    age_s: float | None  # since the version that is served was written; None without a log
    silent_s: float  # since Redis last answered
    detail: str  # what is wrong, if anything

    @property
    def ready(self) -> bool:
        """Whether the router has caught up. Losing Redis afterwards does not change that."""
        return self.phase == "following"


class Follower:
    """Applies all pending entries as one update, and publishes the replica's heartbeat.

    `status` is what the heartbeat says. `around_apply` is told how many segments wait, and wraps
    each update of a ready router; entries that arrive while it is entered are applied too.
    """

    def __init__(
        self,
        router: Router,
        redis_url: str,
        name: str,
        status: Callable[[], str] | None = None,
        around_apply: Callable[[int], AbstractContextManager[object]] | None = None,
    ) -> None:
        self._router, self._name = router, name
        self._status = status or (lambda: "OK" if self.state.ready else "KO")
        self._around_apply = around_apply or nullcontext
        self._log = TrafficLog(connect(redis_url))
        self._pulse = connect(redis_url, timeout_s=1.0)
        self._backlog = Backlog(router.network.roads.segment_count)
        self._read: Mark | None = None  # how far the backlog reaches
        self._served: Mark | None = None
        self._phase: Phase = "starting"
        self._connected, self._is_foreign, self._detail = False, False, ""
        self._heard_s = self._advanced_s = time.monotonic()
        self._stopping, self._beating = threading.Event(), threading.Lock()
        self._threads = [
            threading.Thread(target=self._follow, name="follower", daemon=True),
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True),
        ]

    @property
    def state(self) -> FollowerState:
        served = self._served
        return FollowerState(
            self._phase,
            self._connected,
            self._router.traffic.version,
            None if served is None else max(0.0, time.time() - served.written_s),
            time.monotonic() - self._heard_s,
            self._detail,
        )

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        with self._beating, suppress(UnavailableError):
            presence.remove_replica(self._pulse, self._name)
        for thread in self._threads:
            if thread.is_alive():
                thread.join(4 * _WAIT_S)
        self._pulse.close()
        self._log.client.close()

    def beat(self) -> None:
        """Publish the heartbeat now, if Redis is there."""
        with self._beating, suppress(UnavailableError):
            if not self._stopping.is_set():
                version, build = self._router.traffic.version, self._router.network.build_id
                presence.publish_replica(self._pulse, self._name, self._status(), version, build)
                self._heard_s = time.monotonic()

    def _keep_beating(self) -> None:
        while not self._stopping.is_set():
            self.beat()
            self._stopping.wait(presence.BEAT_S)

    def _follow(self) -> None:
        while not self._stopping.is_set():
            try:
                pause_s = self._step()
            except Exception as error:
                if self._stopping.is_set():
                    return
                if self._enter("broken", f"an update failed: {error}"):
                    logger.error(self._detail, exc_info=not isinstance(error, TidepathError))
                self._read, pause_s = None, _RETRY_BROKEN_S
            self._stopping.wait(pause_s)

    def _step(self) -> float:
        """Take what is new. Returns how long to pause."""
        self._fetch(_WAIT_S if self._phase == "following" else 0.0)
        if self._read is not None and self._read is not self._served:
            self._apply()
        elif time.monotonic() - self._advanced_s > _ADVANCE_S:
            self._router.apply(Changes(self._router.traffic.version))
            self._advanced_s = time.monotonic()
        if self._is_foreign:
            return _WAIT_S
        if self._connected and self._enter("following", ""):
            self.beat()
        return 0.0 if self._connected and self._read else _RETRY_S

    def _apply(self) -> None:
        size = self._backlog.size
        is_felt = self._phase == "following" and size > 0
        with self._around_apply(size) if is_felt else nullcontext():
            if is_felt:
                self._fetch(0.0)
            if (mark := self._read) is not None:
                self._router.apply(self._backlog.take(mark.version))
                self._served, self._advanced_s = mark, time.monotonic()
        self.beat()

    def _fetch(self, wait_s: float) -> None:
        """Add new entries to the backlog."""
        try:
            tail = self._log.read(self._read, wait_s)
        except UnavailableError as error:
            if self._connected or not self._detail:
                logger.warning("live traffic is not being followed: %s", error)
            self._connected, self._detail = False, str(error)
            return
        self._connected, self._heard_s = True, time.monotonic()
        build = self._router.network.build_id
        builds = tail.entries[-1].mark.builds if tail.entries else [build]
        self._is_foreign = build not in builds
        if self._is_foreign:
            detail = f"the traffic log is for build {builds[0]}, and this replica has {build}"
            if self._enter("other_network", detail):
                logger.warning(detail)
            self._read = None
        else:
            self._add(tail)

    def _add(self, tail: Tail) -> None:
        network = self._router.network
        if tail.is_fresh:
            self._backlog = Backlog(network.roads.segment_count)
        for entry in tail.entries:
            self._backlog.add(entry.update(network, with_points=False))
            self._read = entry.mark

    def _enter(self, phase: Phase, detail: str) -> bool:
        """Whether this is news."""
        is_news = (phase, detail) != (self._phase, self._detail)
        self._phase, self._detail = phase, detail
        return is_news
