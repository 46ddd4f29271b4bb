"""Serves /v1/traffic/export and /v1/traffic/import."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tidepath.traffic.updater import Imported

from ..common.problems import Fields, problem_responses
from .writes import ADMITTED, WRITE_ERRORS, WriteFields, desk_of, read_body, write

routes = APIRouter(prefix="/v1/traffic", tags=["Traffic"], dependencies=ADMITTED)

_MEDIA_TYPE = "application/octet-stream"
_CONTENT = {"content": {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}}


@routes.get(
    "/export",
    response_class=Response,
    responses={200: _CONTENT, **problem_responses(401, 422, 503)},
)
def get_export(request: Request, _: Annotated[Fields, Query()]) -> Response:
    """All live traffic and incidents, as one file."""
    exported = desk_of(request).updater.export()
    return Response(exported, headers={"Cache-Control": "no-store"}, media_type=_MEDIA_TYPE)


@routes.post(
    "/import",
    responses={200: {"model": Imported}, **WRITE_ERRORS},
    openapi_extra={"requestBody": _CONTENT},
)
async def post_import(request: Request, asked: Annotated[WriteFields, Query()]) -> Response:
    """Add what an export holds, of this build or another. What is newer here stays."""
    body = await read_body(request)
    return await write(request, asked, lambda updater: asdict(updater.take_in(body)))
