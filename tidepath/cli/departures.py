"""`tidepath departures`"""

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import TIME, FromOption, Geometry, RadiusOption, ToOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.rules.vehicle import VehicleOptions

if TYPE_CHECKING:
    from tidepath.queries.departures import Departures

_CHART_ROWS = 24
_BAR_WIDTH = 40


@takes_vehicle
def departures(
    folder: NetworkArgument,
    origin: FromOption,
    destination: ToOption,
    earliest: Annotated[str, typer.Option(metavar="TIME", help=TIME)] = "now",
    latest: Annotated[
        str | None, typer.Option(metavar="TIME", help="A day after --earliest by default.")
    ] = None,
    radius_m: RadiusOption = 5000,
    geometry: Geometry = "geojson",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the body of /v1/departures.")
    ] = False,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Find the best time to leave, and the travel time of every departure in a window."""
    from tidepath.queries.routes.route import to_json
    from tidepath.router import load

    found = load(folder).departures(
        origin, destination, earliest=earliest, latest=latest, radius_m=radius_m, **vehicle
    )
    print(to_json(found.body(geometry)).decode() if as_json else "\n".join(_summary(found)))


def _summary(found: "Departures") -> Iterator[str]:
    best = found.best
    yield (
        f"Best: leave {best.depart_at.isoformat(' ', 'seconds')} by route {found.best_choice + 1}, "
        f"for {best.duration_s / 60:.1f} min\n"
    )
    yield from _chart(found)
    yield ""
    for number, choice in enumerate(found.routes, 1):
        metres = choice.route.distance_m
        length = "" if metres is None else f"{metres / 1000:.2f} km, "
        spans = ", ".join(f"{start:%H:%M:%S}-{end:%H:%M:%S}" for start, end in choice.fastest)
        yield f"Route {number}: {length}fastest {spans}"


def _chart(found: "Departures") -> Iterator[str]:
    start, end = found.departures_s[[0, -1]].tolist()
    times = {min(start + (end - start) * row / _CHART_ROWS, end) for row in range(_CHART_ROWS + 1)}
    durations = {time: found.duration_at(time) for time in sorted(times)}
    longest = max(seconds or 0 for seconds in durations.values()) or 1
    for time, seconds in durations.items():
        shown = "    no route"
        if seconds is not None:
            shown = f"{seconds / 60:8.1f} min {'#' * round(_BAR_WIDTH * seconds / longest)}"
        yield f"{datetime.fromtimestamp(time, found.zone):%a %H:%M:%S}{shown}"
