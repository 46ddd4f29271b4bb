"""A soak of `tidepath up` on the demo city: queries, feeds, incidents, undos and kills.

    python -m benchmarks.soak [--minutes 20] [--seed 0]

It fails on a wrong answer, a failed query, a lost write, or memory that is not level. query-1 is
spared until the end, and the updater after the first 35% of the run, so that a leak can show.
Last, Redis, the updater and both replicas are killed at once, and the writes must come back from
the disk. The load is light and goes to this machine. In a run of a few minutes, memory that is
still warming up may count as growth.
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean
from tempfile import mkdtemp

import httpx

from benchmarks.measure import TIDEPATH, free_port, serving, table
from benchmarks.soak_load import PATIENCE_S, Asker, FaultError, Tally, Writer
from tidepath.core.storage import open_network

_PARTS = ("query-1", "updater", "monitor", "nginx", "redis")  # whose memory must be level
_UPDATER_SPARED_FROM = 0.35  # this and the next two are shares of the run
_CYCLE = 0.1  # of the feeds. Each window spans one, so that both hold as much live traffic
_WINDOWS = (0.4, 0.4 + _CYCLE), (1 - _CYCLE, 1.0)
_MOST_GROWTH_MB = 5.0
_QUERY_PAUSE_S, _WRITE_PAUSE_S, _KILL_PAUSE_S = 0.08, 0.5, 20.0
_SAMPLE_PAUSE_S = 1.0  # a replica swings by 20 MB between two returns of freed memory


class Platform:
    """The running parts, by their pid files."""

    def __init__(self, state: Path, http: httpx.Client, tally: Tally) -> None:
        self._state, self._http, self._tally = state, http, tally

    def pid(self, name: str) -> int:
        return int((self._state / "run" / f"{name}.pid").read_text())

    def memory_mb(self, name: str) -> float:
        """With its own children, such as nginx's workers. 0 while it is dead."""
        command = ["ps", "-o", "rss=", "-g", str(self.pid(name))]
        listed = subprocess.run(command, capture_output=True, check=False).stdout
        return sum(map(int, listed.split())) * 1024 / 1e6

    def kill(self, *names: str) -> None:
        """Kill them, and wait until all is well again."""
        killed = {name: self.pid(name) for name in names}
        for name, pid in killed.items():
            os.kill(pid, signal.SIGKILL)
            self._tally.counts[f"Kills of {name}"] += 1
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            time.sleep(2)
            if all(self.pid(name) != pid for name, pid in killed.items()) and self._is_well():
                return
        raise FaultError(f"the platform did not recover from killing {', '.join(names)}")

    def _is_well(self) -> bool:
        fleet = self._http.get("/v1/fleet").json()
        return fleet.get("alerts") == [] and self._http.get("/status").is_success


class Soak:
    def __init__(self, platform: Platform, tally: Tally, seconds: float, seed: int) -> None:
        self._platform, self._tally, self._seconds = platform, tally, seconds
        self._random, self._stopping = random.Random(seed), threading.Event()
        self._began = time.monotonic()
        self._samples: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._pids: dict[str, set[int]] = defaultdict(set)

    def run(self, asker: Asker, writer: Writer) -> None:
        jobs = [
            (asker.step, _QUERY_PAUSE_S),
            (writer.step, _WRITE_PAUSE_S),
            (self._kill_one, min(_KILL_PAUSE_S, self._seconds / 10)),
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
        self._attempt(lambda: self._platform.kill("redis", "updater", "query-1", "query-2"))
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
        except (FaultError, httpx.TransportError) as error:
            self._tally.fault(f"{type(error).__name__}: {error}")

    def _kill_one(self) -> None:
        choices = [["query-2"], ["redis"]]
        if self._progress < _UPDATER_SPARED_FROM:
            choices += [["updater"], ["updater", "redis"]]
        self._platform.kill(*self._random.choice(choices))

    def _sample(self) -> None:
        for name in _PARTS:
            if size_mb := self._platform.memory_mb(name):
                self._samples[name].append((self._progress, size_mb))
            if self._progress >= _WINDOWS[0][0]:
                self._pids[name].add(self._platform.pid(name))


def soak(state: Path, minutes: float, seed: int) -> Tally:
    url, tally = f"http://127.0.0.1:{(port := free_port())}", Tally()
    with serving(f"{url}/status", *TIDEPATH, "up", "demo", "--port", port, "--state", state):
        headers = {"Authorization": f"Bearer {(state / 'token').read_text()}"}
        roads = open_network(state / "network").roads
        with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=90) as http:
            run = Soak(Platform(state, http, tally), tally, 60 * minutes, seed)
            run.run(
                Asker(http, roads, tally, seed),
                Writer(http, roads, tally, seed, _CYCLE * 60 * minutes),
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
    state = Path(mkdtemp(prefix="tidepath-soak-"))
    with suppress(KeyboardInterrupt):
        if not soak(state, options.minutes, options.seed).faults:
            shutil.rmtree(state)
            return
    sys.exit(f"The soak did not pass. The logs are in {state / 'logs'}")


if __name__ == "__main__":
    main()
