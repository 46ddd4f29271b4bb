"""Keeps a router at the head of the traffic log."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Literal

from tidepath.core.live import CURVE_MEMORY_S
from tidepath.errors import FileError, TidepathError, UnavailableError
from tidepath.network.time.changes import Changes
from tidepath.router import Router
from tidepath.traffic.live.updates import Backlog
from tidepath.traffic.log import offers, presence
from tidepath.traffic.log.clock import ClockWatch
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.entries import Mark, NewerFormatError, encode
from tidepath.traffic.log.store import Head, Tail, TrafficLog

Phase = Literal["starting", "following", "other_network", "broken"]

_WAIT_S = 0.5  # for an entry, before looking whether the log was replaced
_RETRY_S = 0.1
_RETRY_BROKEN_S = 2.0
_ADVANCE_S = 600.0  # the router's horizon moves on at least this often
_TICK_S = 0.25
_PAUSE_S = presence.ALIVE_S - 2 * presence.BEAT_S  # a writer may have given up on a longer one
_RESYNC_S = 3.0  # after a pause, the longest wait for Redis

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
        self._held: Mark | None = None  # how far the backlog reaches
        self._read: Mark | None = None  # the same, or None to start from the snapshot
        self._served: Mark | None = None
        self._phase: Phase = "starting"
        self._connected, self._is_foreign, self._detail = False, False, ""
        self._heard_s = self._advanced_s = self._awake_s = self._synced_s = time.monotonic()
        self._woke_s, self._clock, self._latest_s = 0.0, ClockWatch(), 0.0
        self._stopping, self._beating = threading.Event(), threading.Lock()
        self._threads = [
            threading.Thread(target=self._follow, name="follower", daemon=True),
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True),
            threading.Thread(target=self._keep_awake, name="awake", daemon=True),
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

    def is_stale(self) -> bool:
        """Whether this process was frozen, and has not caught up since."""
        if (now := time.monotonic()) - self._awake_s > _PAUSE_S:
            self._woke_s = now
        self._awake_s = now
        if self._synced_s >= self._woke_s or self._stopping.is_set():
            return False
        return now - self._woke_s < _RESYNC_S or self._read not in (None, self._served)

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

    def _keep_awake(self) -> None:
        while not self._stopping.wait(_TICK_S):
            self.is_stale()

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
        is_stale, began = self.is_stale(), time.monotonic()
        if is_stale:
            self.beat()  # so that writers wait for it again, from before it reads
        self._fetch(_WAIT_S if self._phase == "following" and not is_stale else 0.0)
        if self._read is not None and self._read is not self._served:
            self._apply()
        elif self._has_forgotten():
            self._backlog.start_over()
            self._latest_s = 0.0
            self._apply()
        elif self._clock.has_stepped() or time.monotonic() - self._advanced_s > _ADVANCE_S:
            self._change(Changes(self._router.traffic.version))
        self._synced_s = began
        if self._is_foreign:
            return _WAIT_S
        if self._connected and self._enter("following", ""):
            self.beat()
        return 0.0 if self._connected and self._read else _RETRY_S

    def _has_forgotten(self) -> bool:
        """Whether the clock is back from so far ahead that the router has dropped live curves."""
        soon = time.time() + CURVE_MEMORY_S / 2
        return self._read is not None and self._read.written_s < soon < self._latest_s

    def _apply(self) -> None:
        size = self._backlog.size
        is_felt = self._phase == "following" and size > 0 and not self.is_stale()
        with self._around_apply(size) if is_felt else nullcontext():
            if is_felt:
                self._fetch(0.0)
            if (mark := self._read) is not None:
                self._change(self._backlog.take(mark.version))
                self._served = mark
        self.beat()

    def _change(self, changes: Changes) -> None:
        now = time.time()
        self._router.apply(changes, now)
        self._advanced_s, self._latest_s = time.monotonic(), max(self._latest_s, now)

    def _fetch(self, wait_s: float) -> None:
        """Add new entries to the backlog."""
        try:
            tail = self._news(wait_s)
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

    def _news(self, wait_s: float) -> Tail:
        """What the log has to add. If it has lost what this holds, that is kept, and offered."""
        client, held = self._log.client, self._held
        try:
            tail = self._log.read(self._read, wait_s)
        except NewerFormatError:
            raise
        except FileError:
            self._offer(self._log.head())
            self._log.doubt()
            raise
        if not tail.entries:
            head, is_whole, has_offers = self._log.inspect()
            if held is None and head is None and has_offers:
                return Tail(offers.read_offers(client)[:1], is_fresh=True)
            if not is_whole:
                self._offer(head)
        elif tail.is_fresh and held:
            last = tail.entries[-1].mark
            if _lacks(last, held) and not offers.is_taken(client, held):
                if (head := self._log.head()) and head.stamp == last.stamp:
                    self._offer(head)
                return Tail()
        return tail

    def _offer(self, head: Head | None) -> None:
        network, client = self._router.network, self._log.client
        if self._held and not offers.is_offered(client, self._held):
            logger.warning("Redis has lost traffic; offering version %d", self._held.version)
            mark = self._held.with_builds(network.build_id)
            offers.offer(client, head, mark, encode(mark, self._backlog.snapshot(), network.roads))

    def _add(self, tail: Tail) -> None:
        network = self._router.network
        if tail.is_fresh:
            self._backlog = Backlog(network.roads.segment_count)
        for entry in tail.entries:
            self._backlog.add(entry.update(network))
            self._read = self._held = entry.mark

    def _enter(self, phase: Phase, detail: str) -> bool:
        """Whether this is news."""
        is_news = (phase, detail) != (self._phase, self._detail)
        self._phase, self._detail = phase, detail
        return is_news


def _lacks(last: Mark, held: Mark) -> bool:
    """Whether a log that ends at `last` cannot have come from `held`."""
    is_other = last.history not in ("", held.history)  # earlier releases name no history
    return last.stamp != held.stamp and (is_other or last.version <= held.version)
