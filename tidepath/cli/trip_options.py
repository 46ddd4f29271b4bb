"""Options of the commands that ask about trips."""

from typing import Annotated, Literal

import typer

PLACE = "lon,lat or node:ID."
TIME = "RFC 3339, local time, Unix seconds, HH:MM or now."

Geometry = Literal["geojson", "polyline6", "none"]

FromOption = Annotated[str, typer.Option("--from", metavar="PLACE", help=PLACE)]
ToOption = Annotated[str, typer.Option("--to", metavar="PLACE", help=PLACE)]
OptionalFrom = Annotated[str | None, typer.Option("--from", metavar="PLACE", help=PLACE)]
OptionalTo = Annotated[str | None, typer.Option("--to", metavar="PLACE", help=PLACE)]
TimeOption = Annotated[str | None, typer.Option(metavar="TIME", help=TIME)]
RadiusOption = Annotated[
    float, typer.Option("--radius-m", help="How far a road may be from a place.")
]
