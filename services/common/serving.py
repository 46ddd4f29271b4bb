"""Running an app on uvicorn until a signal stops it."""

import logging
import signal
import socket
from collections.abc import Callable
from functools import partial
from typing import cast

import uvicorn
from starlette.types import ASGIApp

from .ports import local_url
from .protocol import AnswerAtOnce, Protocol

_KEEP_ALIVE_S = 75  # longer than nginx's 60, so that nginx is the one to close
_GRACE_S = 20

_log = logging.getLogger("tidepath.serving")


def run(
    app: ASGIApp,
    listener: socket.socket,
    on_stop: Callable[[], None] | None = None,
    at_once: AnswerAtOnce | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM, then call `on_stop` and finish the requests under way."""
    config = uvicorn.Config(
        app,
        http=cast(type[Protocol], partial(Protocol, at_once=at_once)),
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    server = _Server(config, on_stop)
    # uvicorn ends by raising its signal again, for the handler that it found in place.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)
    _log.info("listening", extra={"url": local_url(*listener.getsockname()[:2])})
    server.run([listener])
    _log.info("stopped")


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_stop: Callable[[], None] | None) -> None:
        super().__init__(config)
        self._on_stop = on_stop

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self._on_stop:
            self._on_stop()
        await super().shutdown(sockets)
