"""`tidepath audit`."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tidepath.cli.display import say, say_facts, shown_progress
from tidepath.cli.inputs import InputArgument, with_input_options
from tidepath.cli.options import check_outputs
from tidepath.cli.trip_options import OptionalFrom, OptionalTo
from tidepath.errors import InputError
from tidepath.tables.options import parse_columns

if TYPE_CHECKING:
    from tidepath.build import BuildOptions
    from tidepath.network.dataset import Dataset

_LISTED_REPAIRS = 100
_SHOWN_REPAIRS = 10
_VERDICTS = {
    True: "the engine's time is the optimum",
    None: "open: the engine's time lies within the gap; raise --time-limit",
    False: "THE ENGINE'S TIME IS NOT THE OPTIMUM",
}


@with_input_options
def audit(
    settings: "BuildOptions",
    source: InputArgument,
    origin: OptionalFrom = None,
    destination: OptionalTo = None,
    depart_at: Annotated[str, typer.Option(metavar="TIME", help="As for `route`.")] = "now",
    worst: Annotated[
        int, typer.Option(min=0, metavar="N", help="With no trip given: the N largest repairs.")
    ] = 3,
    max_nodes: Annotated[int, typer.Option(metavar="N", help="Junctions in a subnetwork.")] = 200,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each program.")] = 30,
    solver: Annotated[
        Literal["highs", "recipe", "disjunctions"],
        typer.Option(help="recipe solves the trip without waiting; disjunctions is for study."),
    ] = "highs",
    branching: Annotated[
        Literal["variables", "splits", "combined"] | None,
        typer.Option(help="The rule of --solver disjunctions; combined by default."),
    ] = None,
    no_turn: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,C", help="Prohibit the turn over three nodes. Repeatable."),
    ] = None,
    gaussians: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Gaussian delays to add to links.")
    ] = None,
    gaussian_column: Annotated[
        list[str] | None, typer.Option(metavar="OURS=THEIRS", help="As --column, for those.")
    ] = None,
    max_error_s: Annotated[
        float, typer.Option(metavar="S", help="Of a link's Gaussians, made piecewise linear.")
    ] = 1,
    repairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every repair as CSV.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what the FIFO repair changes, and check the engine against a MILP on the input."""
    from tidepath.build import read_input
    from tidepath.studies.audit.choice import Trip, junction_at, trips_over
    from tidepath.studies.audit.comparison import Effort, compare
    from tidepath.studies.audit.gaussians import Gaussians, read_bumps, with_bumps
    from tidepath.studies.audit.repairs import find_repairs
    from tidepath.studies.audit.report import REPAIR_FIELDS, repair_body, trip_body
    from tidepath.tables.writer import write_table
    from tidepath.times import parse_time

    effort = Effort(max_nodes, time_limit, solver, branching or "combined", settings.seed)
    if branching and solver != "disjunctions":
        raise InputError("--branching goes with --solver disjunctions")
    _check_arguments(source, origin, destination)
    check_outputs([repairs], [source, gaussians, *settings.profiles])
    with shown_progress() as progress:
        dataset = read_input(source, settings, progress, lambda note: print(note, file=sys.stderr))
        dataset = _with_bans(dataset, no_turn or [])
        exact = None
        if gaussians:
            columns = parse_columns(gaussian_column or ())
            table = replace(settings.read.table, columns=columns, column_option="gaussian_column")
            exact = Gaussians(dataset, read_bumps(gaussians, dataset.roads, table), max_error_s)
            dataset = with_bumps(*exact)
        depart_s = parse_time(depart_at, dataset.calendar.zone, "--depart-at")
        found = find_repairs(dataset)
        if origin and destination:
            start = junction_at(dataset, origin, "origin")
            trips = [Trip(start, junction_at(dataset, destination, "destination"), depart_s)]
        else:
            trips = list(islice(trips_over(dataset, found, depart_s), min(worst, len(found))))
        audited = []
        for done, trip in enumerate(trips):
            progress("Solving trips", done, len(trips))
            audited.append(trip_body(compare(dataset, *trip, effort, exact)))
    if repairs:
        write_table(repairs, REPAIR_FIELDS, (repair_body(dataset, one).values() for one in found))
    report = {
        "links": dataset.roads.link_count,
        "repaired_links": len({repair.link for repair in found}),
        "repairs": [repair_body(dataset, repair) for repair in found[:_LISTED_REPAIRS]],
        "gaussian_error_s": max_error_s if gaussians else None,
        "solver": solver,
        "trips": audited,
    }
    if as_json:
        print(json.dumps(report))
    else:
        _show(report)
    if any(trip["agrees"] is False for trip in audited):
        raise typer.Exit(3)


def _check_arguments(source: str, origin: str | None, destination: str | None) -> None:
    from tidepath.core.storage import FILE_NAME

    if bool(origin) != bool(destination):
        raise InputError("give both --from and --to, or neither")
    if Path(source).name == FILE_NAME or Path(source, FILE_NAME).is_file():
        raise InputError(
            f"{source} is a built network, whose profiles are already repaired; "
            "give the input and the options that it was built from"
        )


def _with_bans(dataset: "Dataset", items: list[str]) -> "Dataset":
    from tidepath.network.turns import free_turns
    from tidepath.studies.audit.bans import prohibit

    try:
        bans = [(int(a), int(b), int(c)) for a, b, c in (item.split(",") for item in items)]
    except ValueError:
        raise InputError("--no-turn takes the ids of three nodes, such as 4,7,9") from None
    turns = dataset.turns or free_turns(dataset.roads)
    return replace(dataset, turns=prohibit(dataset.roads, turns, bans))


def _show(report: Mapping[str, Any]) -> None:
    if report["gaussian_error_s"]:
        say(
            f"Gaussian delays are piecewise linear, within {report['gaussian_error_s']:g} s a link."
            + (" RECIPE takes them as they are." if report["solver"] == "recipe" else "")
        )
    if report["repairs"]:
        say(
            f"Not FIFO: {report['repaired_links']:,} of {report['links']:,} links. Largest repairs:"
        )
    else:
        say(f"All {report['links']:,} links are FIFO: the repair changes no profile.")
    for repair in report["repairs"][:_SHOWN_REPAIRS]:
        say(
            "  {from_node} to {to_node} at {time_of_day} ({day_types}): {input_s:.1f} s became "
            "{repaired_s:.1f} s, by a wait of {wait_s:.1f} s".format_map(repair)
        )
    for trip in report["trips"]:
        say("\nFrom node:{from_node} to node:{to_node}, leaving {depart_at}".format_map(trip))
        say_facts(_trip_facts(trip, report["solver"]))


def _trip_facts(trip: Mapping[str, Any], solver: str) -> Iterator[tuple[str, str]]:
    part, engine = trip["subnetwork"], trip["engine"]
    caveat = "" if part["holds_best_route"] else "; a faster route may lie outside"
    yield "subnetwork", f"{part['nodes']:,} nodes, {part['links']:,} links{caveat}"
    yield "engine", f"{engine['duration_s']:.2f} s"
    yield "its route, no waiting", f"{engine['unrepaired_s']:.2f} s"
    second = "RECIPE, no waiting" if solver == "recipe" else "MILP, no waiting"
    for label, solution in (("MILP, waiting", trip["waiting"]), (second, trip["no_waiting"])):
        proof = "optimal" if solution["optimal"] else f"gap {solution['gap']:.2%}"
        route = "the engine's route" if solution["nodes"] == engine["nodes"] else "another route"
        proof += f", {solution['tree_nodes']:,} tree nodes" if solver == "disjunctions" else ""
        yield label, f"{solution['duration_s']:.2f} s, {proof}, by {route}"
        for wait in solution["waits"]:
            yield "", f"waits {wait['wait_s']:.1f} s at node:{wait['node']}"
    yield "verdict", _VERDICTS[trip["agrees"]]
