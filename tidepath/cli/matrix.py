"""`tidepath matrix`"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from tidepath.cli.display import shown_progress
from tidepath.cli.options import (
    ColumnOption,
    DecimalOption,
    EncodingOption,
    check_outputs,
    table_options,
)
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import PLACE, RadiusOption, TimeOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.errors import InputError
from tidepath.progress import Progress, silent
from tidepath.rules.vehicle import VehicleOptions, vehicle_for
from tidepath.tables.options import TableOptions

if TYPE_CHECKING:
    from tidepath.queries.matrix import MatrixQuery, Stops
    from tidepath.readers.place_table import PlaceTable

_FILE = "A table with lon,lat or node, and perhaps name."
_PLACE = f"{PLACE} Repeatable."


class _Side(NamedTuple):
    places: list[str]
    labels: Sequence[str | int]
    table: "PlaceTable | None" = None

    def naming(self, side: str) -> AbstractContextManager[None]:
        return self.table.naming(side) if self.table else nullcontext()

    def notes(self, side: str, stops: "Stops") -> list[str]:
        from tidepath.network.places import far_places

        far = far_places(side, stops.locations)
        if self.table is None:
            return far
        unread = self.table.rows.table.unused_note()
        return [*filter(None, [unread]), *(self.table.named(one, side) for one in far)]


@takes_vehicle
def matrix(
    folder: NetworkArgument,
    sources: Annotated[Path | None, typer.Option(metavar="FILE", help=_FILE)] = None,
    targets: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Likewise; the sources by default.")
    ] = None,
    origins: Annotated[
        list[str] | None, typer.Option("--from", metavar="PLACE", help=_PLACE)
    ] = None,
    destinations: Annotated[
        list[str] | None, typer.Option("--to", metavar="PLACE", help=_PLACE)
    ] = None,
    depart_at: TimeOption = None,
    arrive_by: TimeOption = None,
    distances: Annotated[bool, typer.Option(help="Without them it is quicker.")] = True,
    radius_m: RadiusOption = 5000,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here; .gz compresses it.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the body of /v1/matrix.")] = False,
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Write the travel time and distance from each source to each target."""
    from tidepath.queries.matrix import MatrixQuery, check_size, locate_stops
    from tidepath.queries.routes.route import to_json
    from tidepath.router import load
    from tidepath.tables.writer import write_table
    from tidepath.times import parse_trip_time

    check_outputs([out], [sources, targets])
    options = table_options(column, None, decimal, encoding)
    rows = _side(sources, origins, options, "--sources or --from")
    columns = rows
    if targets or destinations:
        columns = _side(targets, destinations, options, "--targets or --to")
    if as_json:
        if out is not None:
            raise InputError("--out writes CSV and --json prints; give one of them")
        check_size(rows.places, columns.places)
    router = load(folder)
    time, by_arrival = parse_trip_time(depart_at, arrive_by, router.network.calendar.zone)
    with rows.naming("sources"), columns.naming("targets"):
        stops = locate_stops(partial(router.locate, radius_m=radius_m), rows.places, columns.places)
    for note in dict.fromkeys(rows.notes("sources", stops[0]) + columns.notes("targets", stops[1])):
        print(f"warning: {note}", file=sys.stderr)
    traffic = router.traffic.for_vehicle(vehicle_for(vehicle))
    query = MatrixQuery(traffic, router.spaces, *stops, time, by_arrival, distances)
    header = ["source", "target", "duration_s", *["distance_m"] * distances]
    if as_json:
        print(to_json(query.answer().body()).decode())
    elif out is None:
        write_table(sys.stdout, header, _cells(query, rows, columns, silent))
    else:
        with shown_progress() as progress:
            write_table(out, header, _cells(query, rows, columns, progress))


def _side(file: Path | None, places: list[str] | None, options: TableOptions, flags: str) -> _Side:
    """A place is labelled by its name, or else by its position from 0."""
    from tidepath.readers.place_table import read_places

    if bool(file) == bool(places):
        raise InputError(f"give either {flags}")
    if file is None:
        return _Side(places or [], range(len(places or [])))
    table = read_places(file, options)
    return _Side(table.places, [name or at for at, name in enumerate(table.names)], table)


def _cells(
    query: "MatrixQuery", sources: _Side, targets: _Side, progress: Progress
) -> Iterator[tuple[object, ...]]:
    stage = f"Routing {len(sources.places):,} x {len(targets.places):,} trips"
    done, total = 0, len(sources.places) * len(targets.places)
    progress(stage, done, total)
    for rows, columns, block in query.blocks():
        values = [block.durations_s.round(3).ravel().tolist()]
        if block.distances_m is not None:
            values.append(block.distances_m.round(2).ravel().tolist())
        pairs = product(sources.labels[rows], targets.labels[columns])
        yield from (
            pair + cell for pair, cell in zip(pairs, zip(*values, strict=True), strict=True)
        )
        done += block.durations_s.size
        progress(stage, done, total)
