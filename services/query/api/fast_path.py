"""A fast path for well-formed GET queries: FastAPI's own takes longer than most searches."""

from collections.abc import Awaitable, Sequence
from functools import cached_property
from typing import Any, get_args, get_origin, get_type_hints
from urllib.parse import parse_qsl

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from tidepath.errors import TidepathError

from ...common.problems import Fields, problem_for


class FastPathRoute(APIRoute):
    """A GET whose handler takes the request and the fields `asked`, and nothing else."""

    @cached_property
    def _fields(self) -> type[Fields]:
        fields: type[Fields] = get_type_hints(self.endpoint)["asked"]
        return fields

    @cached_property
    def _repeatable(self) -> set[str]:
        fields = self._fields.model_fields.items()
        return {field.alias or name for name, field in fields if _is_list(field.annotation)}

    def read(self, query: bytes) -> Fields | None:
        given: dict[str, Any] = {}
        for name, value in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
            if name in self._repeatable:
                given.setdefault(name, []).append(value)
            else:
                given[name] = value
        try:
            return self._fields.model_validate(given)
        except ValidationError:
            return None


class RawRoute(APIRoute):
    """A GET whose handler takes the request alone. No two begin with the same word."""


class FastPath:
    """Calls those handlers directly. Fields that do not validate go on, for FastAPI to refuse."""

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes = {route.path: route for route in routes if isinstance(route, FastPathRoute)}
        self._raw = {_word(route.path): route for route in routes if isinstance(route, RawRoute)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        handling = self._handle(scope, receive) if scope.get("method") == "GET" else None
        if handling is None:
            await self._app(scope, receive, send)
            return
        try:
            response = await handling
        except TidepathError as error:
            response = problem_for(error)
        await response(scope, receive, send)

    def _handle(self, scope: Scope, receive: Receive) -> Awaitable[Response] | None:
        path, handling = scope["path"], None
        if route := self._routes.get(path):
            if (asked := route.read(scope["query_string"])) is not None:
                scope["route"], handling = route, route.endpoint(Request(scope, receive), asked)
        elif (raw := self._raw.get(_word(path))) and raw.path_regex.match(path):
            scope["route"], handling = raw, raw.endpoint(Request(scope, receive))
        return handling


def _word(path: str) -> str:
    return path[1:].partition("/")[0]


def _is_list(kind: Any) -> bool:
    return get_origin(kind) is list or any(map(_is_list, get_args(kind)))
