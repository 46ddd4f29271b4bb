"""Replicas take turns to update, so that one of them is always OK (thesis, §6.2.1)."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from redis import Redis, RedisError
from redis.lock import Lock

from tidepath.errors import UnavailableError
from tidepath.traffic.log.presence import read_replicas

LEASE_KEY = "tidepath:lease"
_LEASE_S = 2.0  # it is renewed while held, so this is how long a dead holder keeps it
_PATIENCE_S = 15.0
_HEARD_WITHIN_S = 1.5


class Rota:
    """Where no other replica could take its work, a replica stays OK and updates in place.

    That is always safe, since an update is built aside and swapped in. It is only slower.
    """

    def __init__(
        self, client: Redis, name: str, drain_s: float, announce: Callable[[], None]
    ) -> None:
        self._client, self._name, self._drain_s, self._announce = client, name, drain_s, announce
        self._own = threading.Lock()
        self.is_up = False
        self.taken = 0

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Work that begins during this replica's turn shares it."""
        with ExitStack() as stack:
            if self._own.acquire(blocking=False):
                stack.callback(self._own.release)
                with suppress(RedisError, UnavailableError):
                    has_lease = self._others("OK", "UP") and stack.enter_context(self._lease())
                    if has_lease and self._others("OK"):
                        stack.enter_context(self._out_of_rotation())
            yield

    def _others(self, *statuses: str) -> bool:
        return any(
            other.name != self._name and other.status in statuses and other.age_s < _HEARD_WITHIN_S
            for other in read_replicas(self._client)
        )

    @contextmanager
    def _lease(self) -> Iterator[bool]:
        lease = Lock(self._client, LEASE_KEY, _LEASE_S, sleep=0.02, thread_local=False)
        if not lease.acquire(blocking_timeout=_PATIENCE_S):
            yield False
            return
        done = threading.Event()

        def renew() -> None:
            while not done.wait(_LEASE_S / 4):
                with suppress(RedisError):
                    lease.reacquire()

        threading.Thread(target=renew, name="lease", daemon=True).start()
        try:
            yield True
        finally:
            done.set()
            with suppress(RedisError):
                lease.release()

    @contextmanager
    def _out_of_rotation(self) -> Iterator[None]:
        self.taken += 1
        self._show(is_up=True)
        try:
            yield
        finally:
            self._show(is_up=False)

    def _show(self, is_up: bool) -> None:
        """The balancer must see this replica leave before it works, and return before the next."""
        self.is_up = is_up
        self._announce()
        time.sleep(self._drain_s)
