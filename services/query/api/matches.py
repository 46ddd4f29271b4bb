"""Serves /v1/match."""

from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, Field, model_validator

from tidepath.errors import BadPlaceError, InputError
from tidepath.network.places import parse_place
from tidepath.queries.matching.matcher import DEFAULT_ACCURACY_M
from tidepath.queries.matching.traces import joined_traces, match_trace, trace_fixes
from tidepath.queries.routes.route import Geometry
from tidepath.readers.gpx import read_gpx
from tidepath.readers.traces import traces_in
from tidepath.router import Router

from ...common.problems import Fields
from .endpoints import PlaceField, TimeField, endpoint
from .routes import RouteBody

routes = APIRouter(tags=["Traces"])

_MOST_GPX_BYTES = 32 << 20  # unpacked


class MatchFields(Fields):
    points: list[PlaceField] = Field([], description="The fixes in order, each as `lon,lat`.")
    gpx: bytes = Field(
        b"", description="A GPX file in place of `points`. It may be the whole body, typed as XML."
    )
    times: list[TimeField] = Field(
        [], description="One for each point, or none. Null skips a point."
    )
    accuracy_m: float | list[float] = Field(
        DEFAULT_ACCURACY_M, description="The receiver's standard error: one, or one for each point."
    )
    max_gap_s: float | None = Field(None, description="Split the trace at a longer pause.")
    geometry: Geometry = "geojson"
    steps: bool = Field(False, description="Add turn-by-turn directions to each leg.")

    @model_validator(mode="before")
    @classmethod
    def _take_bare_gpx(cls, body: Any) -> Any:
        return {"gpx": body} if isinstance(body, bytes) else body


class MatchingBody(RouteBody):
    confidence: float = Field(description="From 0 to 1.")
    track: str | None = Field(None, description="Of a GPX file: `track 1`, `route 1` and so on.")


class SkippedBody(BaseModel):
    line: int
    reason: str


class PointBody(BaseModel):
    matching: int
    location: tuple[float, float]
    snap_distance_m: float


class MatchBody(BaseModel):
    matchings: list[MatchingBody] = Field(description="The parts that roads join without a break.")
    points: list[PointBody | None] = Field(description="Null for a point that was left out.")
    traffic_version: int
    skipped: int = Field(0, description="Of a GPX file: bad points, which `points` does not list.")
    problems: list[SkippedBody] = Field([], description="The first hundred of those.")


@endpoint(routes, "/v1/match", MatchFields, MatchBody, long=True)
def match(router: Router, asked: MatchFields) -> object:
    """The roads that a GPS trace drove."""
    if bool(asked.gpx) == bool(asked.points) or (asked.gpx and asked.times):
        raise InputError("give either a list of points, with or without times, or gpx")
    if asked.gpx:
        return _match_gpx(router, asked)
    points = [parse_place(point) for point in asked.points]
    lonlat = [point for point in points if isinstance(point, tuple)]
    if len(lonlat) < len(points):
        raise BadPlaceError("the points of a trace are lon,lat, not nodes")
    times = [time or None for time in asked.times] or None
    found = router.match(lonlat, times, accuracy_m=asked.accuracy_m, max_gap_s=asked.max_gap_s)
    return found.body(asked.geometry, asked.steps)


def _match_gpx(router: Router, asked: MatchFields) -> object:
    rows = read_gpx(asked.gpx, "the GPX", _MOST_GPX_BYTES)
    tracks = traces_in(rows, router.network.calendar.zone)
    fixes = joined_traces(
        [
            trace_fixes(one.lonlat, one.time_s, asked.accuracy_m, asked.max_gap_s)
            for one in tracks.values()
        ]
    )
    found = match_trace(router.traffic, router.snapper, fixes)
    track_of = np.repeat(list(tracks), [len(track.line) for track in tracks.values()])
    body = found.body(asked.geometry, asked.steps)
    for part, matching in zip(body["matchings"], found.matchings, strict=True):
        part["track"] = str(track_of[matching.fixes[0]])
    problems = [problem._asdict() for problem in sorted(rows.table.problems)]
    return {**body, "skipped": rows.table.rejected, "problems": problems}
