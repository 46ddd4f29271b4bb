"""OSRM's URLs, headers and statuses."""

from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, Request, Response

from tidepath.core.live import Traffic
from tidepath.errors import TidepathError, UnavailableError
from tidepath.queries.routes.route import to_json
from tidepath.router import Router
from tidepath.rules.vehicle import CAR

from ...common.protocol import Reply
from ..api.endpoints import engine_of, jobs_of
from ..api.fast_path import RawRoute
from ..replica.engine import Engine
from .errors import OsrmError, error_body
from .match import match
from .nearest import nearest
from .options import OPTIONS
from .query import Query, parse_query
from .route import route
from .table import table
from .trip import trip
from .waypoints import Body

routes = APIRouter(tags=["OSRM"])

_SERVICES: Mapping[str, Callable[[Router, Traffic, Query], Body]] = {
    "route": route,
    "table": table,
    "nearest": nearest,
    "match": match,
    "trip": trip,
}
_MEDIA_TYPE = "application/json; charset=UTF-8"
_METHODS = "GET, HEAD, OPTIONS"
_CORS = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "X-Traffic-Version"}
_HEADERS = "".join(
    f"{name.lower()}: {value}\r\n"
    for name, value in (_CORS | {"Content-Type": _MEDIA_TYPE}).items()
).encode()
_WAYPOINTS = ("waypoints", "sources", "destinations", "tracepoints")
_MOST_SHORT_POINTS = 10


async def _serve(request: Request) -> Response:
    """As in OSRM's HTTP API, with `depart_at` or `arrive_by`. The profile may be `car@08:00`."""
    if request.method == "OPTIONS":
        allowed = {"Access-Control-Allow-Methods": _METHODS, "Access-Control-Allow-Headers": "*"}
        return Response(status_code=204, headers=_CORS | allowed)
    try:
        if request.method not in ("GET", "HEAD"):
            raise OsrmError("InvalidUrl", "Use GET; /v1/route and /v1/matrix take a POST.")
        query, engine = parse_query(_url(request)), engine_of(request)
        router, lane = engine.router, engine.long if _is_long(query) else engine.short
        content, version = await jobs_of(request).run(
            request, lane, lambda: _answer(router, query), _kind(query)
        )
        return Response(content, 200, _CORS | {"X-Traffic-Version": str(version)}, _MEDIA_TYPE)
    except UnavailableError as error:
        return Response(to_json(error_body(error)), 503, _CORS | {"Retry-After": "1"}, _MEDIA_TYPE)
    except TidepathError as error:
        return Response(to_json(error_body(error)), 400, _CORS, _MEDIA_TYPE)


def answer_at_once(engine: Engine, url: bytes) -> Reply | None:
    """As `_serve`, for `AtOnce`."""
    query, router = parse_query(unquote_to_bytes(url).decode(errors="replace")), engine.router
    if _is_long(query):
        return None
    answer = engine.short.run_at_once(lambda: _answer(router, query), _kind(query))
    return answer and Reply(b"%sx-traffic-version: %d\r\n" % (_HEADERS, answer[1]), answer[0])


def _url(request: Request) -> str:
    """A plus stays a plus, as in OSRM."""
    path, options = request.scope["raw_path"], request.scope["query_string"]
    return unquote_to_bytes(path + b"?" + options if options else path).decode(errors="replace")


def _is_long(query: Query) -> bool:
    count = len(query.coordinates)
    cells = len(query.sources or range(count)) * len(query.destinations or range(count))
    is_large = cells > _MOST_SHORT_POINTS**2
    has_alternatives = query.alternatives > 0 and count == 2
    return is_large or query.service in ("match", "trip") or has_alternatives


def _kind(query: Query) -> str:
    """Queries of a kind take about as long."""
    vehicle = "" if query.vehicle is CAR else query.vehicle
    return f"{query.service} {len(query.coordinates) > 2} {query.steps} {vehicle}"


def _answer(router: Router, query: Query) -> tuple[bytes, int]:
    """The body, and its version of traffic."""
    traffic = router.traffic.for_vehicle(query.vehicle)
    if not router.network.roads.has_coordinates:
        raise OsrmError("NoSegment", "This network has no coordinates; use /v1/route with nodes.")
    body = {"code": "Ok", **_SERVICES[query.service](router, traffic, query)}
    if query.skip_waypoints:
        body = {name: value for name, value in body.items() if name not in _WAYPOINTS}
    if query.is_timed:
        body["traffic_version"] = traffic.version
    return to_json(body), traffic.version


def _documentation(service: str) -> dict[str, Any]:
    def parameter(name: str, place: str, **more: object) -> Body:
        return {"name": name, "in": place, "schema": {"type": "string"}, **more}

    def reply(description: str) -> Body:
        schema = {"type": "object", "required": ["code"]}
        return {"description": description, "content": {"application/json": {"schema": schema}}}

    path = [
        parameter("profile", "path", required=True, example="car@08:00"),
        parameter("coordinates", "path", required=True, description="`lon,lat;lon,lat;…`"),
    ]
    return {
        "parameters": path + [parameter(name, "query") for name in sorted(OPTIONS[service])],
        "responses": {
            "200": reply("OSRM's body"),
            "400": reply("OSRM's `code` and `message`"),
            "503": reply("The server cannot answer now"),
        },
    }


for _service in _SERVICES:
    routes.add_api_route(
        f"/{_service}/v1/{{profile}}/{{coordinates}}",
        _serve,
        route_class_override=RawRoute,
        name=f"OSRM {_service}",
        operation_id=f"osrm_{_service}",
        openapi_extra=_documentation(_service),
    )
# Whatever else looks like a request to OSRM gets OSRM's kind of error.
for _path in (
    *(f"/{_service}/{{rest:path}}" for _service in _SERVICES),
    "/{service}/v1/{rest:path}",
):
    routes.add_api_route(
        _path, _serve, methods=["GET", "HEAD", "OPTIONS", "POST"], include_in_schema=False
    )
