"""After a freeze, queries wait until the replica has caught up with the traffic log.

Writers stop waiting for a replica that is silent, so its version may be older than they were told.
"""

import asyncio
import time
from collections.abc import Callable

from starlette.types import ASGIApp, Receive, Scope, Send

from ...common.problems import problem

_ABOUT_ITSELF = ("/status", "/metrics", "/v1/replica")
_LONGEST_WAIT_S = 10.0


class WaitAfterThaw:
    def __init__(self, app: ASGIApp, is_stale: Callable[[], bool]) -> None:
        self._app, self._is_stale = app, is_stale

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, began = self._app, time.monotonic()
        while self._is_stale() and scope["type"] == "http" and scope["path"] not in _ABOUT_ITSELF:
            if time.monotonic() - began > _LONGEST_WAIT_S:
                app = problem(503, "unavailable", "this server is catching up with live traffic")
                break
            await asyncio.sleep(0.005)
        await app(scope, receive, send)
