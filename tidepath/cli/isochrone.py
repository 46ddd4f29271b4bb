"""`tidepath isochrone`"""

from pathlib import Path
from typing import Annotated

import typer

from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import TIME, OptionalFrom, OptionalTo, RadiusOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.rules.vehicle import VehicleOptions

_SERIES = f"{TIME} Repeat it for a series."


@takes_vehicle
def isochrone(
    folder: NetworkArgument,
    minutes: Annotated[list[float], typer.Option(help="The longest trip. Repeatable.")],
    origin: OptionalFrom = None,
    destination: OptionalTo = None,
    depart_at: Annotated[list[str] | None, typer.Option(metavar="TIME", help=_SERIES)] = None,
    arrive_by: Annotated[list[str] | None, typer.Option(metavar="TIME", help=_SERIES)] = None,
    radius_m: RadiusOption = 5000,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the GeoJSON here, and list the areas."),
    ] = None,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Print the areas within so many minutes from a place, or to it, as GeoJSON."""
    from tidepath.queries.routes.route import to_json
    from tidepath.router import load
    from tidepath.tables.writer import replacing

    found = load(folder).isochrone(
        origin,
        destination=destination,
        minutes=minutes,
        depart_at=depart_at,
        arrive_by=arrive_by,
        radius_m=radius_m,
        **vehicle,
    )
    geojson = to_json(found.body()).decode()
    if out is None:
        print(geojson)
        return
    with replacing(out) as text:
        print(geojson, file=text)
    for contour in found.contours:
        time = contour.time.isoformat(" ", "seconds")
        print(f"{time} {contour.minutes:6g} min {contour.area_km2:10.2f} km2")
