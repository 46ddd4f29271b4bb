"""A replica's life cycle: loading, following traffic, self-checks and taking new builds."""

import logging
import signal
import threading
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass

from tidepath.compiled.memory import release_memory
from tidepath.compiled.shared_indexes import shared_indexes
from tidepath.errors import FileError, TidepathError, UnavailableError
from tidepath.router import Router, load
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.follower import Follower
from tidepath.traffic.log.store import TrafficLog

from ...common.builds import Builds
from ...common.replica_report import ReplicaReport
from ...common.warm_up import warm_up
from .engine import STOPPING, Engine, Health
from .rolling import Rota
from .self_check import SelfCheck
from .settings import Settings

_log = logging.getLogger(__name__)

_OK, _UP = Health("OK"), Health("UP", "updating")
_THAWING = Health("UP", "catching up after a pause")
_WATCH_EVERY_S = 0.5
_CHECK_EVERY_S = 2.0
_RETRY_BUILD_S = 30.0
_CATCH_UP_S = 120.0


@dataclass
class _Build:
    """A network that is being served, or is about to be."""

    router: Router
    check: SelfCheck
    follower: Follower | None = None

    def __post_init__(self) -> None:
        network = self.router.network
        network.roads.keep_indexes(shared_indexes(network.build_id))


class Replica:
    def __init__(self, engine: Engine, settings: Settings, name: str, monitor_port: int) -> None:
        self._engine, self._settings = engine, settings
        self._name, self._monitor_port = name, monitor_port
        self._redis = connect(settings.redis_url, timeout_s=1) if settings.redis_url else None
        self.rota = (
            Rota(self._redis, name, settings.drain_s, self._announce) if self._redis else None
        )
        self._builds = Builds(settings.folder, settings.keep)
        self._build: _Build | None = None
        self._fault: str | None = "loading the network"
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._live, name="replica", daemon=True)
        self.failure: TidepathError | None = None  # why it could not start
        engine.health = self.health

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Say KO from now on."""
        self._stopping.set()

    def close(self) -> None:
        self._thread.join(2)
        if self._build and self._build.follower:
            self._build.follower.stop()

    def health(self) -> Health:
        if self._fault or self._build is None:
            return Health("KO", self._fault)
        if self._build.follower and not (state := self._build.follower.state).ready:
            return Health("KO", state.detail or "catching up with the traffic log")
        if self._stopping.is_set():
            return STOPPING
        if self.is_stale():
            return _THAWING
        return _UP if self.rota and self.rota.is_up else _OK

    def is_stale(self) -> bool:
        follower = self._build.follower if self._build else None
        return follower is not None and follower.is_stale()

    def report(self) -> ReplicaReport:
        build, health = self._build, self.health()
        state = build.follower.state if build and build.follower else None
        return ReplicaReport(
            name=self._name,
            status=health.status,
            reason=health.reason,
            build_id=build.router.network.build_id if build else None,
            traffic_version=build.router.traffic.version if build else None,
            traffic_age_s=state.age_s and round(state.age_s, 3) if state else None,
            redis_connected=state.connected if state else None,
            build_alert=self._builds.alert,
            monitor_port=self._monitor_port,
        )

    def _live(self) -> None:
        try:
            self._begin()
        except Exception as error:
            if self._stopping.is_set():
                return
            if not isinstance(error, TidepathError):
                _log.exception("could not start")
                error = UnavailableError(f"the query server could not start: {error!r}")
            self.failure = error
            signal.raise_signal(signal.SIGTERM)
            return
        self._watch()

    def _begin(self) -> None:
        router = load(self._builds.newest().folder)
        warm_up(self._compiling, stopping=self._stopping)
        build = _Build(router, SelfCheck(router))
        fault = build.check.fault()
        self._engine.loaded, self._build = router, build
        self._follow(build)
        self._fault = fault
        self._announce()  # writers wait only for a replica whose heartbeat says OK

    def _compiling(self, stage: str, done: float = 0, total: float | None = None) -> None:
        self._fault = "compiling kernels, which only the first start does"
        _log.info(stage, extra={"done": done, "total": total})

    def _watch(self) -> None:
        check_at = roll_at = 0.0
        logged = None
        while self._build and not self._stopping.wait(_WATCH_EVERY_S):
            if time.monotonic() > check_at:
                self._fault = self._build.check.fault()
                release_memory()
                check_at = time.monotonic() + _CHECK_EVERY_S
            if time.monotonic() > roll_at:
                try:
                    self._roll_in(self._build)
                except Exception as error:
                    _log.error("keeping the old build", extra={"cause": str(error)})
                    roll_at = time.monotonic() + _RETRY_BUILD_S
            if (health := self.health()) not in (logged, _UP):
                _log.info("status", extra=health._asdict())
                logged = health

    def _roll_in(self, old: _Build) -> None:
        """Load a new build beside the old one, and swap it in once it has the live traffic."""
        before, newest = self._builds.alert, None
        with suppress(FileError):
            newest = self._builds.newest()
        is_new = newest is not None and newest.id != old.router.network.build_id
        if self._builds.alert not in (None, before) and not is_new:
            _log.error("keeping the old build", extra={"cause": self._builds.alert})
        if not (newest and is_new and self._log_allows(newest.id)):
            return
        with self.rota.turn() if self.rota else nullcontext():
            router = load(newest.folder)
            new = _Build(router, SelfCheck(router))
            if fault := new.check.fault() or self._catch_up(new):
                raise UnavailableError(fault)
            self._engine.loaded, self._build, self._fault = router, new, None
            if old.follower:
                old.follower.stop()
        self._announce()
        _log.info("serving a new build", extra={"build_id": router.network.build_id})

    def _log_allows(self, build_id: str) -> bool:
        """The updater moves the log to a new build first."""
        try:
            head = TrafficLog(self._redis).head() if self._redis else None
        except UnavailableError:
            return False
        return head is None or head.build_id == build_id

    def _catch_up(self, build: _Build) -> str | None:
        """None once the build serves all of the log, or else why it does not."""
        if not (follower := self._follow(build)):
            return None
        deadline = time.monotonic() + _CATCH_UP_S
        while follower.state.phase == "starting" and time.monotonic() < deadline:
            time.sleep(0.005)
        if (state := follower.state).ready:
            return None
        follower.stop()
        return state.detail or "the new build did not catch up with the traffic log"

    def _follow(self, build: _Build) -> Follower | None:
        if url := self._settings.redis_url:
            build.follower = Follower(
                build.router, url, self._name, lambda: self.health().status, self._around_apply
            )
            build.follower.start()
        return build.follower

    def _around_apply(self, segments: int) -> AbstractContextManager[None]:
        is_large = segments >= self._settings.drain_segments
        return self.rota.turn() if self.rota and is_large else nullcontext()

    def _announce(self) -> None:
        if self._build and self._build.follower:
            self._build.follower.beat()
