"""Serves /v1/traffic/observations and /v1/traffic/feeds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from tidepath.errors import UnavailableError
from tidepath.tables.options import DateFormat
from tidepath.tables.reader import TableOptions, parse_columns
from tidepath.traffic.feeds.polling import FeedName
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.evidence import Observed, observed_between
from tidepath.traffic.live.receipts import Receipt, RejectedRowsError
from tidepath.traffic.log.presence import Feed, read_feeds
from tidepath.traffic.updater import DEFAULT_FEED, Read, Updater

from ..common.problems import Fields, problem, problem_responses
from .writes import ADMITTED, WRITE_ERRORS, WriteFields, desk_of, read_body, write

routes = APIRouter(prefix="/v1/traffic", tags=["Traffic"])


def table_body(example: str) -> dict[str, object]:
    """For a route's OpenAPI description."""
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
        "application/x-ndjson": {"schema": {"type": "string"}},
    }
    return {"requestBody": {"content": content}}


class TableFields(WriteFields):
    strict: bool = Field(False, description="Apply nothing if any row is rejected.")
    column: list[str] = Field([], description="Ours=theirs, as in `speed_mph=speed`.")
    date_format: DateFormat | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = Field(None, max_length=40)

    @property
    def options(self) -> TableOptions:
        settings = self.date_format, self.decimal, self.encoding
        return TableOptions(parse_columns(self.column), *settings, spelling="?{name}={value}")


class FeedFields(TableFields):
    feed: FeedName = Field(DEFAULT_FEED, description="The name to monitor and undo it by.")


async def report(request: Request, asked: FeedFields, read: Read) -> Response:
    """Apply a feed, and answer with its receipt."""
    return await with_receipt(
        request, asked, lambda updater: asdict(updater.report(read, asked.feed, asked.strict))
    )


async def with_receipt(
    request: Request, asked: WriteFields, work: Callable[[Updater], dict[str, Any]]
) -> Response:
    """As `write`, and a strict feed that is refused gets its receipt too."""
    try:
        return await write(request, asked, work)
    except RejectedRowsError as error:
        return problem(422, error.code, str(error), **asdict(error.receipt))


@routes.post(
    "/observations",
    dependencies=ADMITTED,
    responses={200: {"model": Receipt}, **WRITE_ERRORS},
    openapi_extra=table_body("from_node,to_node,speed_kmh\n1,2,15\n"),
)
async def post_observations(request: Request, asked: Annotated[FeedFields, Query()]) -> Response:
    """Speeds or travel times, as CSV, a JSON array or JSON Lines, plain or gzipped.

    A row names a road (`from_node,to_node`; `way_id`; `lon,lat,bearing`; or `polyline`) and a value
    (`speed_kmh`, `speed_mph` or `travel_time_s`). It may have a `time`, and a `kind` of `live`,
    `short_term` or `mid_term`. OSRM's headerless `from,to,km/h` works as it is.
    """
    read = partial(read_feed, await read_body(request), options=asked.options)
    return await report(request, asked, read)


class ForgetFields(WriteFields):
    feed: FeedName | None = Field(None, description="Undo only this feed.")


@dataclass
class VersionBody:
    traffic_version: int


@routes.delete(
    "/observations", dependencies=ADMITTED, responses={200: {"model": VersionBody}, **WRITE_ERRORS}
)
async def delete_observations(
    request: Request, asked: Annotated[ForgetFields, Query()]
) -> Response:
    """Back to typical traffic. Incidents stay until they end or are deleted."""
    return await write(
        request, asked, lambda updater: {"traffic_version": updater.forget(asked.feed)}
    )


@dataclass
class ObservedBody:
    observations: list[Observed]
    traffic_version: int


@routes.get("/observations/{from_node}/{to_node}", responses=problem_responses(404, 422, 503))
def get_observations(
    request: Request, from_node: int, to_node: int, _: Annotated[Fields, Query()]
) -> ObservedBody:
    """The observations and forecasts behind the live travel time between two nodes."""
    updater = desk_of(request).updater
    state, version, names = updater.loaded_state(), updater.version, [DEFAULT_FEED]
    with suppress(UnavailableError):
        names += [feed.name for feed in read_feeds(updater.log.client)]
    return ObservedBody(observed_between(state, from_node, to_node, names), version)


@dataclass
class FeedsBody:
    feeds: list[Feed]


@routes.get("/feeds", responses=problem_responses(422, 503))
def get_feeds(request: Request, _: Annotated[Fields, Query()]) -> FeedsBody:
    """Each feed's age, and how its last delivery went."""
    return FeedsBody(read_feeds(desk_of(request).updater.log.client))
