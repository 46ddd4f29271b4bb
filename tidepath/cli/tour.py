"""`tidepath tour`"""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tidepath.cli import options
from tidepath.cli.display import print_json, print_table
from tidepath.cli.planning import AsJson, parse_window
from tidepath.cli.route import save_route, summary
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import PLACE, FromOption, Geometry, RadiusOption, TimeOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.errors import InputError
from tidepath.rules.vehicle import VehicleOptions

if TYPE_CHECKING:
    from tidepath.planning.tours.tour import Tour

_FILE = "A table with lon,lat or node, and perhaps name, earliest, latest and stop_s or stop_min."
_HEADER = ("order", "stop", "arrive_at", "wait_s", "stop_s", "depart_at")


@takes_vehicle
def tour(
    folder: NetworkArgument,
    origin: FromOption,
    destination: Annotated[
        str | None, typer.Option("--to", metavar="PLACE", help=f"{PLACE} Else the last stop.")
    ] = None,
    stops: Annotated[Path | None, typer.Option(metavar="FILE", help=_FILE)] = None,
    stop: Annotated[
        list[str] | None,
        typer.Option(metavar="PLACE[/EARLIEST/LATEST[/STOP_S]]", help="Repeatable, in any order."),
    ] = None,
    depart_at: TimeOption = None,
    budget_s: Annotated[float, typer.Option(help="How long to search, past 12 stops.")] = 3.0,
    radius_m: RadiusOption = 5000,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the schedule as .csv, or a .gpx or .geojson."),
    ] = None,
    geometry: Geometry = "geojson",
    as_json: AsJson = False,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Put one vehicle's stops in the order that finishes first."""
    from tidepath.queries.routes.export import file_kind
    from tidepath.readers.place_table import STOP_COLUMNS, read_places
    from tidepath.router import load
    from tidepath.times import parse_time, to_datetime

    if bool(stops) == bool(stop):
        raise InputError("give either --stops or --stop")
    options.check_outputs([out], [stops])
    kind = out and file_kind(out, "csv", "gpx", "geojson")
    router = load(folder)
    zone = router.network.calendar.zone
    time = parse_time(depart_at, zone, "depart_at")
    given: list[Any] = [parse_window(one if "/" in one else f"{one}//", True) for one in stop or ()]
    names, table = [str(one.at) for one in given], None
    if stops:
        reading = options.table_options(column, date_format, decimal, encoding)
        table = read_places(stops, reading, STOP_COLUMNS)
        given = table.windows(zone, to_datetime(time, zone).date())
        names = [name or place for name, place in zip(table.names, table.places, strict=True)]
    with table.naming("stops") if table else nullcontext():
        found = router.tour(
            origin,
            given,
            destination,
            depart_at=time,
            budget_s=budget_s,
            radius_m=radius_m,
            **vehicle,
        )
    unread = table.rows.table.unused_note() if table else None
    for note in filter(None, [unread, *found.warnings]):
        print("warning:", table.named(note, "stops") if table else note, file=sys.stderr)
    if out and kind == "csv":
        _write_schedule(out, found, names)
    elif out:
        save_route(out, found.route, ["Start", *(names[at] for at in found.order), "End"])
    if as_json:
        print_json(found.body(geometry))
    else:
        _print_schedule(found, names)


def _write_schedule(out: Path, found: "Tour", names: list[str]) -> None:
    from tidepath.tables.writer import write_table

    calls = [call.body() for call in found.schedule]
    rows = [
        [at, names[call["window"]], *(call[name] for name in _HEADER[2:])]
        for at, call in enumerate(calls, 1)
    ]
    write_table(out, _HEADER, rows)


def _print_schedule(found: "Tour", names: list[str]) -> None:
    rows = [
        (
            names[stop],
            f"{call.arrive_at:%H:%M:%S}",
            f"{call.wait_s / 60:.0f} min",
            f"{call.stop_s / 60:.0f} min",
            f"{call.depart_at:%H:%M:%S}",
        )
        for stop, call in zip(found.order, found.schedule, strict=True)
    ]
    print_table(("Stop", "Arrive", "Wait", "Stay", "Leave"), rows)
    print(f"\n{summary(found.route)}")
    print(f"Optimal    {'yes' if found.optimal else 'not proven: the best within the budget'}")
