"""The soak's platform, and what is done to it."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from benchmarks.faults import Clock, RedisPair, SmallDisk
from benchmarks.soak_load import PATIENCE_S, FaultError, Tally
from tidepath.core.storage import FILE_NAME

_HARMLESS = {"Redis lost live traffic, which has been restored"}  # as a failover may leave it
_LASTS_S = 5.0


@dataclass
class Platform:
    """Each fault returns once all is well again."""

    state: Path
    http: httpx.Client
    tally: Tally
    redis: RedisPair
    disk: SmallDisk
    clock: Clock
    # Held while the clocks differ, when no one can say what a write should mean.
    writing: threading.Lock = field(default_factory=threading.Lock)

    def pid(self, name: str) -> int:
        """0 while the disk has no room for it."""
        if name == "redis":
            return self.redis.pid()
        file = self.state / "run" / f"{name}.pid"
        return int(file.read_text()) if file.exists() else 0

    def memory_mb(self, name: str) -> float:
        """With its own children, such as nginx's workers. 0 while it is dead."""
        if not (pid := self.pid(name)):
            return 0
        command = ["ps", "-o", "rss=", "-p" if name == "redis" else "-g", str(pid)]
        listed = subprocess.run(command, capture_output=True, check=False).stdout
        return sum(map(int, listed.split())) * 1024 / 1e6

    def kill_replica(self) -> None:
        self._kill("query-2")
        self._recover("Kills of a replica")

    def kill_updater(self) -> None:
        self._kill("updater")
        self._recover("Kills of the updater")

    def kill_redis(self) -> None:
        self.redis.kill_primary()
        self._recover("Kills of Redis's primary")

    def kill_all(self) -> None:
        self.redis.kill_both()
        self._kill("updater", "query-1", "query-2")
        self._recover("Kills of both Redis servers, the updater and both replicas at once")

    def fail_over(self) -> None:
        self.redis.fail_over()
        self._recover("Failovers from a live primary")

    def fill_disk(self) -> None:
        with self.disk.full():
            self._await_alert("is full")
            time.sleep(_LASTS_S)
        self._recover("Full disks")

    def set_clock_back(self) -> None:
        with self.writing:
            self.clock.step(-600)
            time.sleep(2)
        self._recover("Clocks set back by 10 minutes")

    def set_clock_ahead(self) -> None:
        with self.writing:
            self.clock.step(86_400)
            self.clock.step(-86_400)
            time.sleep(2)
        self._recover("Clocks a day ahead for 2 s")

    def damage_build(self) -> None:
        file = self.state / "network" / FILE_NAME
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        try:
            self._await_alert("is not served")
            self._kill("query-2")
            self._await("a replica to start", lambda: len(self._alerts()) == 1)
        finally:
            file.write_bytes(whole)
        self._recover("Damaged builds, with a replica restarted")

    def _kill(self, *names: str) -> None:
        self._await("the pid files", lambda: all(map(self.pid, names)))
        killed = {name: self.pid(name) for name in names}
        for pid in killed.values():
            os.kill(pid, signal.SIGKILL)
        self._await("a restart", lambda: all(self.pid(one) != pid for one, pid in killed.items()))

    def _recover(self, fault: str) -> None:
        self.tally.counts[fault] += 1
        self.redis.revive()
        self.redis.wait_until_paired()
        self._await(
            f"recovery ({fault})",
            lambda: not self._alerts() and self.http.get("/status").is_success,
        )

    def _alerts(self) -> set[str]:
        return set(self.http.get("/v1/fleet").json().get("alerts", ["no monitor"])) - _HARMLESS

    def _await_alert(self, words: str) -> None:
        self._await(f"an alert that {words}", lambda: any(words in one for one in self._alerts()))

    def _await(self, what: str, has_come: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not has_come():
            if time.monotonic() > deadline:
                raise FaultError(f"waited in vain for {what}; the alerts are {self._alerts()}")
            time.sleep(0.5)
