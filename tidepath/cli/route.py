"""`tidepath route`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tidepath.cli.options import ColumnOption, DecimalOption, EncodingOption, table_options
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import Geometry, OptionalFrom, OptionalTo, RadiusOption, TimeOption
from tidepath.errors import InputError

if TYPE_CHECKING:
    from tidepath.queries.routes.route import Route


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
            metavar="FILE", help="Route each row of from_node,to_node,depart_s; - is stdin."
        ),
    ] = None,
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Find the fastest route, or one for each row of a table."""
    from tidepath.queries.routes.route import to_json
    from tidepath.router import load
    from tidepath.studies.batch import BatchRow, route_batch
    from tidepath.tables.writer import write_table

    if batch is not None:
        if any((origin, destination, via, depart_at, arrive_by, as_json, steps)):
            raise InputError("--batch takes places and times from its table, and prints CSV")
        file = sys.stdin.buffer.read() if str(batch) == "-" else batch
        options = table_options(column, None, decimal, encoding)
        rows = route_batch(load(folder), file, algorithm, k, options)
        write_table(sys.stdout, BatchRow._fields, (_cells(*row) for row in rows))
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
    )
    if as_json:
        print(to_json(found.body(geometry, steps)).decode())
    else:
        print(f"{summary(found)}\n\n{directions(found)}" if steps else summary(found))


def _cells(
    source: int, target: int, depart_s: float, duration_s: float | None, settled: int, micros: float
) -> tuple[object, ...]:
    depart = int(depart_s) if depart_s.is_integer() else depart_s
    return source, target, depart, duration_s and round(duration_s, 3), settled, round(micros, 1)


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
    return "\n".join(f"{name:<10} {value}" for name, value in lines.items())


def directions(route: "Route") -> str:
    """A line for each step. What a map's names hold cannot steer the terminal."""
    return "\n".join(
        f"{step.depart_at:%H:%M:%S} {step.distance_m:>7,.0f} m  "
        + "".join(mark if mark.isprintable() else " " for mark in step.instruction)
        for step in route.steps
    )


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02} ({seconds:.1f} s)"
