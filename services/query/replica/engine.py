"""The router that is being served, and the threads that run queries on it."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from tidepath.compiled.threads import core_count
from tidepath.errors import UnavailableError
from tidepath.router import Router

from ...common.replica_report import Status
from .background import give_way

Result = TypeVar("Result")

_QUICK_S = 0.002
_QUICK_ALONE_S = 0.005  # with no other job, a thread would work in parallel with nothing


class Health(NamedTuple):
    status: Status
    reason: str | None = None  # why it is not OK


STOPPING = Health("KO", "stopping")  # it still answers the requests that it has taken


class Lane:
    """Threads behind a queue that is bounded in length and in age. Used from the event loop."""

    def __init__(
        self, name: str, threads: int, queue: int, longest_wait_s: float, background: bool = False
    ) -> None:
        self._pool = ThreadPoolExecutor(threads, name, give_way if background else None)
        self._threads, self._queue, self._longest_wait_s = threads, queue, longest_wait_s
        self._usual_s: dict[str, float] = {}
        self.pending: dict[object, float] = {}  # when each job arrived, oldest first

    async def run(self, work: Callable[[], Result], kind: str | None = None) -> Result:
        """Work of a `kind` that has lately been quick runs on the event loop.

        Passing the GIL to and from a thread would cost about as much as the work itself.
        """
        now, job = time.monotonic(), object()
        first_in_queue = next(islice(self.pending.values(), self._threads, None), now)
        is_full = len(self.pending) >= self._threads + self._queue
        if is_full or now - first_in_queue > self._longest_wait_s:
            raise UnavailableError("the server is overloaded; try again shortly")
        self.pending[job] = now
        try:
            if kind is not None:
                work = partial(self._timed, work, kind)
                await asyncio.sleep(0)  # so that all who have arrived are counted in the queue
                quick_s = _QUICK_S if len(self.pending) > 1 else _QUICK_ALONE_S
                if self._usual_s.get(kind, math.inf) < quick_s:
                    return work()
            return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            del self.pending[job]

    def run_at_once(self, work: Callable[[], Result], kind: str) -> Result | None:
        """None unless the work is quick and alone. Jobs that arrived with it are then not alone."""
        if self.pending or self._usual_s.get(kind, math.inf) >= _QUICK_ALONE_S:
            return None
        self.pending[job := object()] = time.monotonic()
        asyncio.get_running_loop().call_soon(self.pending.pop, job)
        return self._timed(work, kind)

    def _timed(self, work: Callable[[], Result], kind: str) -> Result:
        began = time.thread_time()
        try:
            return work()
        finally:
            usual_s = self._usual_s.get(kind, 2 * _QUICK_ALONE_S)
            self._usual_s[kind] = usual_s + (time.thread_time() - began - usual_s) / 16


class Engine:
    """Long queries and tiles have threads of their own, so they never hold up short queries."""

    def __init__(
        self, router: Router | None = None, threads: int | None = None, queue: int = 256
    ) -> None:
        threads = threads or core_count()
        self.loaded = router
        self.health: Callable[[], Health] = lambda: Health("OK")
        self.short = Lane("short", threads, queue, longest_wait_s=2)
        self.long = Lane(
            "long", max(2, threads // 2), queue // 4, longest_wait_s=10, background=True
        )
        self.tiles = Lane("tiles", max(1, threads // 4), 256, longest_wait_s=10, background=True)

    @property
    def router(self) -> Router:
        """Read it once for a query: a new build replaces it."""
        health, router = self.health(), self.loaded
        if router is None or (health.status == "KO" and health is not STOPPING):
            raise UnavailableError(f"this server cannot answer: {health.reason}")
        return router
