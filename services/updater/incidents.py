"""Serves /v1/traffic/incidents."""

from dataclasses import dataclass
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, ValidationError

from tidepath.errors import InputError
from tidepath.traffic.live.incidents import IncidentRequest, Notice

from ..common.problems import Fields, problem_responses
from .observations import VersionBody
from .writes import ADMITTED, WRITE_ERRORS, WriteFields, desk_of, read_body, write

routes = APIRouter(prefix="/v1/traffic/incidents", tags=["Traffic"])

_MOST_BODY_BYTES = 4 << 20


def _exact(value: Any) -> Any:
    if isinstance(value, bool | float):
        raise ValueError("an id must be a whole number or a string of digits")
    return value


NodeId = Annotated[int, BeforeValidator(_exact)]


class IncidentFields(Fields):
    """Give one place, and one of `closed`, `speed_kmh` and `travel_time_s`."""

    links: list[tuple[NodeId, NodeId]] = Field([], description="`[from_node, to_node]` pairs.")
    geometry: dict[str, Any] | None = Field(
        None, description="GeoJSON, in the direction of travel."
    )
    way_id: NodeId | None = Field(None, description="The whole way, in both directions.")
    openlr: str | None = Field(None, description="A code in base64: binary version 3, or TPEG.")
    closed: StrictBool = False
    speed_kmh: StrictFloat | None = None
    travel_time_s: StrictFloat | None = Field(
        None, description="Of each pair, or of the whole place."
    )
    start: str | StrictFloat | None = Field(None, description="A time; by default now.")
    end: str | StrictFloat | None = Field(None, description="Without one it lasts until deleted.")
    description: str = Field("", max_length=500)


@dataclass
class PostedBody:
    id: str
    traffic_version: int


# The body is read here and not by FastAPI, which would parse it before checking the token.
@routes.post(
    "",
    dependencies=ADMITTED,
    responses={200: {"model": PostedBody}, **WRITE_ERRORS},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": IncidentFields.model_json_schema()}},
        }
    },
)
async def post_incident(
    request: Request,
    asked: Annotated[WriteFields, Query()],
    idempotency_key: Annotated[
        str | None,
        Header(min_length=1, max_length=255, description="A retry with it adds nothing."),
    ] = None,
) -> Response:
    """Close or slow some links, from now or later, for a time or until further notice."""
    incident = _incident(await read_body(request, _MOST_BODY_BYTES))
    fields = ("id", "traffic_version")
    return await write(
        request,
        asked,
        lambda updater: dict(
            zip(fields, updater.add_incident(incident, idempotency_key), strict=True)
        ),
    )


@routes.get("", responses={200: {"model": list[Notice]}, **problem_responses(422, 503)})
def get_incidents(request: Request, _: Annotated[Fields, Query()]) -> Response:
    """The incidents that have not ended, oldest first."""
    updater = desk_of(request).updater
    notices = updater.loaded_state().notices(updater.clock())
    return Response(orjson.dumps(notices), media_type="application/json")


@routes.delete(
    "/{id}", dependencies=ADMITTED, responses={200: {"model": VersionBody}, **WRITE_ERRORS}
)
async def delete_incident(
    request: Request, id: str, asked: Annotated[WriteFields, Query()]
) -> Response:
    """Undo an incident."""
    return await write(
        request, asked, lambda updater: {"traffic_version": updater.remove_incident(id)}
    )


def _incident(body: bytes) -> IncidentRequest:
    try:
        given = orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
        return IncidentRequest(**vars(IncidentFields.model_validate(given)))
    except orjson.JSONDecodeError as error:
        raise InputError(f"the body is not JSON: {error}") from None
    except ValidationError as error:
        causes = [{**cause, "loc": ("body", *cause["loc"])} for cause in error.errors()[:5]]
        raise RequestValidationError(causes) from None
