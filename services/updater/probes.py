"""Serves /v1/traffic/probes."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from tidepath.traffic.feeds.polling import FeedName
from tidepath.traffic.feeds.probes import read_probes
from tidepath.traffic.live.receipts import Receipt

from .observations import FeedFields, report, table_body
from .writes import ADMITTED, WRITE_ERRORS, read_body

routes = APIRouter(prefix="/v1/traffic", tags=["Traffic"])


class ProbeFields(FeedFields):
    feed: FeedName = Field("probes", description="The name to monitor and undo it by.")


@routes.post(
    "/probes",
    dependencies=ADMITTED,
    responses={200: {"model": Receipt}, **WRITE_ERRORS},
    openapi_extra=table_body("vehicle,time,lon,lat\nvan-1,2026-05-04T08:00:00Z,9.19,45.46\n"),
)
async def post_probes(request: Request, asked: Annotated[ProbeFields, Query()]) -> Response:
    """GPS fixes of the last half hour: `vehicle,time,lon,lat`, and optionally `accuracy_m`.

    They are matched to roads and become travel times of links. The fixes themselves are not kept.
    """
    read = partial(read_probes, await read_body(request), options=asked.options)
    return await report(request, asked, read)
