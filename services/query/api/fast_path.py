"""A fast path for well-formed GET queries: FastAPI's own takes longer than most searches."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, get_args, get_origin, get_type_hints
from urllib.parse import parse_qsl

from fastapi import Request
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


class FastPath:
    """Calls those handlers directly. Fields that do not validate go on, for FastAPI to refuse."""

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        self._routes = {route.path: route for route in routes if isinstance(route, FastPathRoute)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get(scope["path"]) if scope.get("method") == "GET" else None
        if route is None or (asked := route.read(scope["query_string"])) is None:
            await self._app(scope, receive, send)
            return
        scope["route"] = route
        try:
            response = await route.endpoint(Request(scope, receive), asked)
        except TidepathError as error:
            response = problem_for(error)
        await response(scope, receive, send)


def _is_list(kind: Any) -> bool:
    return get_origin(kind) is list or any(map(_is_list, get_args(kind)))
