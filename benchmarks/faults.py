"""Faults for our own processes only: a full disk, a wrong clock, a failover."""

import errno
import os
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import redis

from benchmarks.measure import free_port
from tidepath.traffic.log.connection import connect
from tidepath.traffic.log.embedded import EmbeddedRedis

_PATIENCE_S = 120.0
# libfaketime 0.9.10 breaks the call behind Python's sleep.
_SLEEP = "import select, time\ntime.sleep = lambda s: select.select([], [], [], s) and None\n"


class UnequippedError(Exception):
    """This machine cannot stage the fault."""


class SmallDisk:
    """A tmpfs at `path`, which only commands that are started through `enter` see there."""

    def __init__(self, path: Path, holder: int) -> None:
        self.path, self.from_outside = path, Path(f"/proc/{holder}/root{path}")
        self.enter = ["nsenter", f"--target={holder}", "--user", "--mount"]
        self.enter += ["--preserve-credentials", f"--wd={path.parent}"]

    @contextmanager
    def full(self) -> Iterator[None]:
        assert self.from_outside.stat().st_dev != self.path.stat().st_dev
        filler = self.from_outside / "filler"
        try:
            with filler.open("wb", buffering=0) as file:
                try:
                    while True:
                        file.write(bytes(1 << 20))
                except OSError as error:
                    if error.errno != errno.ENOSPC:
                        raise
            yield
        finally:
            filler.unlink()


@contextmanager
def small_disk(path: Path, size_mb: int) -> Iterator[SmallDisk]:
    path.mkdir()
    script = f'mount -t tmpfs -o size={size_mb}m tmpfs "$0" && echo mounted && exec cat'
    command = ["env", "unshare", "--map-root-user", "--mount", "sh", "-c", script, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not (holder.stdout and holder.stdout.readline()):
            raise UnequippedError("a small disk needs Linux's user and mount namespaces")
        yield SmallDisk(path, holder.pid)


class Clock:
    """The time of day of processes that have its `environment`. The embedded nginx is immune."""

    def __init__(self, folder: Path) -> None:
        if not (found := sorted(Path("/usr").glob("l*/*/faketime/libfaketimeMT.so.1"))):
            raise UnequippedError("libfaketime is not installed")
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(_SLEEP)
        self._file, self._offset_s = folder / "offset", 0
        self._file.write_text("+0\n")
        self.environment = {
            "LD_PRELOAD": str(found[0]),
            "PYTHONPATH": str(folder),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }

    @staticmethod
    def clear_up(pid: int) -> None:
        """Remove what libfaketime leaves behind a process that has ended."""
        for name in ("faketime_shm", "sem.faketime_sem"):
            Path(f"/dev/shm/{name}_{pid}").unlink(missing_ok=True)

    def now(self) -> float:
        return time.time() + self._offset_s

    def step(self, seconds: int) -> None:
        """Each process follows at a moment of its own, and all have once this returns."""
        self._offset_s += seconds
        (draft := self._file.with_suffix(".new")).write_text(f"{self._offset_s:+}\n")
        draft.replace(self._file)
        time.sleep(2.1)


class RedisPair:
    """A primary, its replica and a Sentinel, on loopback.

    `environment`, and the lines of `settings`, are for the two servers.
    """

    NAME = "traffic"

    def __init__(
        self,
        folder: Path,
        disk: SmallDisk | None = None,
        environment: Mapping[str, str] | None = None,
        settings: Sequence[str] = (),
    ) -> None:
        self._folder, self._disk, self._settings = folder, disk, settings
        self._environment = {**os.environ, **(environment or {})}
        self.ports, self._sentinel_port = [free_port(), free_port()], free_port()
        self.url = f"redis+sentinel://127.0.0.1:{self._sentinel_port}/{self.NAME}"
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._stack = ExitStack()

    def __enter__(self) -> "RedisPair":
        first, second = self.ports
        with self._stack as stack:
            stack.callback(self._stop)
            self._start_server(first)
            self._start_server(second, f"replicaof 127.0.0.1 {first}")
            _wait_for(lambda: self._ask(first, "ROLE")[2])
            watching = [
                f"sentinel monitor {self.NAME} 127.0.0.1 {first} 1",
                f"sentinel down-after-milliseconds {self.NAME} 2000",
                f"sentinel failover-timeout {self.NAME} 3000",
            ]
            self._start(self._sentinel_port, self._folder, watching, "--sentinel")
            self.wait_until_paired()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def primary(self) -> int:
        return int(self._sentinel("GET-MASTER-ADDR-BY-NAME")[1])

    def pid(self) -> int:
        return self._processes[self.primary].pid

    def fail_over(self) -> None:
        """The old primary lives on, and takes writes until the Sentinel makes it a replica."""
        old = self.primary
        _wait_for(lambda: self._sentinel("FAILOVER"))
        _wait_for(lambda: self.primary != old)

    def kill_primary(self) -> None:
        """It is started again once the other has taken over."""
        old = self.primary
        self._processes[old].kill()
        _wait_for(lambda: self.primary != old)
        self.revive()

    def kill_both(self) -> None:
        for port in self.ports:
            self._processes[port].kill()
            self._processes[port].wait()

    def revive(self) -> None:
        """Start any server that has died, from its own files."""
        primary = self.primary
        for port in sorted(self.ports, key=lambda port: port != primary):
            if self._processes[port].poll() is not None:
                self._end(port)
                self._start_server(
                    port, "" if port == primary else f"replicaof 127.0.0.1 {primary}"
                )

    def wait_until_paired(self) -> None:
        def is_paired() -> bool:
            [other] = set(self.ports) - {self.primary}
            role = self._ask(other, "ROLE")
            is_following = role[0] == b"slave" and role[3] == b"connected"
            return is_following and any(b"slave" in one for one in self._sentinel("REPLICAS"))

        _wait_for(is_paired)

    def _start_server(self, port: int, *lines: str) -> None:
        durable = "appendonly yes", "appendfsync always", 'save ""', "repl-diskless-sync-delay 0"
        files = f"appenddirname redis-{port}", f"dbfilename redis-{port}.rdb"
        folder = self._disk.path if self._disk else self._folder
        self._start(port, folder, [*durable, *files, *self._settings, *lines])

    def _start(self, port: int, folder: Path, lines: Sequence[str], *flags: str) -> None:
        self._folder.mkdir(exist_ok=True)
        file = self._folder / f"{port}.conf"
        file.write_text(
            "\n".join([f"port {port}", "bind 127.0.0.1", f'dir "{folder}"', *lines, ""])
        )
        program = EmbeddedRedis(self._folder).command[0]
        command = [*(self._disk.enter if self._disk else ()), program, str(file), *flags]
        environment = self._environment if port in self.ports else None
        with file.with_suffix(".log").open("ab") as log:
            self._processes[port] = subprocess.Popen(command, env=environment, stdout=log)
        _wait_for(lambda: self._ask(port, "PING"))

    def _end(self, port: int) -> None:
        (process := self._processes[port]).kill()
        process.wait()
        Clock.clear_up(process.pid)

    def _stop(self) -> None:
        for port in self._processes:
            self._end(port)

    def _sentinel(self, command: str) -> Any:
        return self._ask(self._sentinel_port, "SENTINEL", command, self.NAME)

    def _ask(self, port: int, *words: str) -> Any:
        with connect(f"redis://127.0.0.1:{port}") as client:
            return client.execute_command(*words)


def _wait_for(check: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(redis.RedisError):
            if check():
                return
        time.sleep(0.1)
    raise TimeoutError("Redis did not get there")
