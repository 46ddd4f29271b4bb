"""A soak of `tidepath up` on the demo city: queries, feeds, incidents and undos, through faults.

    python -m benchmarks.soak [--minutes 20] [--seed 0]

It fails on a wrong answer, a failed query, a lost write, or memory that is not level. The faults
are those of soak_faults.py, in turn. query-1 is spared until the end, and the updater after the
first 35% of the run, so that a leak can show. Last, both Redis servers, the updater and both
replicas are killed at once, and the writes must come back from the disk. The load is light and goes
to this machine. In a run of a few minutes, memory that is still warming up may count as growth.
"""

import argparse
import os
import random
import shutil
import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import mean
from tempfile import mkdtemp

import httpx

from benchmarks.faults import Clock, RedisPair, UnequippedError, small_disk
from benchmarks.measure import TIDEPATH, free_port, serving, table
from benchmarks.soak_faults import Platform
from benchmarks.soak_load import Asker, FaultError, Tally, Writer
from tidepath.core.storage import open_network

_PARTS = ("query-1", "updater", "monitor", "nginx", "redis")  # whose memory must be level
_UPDATER_SPARED_FROM = 0.35  # this and the next two are shares of the run
_CYCLE = 0.1  # of the feeds. Each window spans one, so that both hold as much live traffic
_WINDOWS = (0.4, 0.4 + _CYCLE), (1 - _CYCLE, 1.0)
_MOST_GROWTH_MB = 5.0
_QUERY_PAUSE_S, _WRITE_PAUSE_S, _FAULT_PAUSE_S = 0.08, 0.5, 20.0
_DISK_MB = 256
_SAMPLE_PAUSE_S = 1.0  # a replica swings by 20 MB between two returns of freed memory


class Soak:
    def __init__(self, platform: Platform, tally: Tally, seconds: float, seed: int) -> None:
        self._platform, self._tally, self._seconds = platform, tally, seconds
        self._random, self._stopping = random.Random(seed), threading.Event()
        self._began = time.monotonic()
        self._samples: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._pids: dict[str, set[int]] = defaultdict(set)
        self._faults: list[Callable[[], None]] = []

    def run(self, asker: Asker, writer: Writer) -> None:
        jobs = [
            (asker.step, _QUERY_PAUSE_S),
            (lambda: self._write(writer), _WRITE_PAUSE_S),
            (self._strike, min(_FAULT_PAUSE_S, self._seconds / 40)),
            (self._sample, min(_SAMPLE_PAUSE_S, self._seconds / 200)),
        ]
        with ThreadPoolExecutor(len(jobs)) as pool:
            runs = [pool.submit(self._repeat, *job) for job in jobs]
            try:
                time.sleep(self._seconds)
            finally:
                self._stopping.set()
        for run in runs:
            run.result()
        self._attempt(self._platform.kill_all)
        self._attempt(writer.check_all)

    def judge_memory(self) -> list[tuple[str, str]]:
        rows = []
        for name, samples in self._samples.items():
            middle, last = (mean(mb for at, mb in samples if a <= at <= b) for a, b in _WINDOWS)
            rows.append(
                (f"Memory of {name}, midway and at the end", f"{middle:.1f}, {last:.1f} MB")
            )
            if last - middle > _MOST_GROWTH_MB:
                self._tally.fault(f"the memory of {name} grew by {last - middle:.1f} MB")
            if name != "redis" and len(self._pids[name]) > 1:
                self._tally.fault(f"{name} died by itself")
        return rows

    @property
    def _progress(self) -> float:
        return (time.monotonic() - self._began) / self._seconds

    def _repeat(self, job: Callable[[], None], pause_s: float) -> None:
        while not self._stopping.wait(pause_s * self._random.uniform(0.5, 1.5)):
            self._attempt(job)

    def _attempt(self, job: Callable[[], None]) -> None:
        try:
            job()
        except (FaultError, TimeoutError, httpx.TransportError) as error:
            self._tally.fault(f"{type(error).__name__}: {error}")

    def _write(self, writer: Writer) -> None:
        with self._platform.writing:
            writer.step()

    def _strike(self) -> None:
        """Each fault comes once before any comes again."""
        on = self._platform
        if not self._faults:
            self._faults += [on.kill_replica, on.kill_redis, on.fail_over, on.fill_disk]
            self._faults += [on.set_clock_back, on.set_clock_ahead, on.damage_build]
            self._random.shuffle(self._faults)
            if self._progress < _UPDATER_SPARED_FROM:
                self._faults.append(on.kill_updater)
        self._faults.pop()()

    def _sample(self) -> None:
        for name in _PARTS:
            if size_mb := self._platform.memory_mb(name):
                self._samples[name].append((self._progress, size_mb))
            if self._progress >= _WINDOWS[0][0]:
                self._pids[name].add(self._platform.pid(name))


@contextmanager
def _platform(folder: Path, tally: Tally) -> Iterator[Platform]:
    """Its state and Redis's files are on a small disk, and it has a clock of its own."""
    url, clock = f"http://127.0.0.1:{(port := free_port())}", Clock(folder / "clock")
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk(folder / "disk", _DISK_MB))
        redis = RedisPair(folder / "redis", disk, clock.environment, ["repl-backlog-size 1mb"])
        stack.enter_context(redis)
        state = disk.from_outside / "state"
        variables = {**clock.environment, "TIDEPATH_DISK": disk.path}
        command = [*disk.enter, "env", *(f"{name}={value}" for name, value in variables.items())]
        options = "--port", port, "--state", disk.path / "state", "--redis-url", redis.url
        stack.enter_context(serving(f"{url}/status", *command, *TIDEPATH, "up", "demo", *options))
        stack.callback(shutil.copytree, state / "logs", folder / "logs")
        headers = {"Authorization": f"Bearer {(state / 'token').read_text()}"}
        with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=90) as http:
            yield Platform(state, http, tally, redis, disk, clock)


def soak(folder: Path, minutes: float, seed: int) -> Tally:
    with _platform(folder, tally := Tally()) as platform:
        roads, http, now = (
            open_network(platform.state / "kept").roads,
            platform.http,
            platform.clock.now,
        )
        run = Soak(platform, tally, 60 * minutes, seed)
        run.run(
            Asker(http, roads, tally, seed, now),
            Writer(http, roads, tally, seed, now, _CYCLE * 60 * minutes),
        )
    rows = [(name, f"{count:,}") for name, count in sorted(tally.counts.items())]
    rows += [*run.judge_memory(), ("Faults", str(len(tally.faults)))]
    print(table(["Measure", f"In {minutes:g} minutes"], rows))
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.minutes >= 0.5:
        parser.error("--minutes must be 0.5 or more")
    for name in list(os.environ):  # they could name a Redis or a webhook that is in real use
        if name.startswith("TIDEPATH_") and name != "TIDEPATH_CACHE":
            del os.environ[name]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(mkdtemp(prefix="tidepath-soak-"))
    with suppress(KeyboardInterrupt):
        try:
            faults = soak(folder, options.minutes, options.seed).faults
        except UnequippedError as error:
            shutil.rmtree(folder)
            sys.exit(f"The soak cannot run here: {error}.")
        if not faults:
            shutil.rmtree(folder)
            return
    sys.exit(f"The soak did not pass. The logs are in {folder}")


if __name__ == "__main__":
    main()
