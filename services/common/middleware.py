"""Middleware for every request, in plain ASGI, which costs a few microseconds."""

import logging
import os
import re
from time import perf_counter

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .logs import request_id
from .metrics import Metrics
from .problems import problem

_log = logging.getLogger("tidepath.requests")

_USABLE_ID = re.compile(rb"[\w.:-]{1,64}")
_SLOW_S = 5.0
_CLIENT_LEFT = 499


def name_request(given: bytes) -> bytes:
    """The id of the request in hand: the one given, if it is usable. Logs carry it from here on."""
    name = given if _USABLE_ID.fullmatch(given) else os.urandom(16).hex().encode()
    request_id.set(name.decode())
    return name


def record(
    metrics: Metrics, method: str, route: str, status: int, seconds: float, is_notable: bool = False
) -> None:
    """The route stands for the URL, which may hold a secret or someone's whereabouts."""
    metrics.requests(route, status).observe(seconds)
    level = logging.INFO if is_notable or seconds > _SLOW_S else logging.DEBUG
    if _log.isEnabledFor(level):
        facts = {"method": method, "route": route, "status": status}
        _log.log(level, "request", extra={**facts, "duration_s": round(seconds, 4)})


class Observed:
    """Gives a request its id, times it, logs it, and turns a crash into a problem document."""

    def __init__(self, app: ASGIApp, metrics: Metrics, log_writes: bool) -> None:
        self._app, self._metrics, self._log_writes = app, metrics, log_writes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = perf_counter(), 0
        name = name_request(_header(scope, b"x-request-id"))

        async def send_named(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", name)]
            await send(message)

        try:
            await self._app(scope, receive, send_named)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception:
            _log.exception("a request failed", extra={"path": scope["path"][:200]})
            if not status:
                failure = problem(500, "internal_error", "the server failed; its log has the cause")
                await failure(scope, receive, send_named)
        route, method = getattr(scope.get("route"), "path", "other"), scope["method"]
        is_notable = self._log_writes and method != "GET"
        record(self._metrics, method, route, status, perf_counter() - started, is_notable)


class BodyLimit:
    """Stops reading a body that is, or says it will be, too large."""

    def __init__(self, app: ASGIApp, most_bytes: int) -> None:
        self._app, self._most_bytes = app, most_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            self._check(int(_header(scope, b"content-length") or 0))
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        await self._app(scope, receive_within_limit, send)

    def _check(self, size: int) -> None:
        if size > self._most_bytes:
            # FastAPI turns any other exception that it meets in reading a body into a 400.
            raise HTTPException(413, f"the body is larger than {self._most_bytes:,} bytes")


class JsonBodies:
    """Reads every POST as JSON unless it claims to be XML: `curl -d` calls its body a form."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "POST" and b"xml" not in _header(scope, b"content-type"):
            MutableHeaders(scope=scope)["content-type"] = "application/json"
        await self._app(scope, receive, send)


def _header(scope: Scope, wanted: bytes) -> bytes:
    for name, value in scope["headers"]:
        if name == wanted:
            return bytes(value)
    return b""
