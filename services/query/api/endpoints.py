"""Registers a query as a GET route and a POST route."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BeforeValidator, Field

from tidepath.queries.routes.route import to_json
from tidepath.router import Router
from tidepath.rules.vehicle import Avoid, Kind

from ...common.problems import Fields, problem_responses
from ..replica.engine import Engine
from .fast_path import FastPathRoute
from .jobs import Jobs

Asked = TypeVar("Asked", bound=Fields)
Answer = Callable[[Router, Asked], object]


def _as_text(value: Any) -> Any:
    """JSON may also give a place as [lon, lat], and a time as a number."""
    if isinstance(value, list) and len(value) == 2:
        return f"{value[0]},{value[1]}"
    return str(value) if type(value) in (int, float) else value


def as_list(value: Any) -> Any:
    """JSON may give one value by itself."""
    return value if isinstance(value, list) else [] if value is None else [value]


_USUAL = "By default, what is usual for the vehicle."


class VehicleFields(Fields):
    """The fields by which a query names its vehicle."""

    vehicle: Kind = "car"
    height_m: float | None = Field(None, description=_USUAL)
    width_m: float | None = Field(None, description=_USUAL)
    length_m: float | None = Field(None, description=_USUAL)
    weight_t: float | None = Field(None, description=_USUAL)
    hazmat: bool = Field(False, description="It carries dangerous goods.")
    avoid: Annotated[list[Avoid], BeforeValidator(as_list)] = Field(
        [], description="Roads to use only where an end of the trip needs them."
    )
    avoid_areas: Any = Field(None, description="By POST: GeoJSON polygons, avoided likewise.")


PlaceField = Annotated[str, BeforeValidator(_as_text), Field(description="`lon,lat` or `node:ID`.")]
TimeField = Annotated[
    str | None,
    BeforeValidator(_as_text),
    Field(description="RFC 3339; the same without an offset; Unix seconds; `HH:MM`; or `now`."),
]
ERRORS = problem_responses(400, 404, 413, 422, 503)


async def _refuse_query(request: Request) -> None:
    for name in request.query_params:
        cause = f"unknown parameter {name[:60]!r} in the URL; a POST takes its fields as JSON"
        raise RequestValidationError([{"type": "value_error", "loc": ("query",), "msg": cause}])


BODY_ONLY = [Depends(_refuse_query)]  # the dependencies of a POST


def engine_of(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


def jobs_of(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


async def respond(
    request: Request, work: Callable[[Router], object], long: bool = False
) -> Response:
    """Run the work in its lane, and answer with its JSON."""
    engine = engine_of(request)
    router, lane = engine.router, engine.long if long else engine.short
    content = await jobs_of(request).run(
        request, lane, lambda: to_json(work(router)), request.scope["route"].path
    )
    return Response(content, media_type="application/json")


def endpoint(
    routes: APIRouter,
    path: str,
    fields: type[Asked],
    body: type,
    *,
    long: bool | Callable[[Asked], bool] = False,
    get: bool = True,
) -> Callable[[Answer[Asked]], Answer[Asked]]:
    """Serve a function of the router and the request's fields. `body` only documents its result."""

    def register(answer: Answer[Asked]) -> Answer[Asked]:
        for method in ("GET", "POST") if get else ("POST",):

            async def handle(request: Request, asked: Any) -> Response:
                is_long = long(asked) if callable(long) else long
                return await respond(request, lambda router: answer(router, asked), is_long)

            handle.__annotations__["asked"] = (
                Annotated[fields, Query()] if method == "GET" else fields
            )
            routes.add_api_route(
                path,
                handle,
                methods=[method],
                route_class_override=FastPathRoute if method == "GET" else None,
                dependencies=BODY_ONLY if method == "POST" else None,
                name=answer.__name__,
                operation_id=f"{method.lower()}_{answer.__name__}",
                description=answer.__doc__,
                responses={200: {"model": body}, **ERRORS},
            )
        return answer

    return register
