"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, model_validator
from starlette.exceptions import HTTPException

from tidepath.errors import InputError, LimitError, NotFoundError, TidepathError, UnavailableError

MEDIA_TYPE = "application/problem+json"

_STATUSES = ((LimitError, 413), (InputError, 400), (NotFoundError, 404), (UnavailableError, 503))


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="A stable name for the kind of error.")
    detail: str = Field(description="The cause, in words.")


def _failing_fast(schema: Any) -> Any:
    """Lists stop at their first bad item: an error for each of a million would take gigabytes."""
    if isinstance(schema, dict):
        if schema.get("type") == "list":
            schema["fail_fast"] = True
        _failing_fast(list(schema.values()))
    elif isinstance(schema, list):
        for part in schema:
            _failing_fast(part)
    return schema


class Fields(BaseModel):
    """A request's fields. A misspelt one is refused with a suggestion."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _only_known(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = _names(cls)
            for name in given:
                if name not in known:
                    close = get_close_matches(str(name)[:60].lower(), known, 1, 0.5)
                    hint = (
                        f"did you mean {close[0]!r}?"
                        if close
                        else f"known: {', '.join(known) or 'none'}"
                    )
                    raise ValueError(f"unknown parameter {str(name)[:60]!r}; {hint}")
        return given

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return _failing_fast(handler(source))


@cache
def _names(fields: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in fields.model_fields.items()]


def problem(
    status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> Response:
    text = detail.encode(errors="replace").decode()
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    retry = {"Retry-After": "1"} if status == 503 else {}
    content = orjson.dumps({**body, "code": code, "detail": text, **more})
    return Response(content, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def problem_for(error: TidepathError) -> Response:
    status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
    return problem(status, error.code, str(error), None, **error.facts)


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's OpenAPI description."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def answer_with_problems(app: FastAPI) -> None:
    @app.exception_handler(TidepathError)
    async def ours(request: Request, error: TidepathError) -> Response:
        return problem_for(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return problem(422, "bad_input", "; ".join(map(_cause, error.errors()[:5])))

    @app.exception_handler(HTTPException)
    async def http(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        code = {400: InputError.code, 413: LimitError.code}.get(status, status.name.lower())
        detail = str(error.detail)
        if status in (404, 405) and detail == status.phrase:
            detail = f"there is no {request.method} {request.scope['path'][:100]}; see /docs"
        elif isinstance(error.__cause__, RecursionError):
            detail = "the body's JSON is nested too deeply"
        elif isinstance(error.__cause__, UnicodeError):
            detail = "the body is not JSON in UTF-8; a query may not be compressed"
        return problem(status.value, code, detail, error.headers)


def _cause(error: Mapping[str, Any]) -> str:
    message = str(error["msg"]).removeprefix("Value error, ")
    if error["type"] == "json_invalid":
        cause = str(error["ctx"]["error"]).removesuffix(" at")
        return f"the body is not JSON: {cause} at character {error['loc'][-1]}"
    if tuple(error["loc"]) == ("body",) and error["type"] != "value_error":
        return "the body must be a JSON object"
    where = ".".join(str(part)[:60] for part in error["loc"][1:])
    return f"{where}: {message}" if where else message
