"""Serves /v1/traffic/feeds/{name}."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from tidepath.errors import LimitError
from tidepath.traffic.feeds.polling import FeedName
from tidepath.traffic.feeds.published import FeedReader
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.live.receipts import FeedReceipt
from tidepath.traffic.updater import Updater

from .observations import TableFields, VersionBody, with_receipt
from .writes import ADMITTED, WRITE_ERRORS, WriteFields, desk_of, read_body, write

routes = APIRouter(prefix="/v1/traffic/feeds", tags=["Traffic"])

_MOST_SITE_TABLES = 16
_BODY = {
    "application/json": {"schema": {"type": "object"}, "example": {"incidents": []}},
    "application/xml": {"schema": {"type": "string"}},
    "text/csv": {"schema": {"type": "string"}},
}


@routes.post(
    "/{name}",
    dependencies=ADMITTED,
    responses={200: {"model": FeedReceipt}, **WRITE_ERRORS},
    openapi_extra={"requestBody": {"content": _BODY}},
)
async def post_feed(
    request: Request, name: FeedName, asked: Annotated[TableFields, Query()]
) -> Response:
    """A feed as it is published: DATEX II, WZDx, HERE, TomTom, Waze, CIFS, GeoJSON, or a table.

    Its incidents replace those that this feed sent before. DATEX II measured data needs its site
    table to be sent here first.
    """
    body, readers = await read_body(request), desk_of(request).readers

    def deliver(updater: Updater) -> dict[str, Any]:
        reader, pages = readers.get(name) or FeedReader(), [Page(body, encoding=asked.encoding)]
        receipt = updater.deliver(partial(reader.read, pages, asked.options), name, asked.strict)
        if reader.sites and name not in readers:
            if len(readers) >= _MOST_SITE_TABLES:
                raise LimitError(f"{_MOST_SITE_TABLES} feeds have site tables already; delete one")
            readers[name] = reader
        return asdict(receipt)

    return await with_receipt(request, asked, deliver)


@routes.delete(
    "/{name}", dependencies=ADMITTED, responses={200: {"model": VersionBody}, **WRITE_ERRORS}
)
async def delete_feed(
    request: Request, name: FeedName, asked: Annotated[WriteFields, Query()]
) -> Response:
    """End a feed's incidents, undo its observations and forget its site table."""
    response = await write(
        request, asked, lambda updater: {"traffic_version": updater.remove_feed(name)}
    )
    desk_of(request).readers.pop(name, None)
    return response
