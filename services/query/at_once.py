"""Answers a quick route straight from its URL, while the server has nothing else to do.

Passing a request through uvicorn's tasks and the middleware takes about as long as its search. Any
request that this leaves, as it does each one that fails, goes that way after all.
"""

from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

from fastapi import FastAPI

from tidepath.queries.routes.route import to_json

from ..common.middleware import name_request, record
from ..common.protocol import Reply
from .api import routes
from .api.fast_path import FastPathRoute
from .osrm import http as osrm
from .replica.engine import Engine

_OUR_PATH, _OSRM_PATH = "/v1/route", "/route/v1/{profile}/{coordinates}"
_OUR_HEADERS = b"content-type: application/json\r\n"
_MOST_URL_BYTES = 512


class AtOnce:
    def __init__(self, app: FastAPI, is_stale: Callable[[], bool]) -> None:
        self._engine: Engine = app.state.engine
        self._metrics, self._is_stale = app.state.metrics, is_stale
        self._ours = next(one for one in routes.routes.routes if isinstance(one, FastPathRoute))

    def __call__(self, url: bytes, given_id: bytes) -> Reply | None:
        if url.startswith(b"/route/v1/"):
            path, answer = _OSRM_PATH, self._answer_osrm
        elif url.startswith(b"/v1/route?"):
            path, answer = _OUR_PATH, self._answer_ours
        else:
            return None
        is_plain = len(url) <= _MOST_URL_BYTES and url.isascii() and b"#" not in url
        if is_plain and not self._engine.short.pending and not self._is_stale():
            started, name = perf_counter(), name_request(given_id)
            with suppress(Exception):
                if reply := answer(url):
                    record(self._metrics, "GET", path, 200, perf_counter() - started)
                    return Reply(b"%sx-request-id: %s\r\n" % (reply.headers, name), reply.body)
        return None

    def _answer_osrm(self, url: bytes) -> Reply | None:
        return osrm.answer_at_once(self._engine, url)

    def _answer_ours(self, url: bytes) -> Reply | None:
        asked, router = self._ours.read(url.partition(b"?")[2]), self._engine.router
        if not isinstance(asked, routes.RouteFields) or routes.is_long(asked):
            return None
        return self._engine.short.run_at_once(
            lambda: Reply(_OUR_HEADERS, to_json(routes.route(router, asked))), _OUR_PATH
        )
