"""`tidepath match`"""

import math
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tidepath.cli.options import (
    ColumnOption,
    DateFormatOption,
    DecimalOption,
    EncodingOption,
    table_options,
)
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import Geometry

if TYPE_CHECKING:
    from tidepath.queries.matching.traces import Match

_HEADER = ("vehicle", "fixes", "matched", "matchings", "distance_m", "confidence")


def match(
    folder: NetworkArgument,
    traces: Annotated[
        Path,
        typer.Argument(help="GPX, or a table of lon,lat[,time,vehicle,accuracy_m]; - is stdin."),
    ],
    accuracy_m: Annotated[float, typer.Option(help="The receiver's standard error.")] = 10,
    max_gap_s: Annotated[float | None, typer.Option(help="Split at a longer pause.")] = None,
    geometry: Geometry = "geojson",
    steps: Annotated[bool, typer.Option("--steps", help="With --json, add directions.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the body of /v1/match, a line for each vehicle.")
    ] = False,
    column: ColumnOption = None,
    date_format: DateFormatOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Find the roads that GPS traces drove."""
    import numpy as np

    from tidepath.queries.matching.matcher import WORST_ACCURACY_M
    from tidepath.queries.routes.route import to_json
    from tidepath.readers.traces import read_traces
    from tidepath.router import load
    from tidepath.tables.writer import write_table

    router = load(folder)
    source = sys.stdin.buffer.read() if str(traces) == "-" else traces
    options = table_options(column, date_format, decimal, encoding)
    note = partial(print, file=sys.stderr)
    by_vehicle = read_traces(source, router.network.calendar.zone, options, note)
    matches = (
        (
            vehicle,
            router.match(
                fixes.lonlat,
                None if math.isnan(fixes.time_s[0]) else fixes.time_s.tolist(),
                accuracy_m=np.nan_to_num(
                    np.minimum(fixes.accuracy_m, WORST_ACCURACY_M), nan=accuracy_m
                ),
                max_gap_s=max_gap_s,
            ),
        )
        for vehicle, fixes in by_vehicle.items()
    )
    if not as_json:
        write_table(
            sys.stdout, _HEADER, [(vehicle, *_summary(found)) for vehicle, found in matches]
        )
        return
    for vehicle, found in matches:
        print(to_json({"vehicle": vehicle, **found.body(geometry, steps)}).decode())


def _summary(found: "Match") -> tuple[object, ...]:
    parts = found.matchings
    matched = sum(len(part.fixes) for part in parts)
    distance_m = sum(part.route.distance_m or 0.0 for part in parts)
    confidence = sum(part.confidence * len(part.fixes) for part in parts) / max(matched, 1)
    return len(found.fixes), matched, len(parts), round(distance_m, 1), round(confidence, 3)
