"""`tidepath route`"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tidepath.cli import options
from tidepath.cli.display import print_json, printable
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import Geometry, OptionalFrom, OptionalTo, RadiusOption, TimeOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.errors import InputError
from tidepath.rules.vehicle import VehicleOptions

if TYPE_CHECKING:
    from tidepath.queries.routes.route import Route


@takes_vehicle
def route(
    folder: NetworkArgument,
    origin: OptionalFrom = None,
    destination: OptionalTo = None,
    via: Annotated[list[str] | None, typer.Option(metavar="PLACE", help="Repeatable.")] = None,
    stop_s: Annotated[
        list[float] | None, typer.Option(help="Time at each via point, or one time for all.")
    ] = None,
    depart_at: TimeOption = None,
    arrive_by: TimeOption = None,
    from_bearing: Annotated[float | None, typer.Option(help="Degrees from north.")] = None,
    to_bearing: Annotated[float | None, typer.Option(help="Degrees from north.")] = None,
    radius_m: RadiusOption = 5000,
    algorithm: Literal["tdcalt", "tdalt", "alt", "dijkstra", "regions"] = "tdcalt",
    k: Annotated[float, typer.Option("--k", help="Accept up to k times the best time.")] = 1.0,
    geometry: Geometry = "geojson",
    steps: Annotated[bool, typer.Option("--steps", help="Add turn-by-turn directions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the body of /v1/route.")] = False,
    batch: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Route each row of from_lon,from_lat,to_lon,to_lat or from_node,to_node, and "
            "perhaps depart_at or arrive_by; - is stdin.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .geojson or a .gpx; for a batch also a .csv."),
    ] = None,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Find the fastest route, or one for each row of a table."""
    from tidepath.cli.batch import route_table
    from tidepath.router import load

    options.check_outputs([out], [batch])
    if batch is not None:
        if any((origin, destination, via, as_json, steps)):
            raise InputError("--batch takes places from its table, and writes a table")
        file = batch.read_bytes() if batch.is_fifo() else batch
        route_table(
            load(folder),
            sys.stdin.buffer.read() if str(batch) == "-" else file,
            options.table_options(column, date_format, decimal, encoding),
            out,
            (depart_at, arrive_by),
            {"algorithm": algorithm, "k": k, "radius_m": radius_m, **vehicle},
        )
        return
    if origin is None or destination is None:
        raise InputError("give --from and --to, or --batch")
    found = load(folder).route(
        origin,
        destination,
        via=via or (),
        stop_s=stop_s or (),
        depart_at=depart_at,
        arrive_by=arrive_by,
        algorithm=algorithm,
        k=k,
        from_bearing=from_bearing,
        to_bearing=to_bearing,
        radius_m=radius_m,
        **vehicle,
    )
    if out:
        save_route(out, found)
    if as_json:
        print_json(found.body(geometry, steps))
    else:
        print(f"{summary(found)}\n\n{directions(found)}" if steps else summary(found))


def save_route(out: Path, found: "Route", names: Sequence[str] = ()) -> None:
    """`names` are those of the ends of its legs."""
    from tidepath.queries.routes.export import file_kind, geojson_text
    from tidepath.tables.writer import replacing

    is_gpx = file_kind(out, "geojson", "gpx") == "gpx"
    with replacing(out) as text:
        text.writelines([found.gpx(names)] if is_gpx else geojson_text([found.feature()]))


def summary(route: "Route") -> str:
    from tidepath.queries.routes.guaranteed import GuaranteedRoute

    lines = {
        "Leave": route.depart_at.isoformat(" ", "seconds"),
        "Arrive": route.arrive_at.isoformat(" ", "seconds"),
        "Duration": _duration(route.duration_s),
        "Free flow": _duration(route.free_flow_s),
    }
    if route.wait_s > 0:
        lines["Waiting"] = _duration(route.wait_s)
    if route.distance_m is not None:
        lines["Distance"] = f"{route.distance_m / 1000:.2f} km"
    lines["Nodes"] = str(len(route.nodes))
    if isinstance(route, GuaranteedRoute):
        proof = "within" if route.guarantee.holds else "NOT PROVEN within"
        lines["Guarantee"] = f"{proof} {route.guarantee.k:g} times the best"
    rows = [*lines.items(), *_notes(route)]
    return "\n".join(f"{name:<10} {printable(value)}" for name, value in rows)


def _notes(route: "Route") -> Iterator[tuple[str, str]]:
    for wait in route.waits:
        road = wait.name or "a road"
        yield "Waits", f"until {wait.end:%a %H:%M:%S} before {road}: {wait.rule or 'an incident'}"
    for use in route.uses:
        length = "" if use.distance_m is None else f"{use.distance_m / 1000:.2f} km"
        yield use.kind.capitalize(), " ".join(filter(None, (length, use.ref, use.name)))


def directions(route: "Route") -> str:
    return "\n".join(
        f"{step.depart_at:%H:%M:%S} {step.distance_m:>7,.0f} m  " + printable(step.instruction)
        for step in route.steps
    )


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02} ({seconds:.1f} s)"
