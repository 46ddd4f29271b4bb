"""`tidepath assign`."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tidepath.cli import options
from tidepath.cli.display import say_facts, shown_progress
from tidepath.cli.options import panel_option
from tidepath.errors import InputError

if TYPE_CHECKING:
    from tidepath.studies.assignment.frank_wolfe import Assignment
    from tidepath.studies.assignment.study import Study

_OUTPUT, _TNTP, _BUILT = "Output", "TNTP networks", "Built networks"
_SHOWN_UNROUTED = 5
_TIME_ALONE = (
    "A link costs its time alone, as the file gives tolls and lengths no weight "
    "(--toll-weight, --distance-weight)."
)


def assign(
    network: Annotated[
        Path, typer.Argument(metavar="NET", help="A TNTP network, or one from `tidepath build`.")
    ],
    trips: Annotated[
        Path, typer.Argument(metavar="TRIPS", help="TNTP trips, or a table of from, to and trips.")
    ],
    gap: Annotated[float, typer.Option(metavar="G", help="Stop at this relative gap.")] = 1e-4,
    system_optimum: Annotated[
        bool, typer.Option("--system-optimum", help="The least total cost, not the equilibrium.")
    ] = False,
    algorithm: Annotated[
        Literal["bfw", "fw"], typer.Option(help="Biconjugate or plain Frank-Wolfe.")
    ] = "bfw",
    max_iterations: Annotated[int, typer.Option(metavar="N", help="Stop after these.")] = 10_000,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: all cores.")] = None,
    shares: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The share of the trips in each hour.")
    ] = None,
    shares_column: Annotated[
        list[str] | None, typer.Option(metavar="OURS=THEIRS", help="As --column, for the shares.")
    ] = None,
    as_json: Annotated[bool, panel_option(_OUTPUT, "", "Print JSON.", "--json")] = False,
    flows: Annotated[Path | None, panel_option(_OUTPUT, "FILE", "Link flows as CSV.")] = None,
    geojson: Annotated[Path | None, panel_option(_OUTPUT, "FILE", "The same as GeoJSON.")] = None,
    unrouted: Annotated[
        Path | None, panel_option(_OUTPUT, "FILE", "All trips that have no route, as CSV.")
    ] = None,
    toll_weight: Annotated[
        float | None, panel_option(_TNTP, "W", "Time per unit of toll. Default: the file's, or 0.")
    ] = None,
    distance_weight: Annotated[
        float | None, panel_option(_TNTP, "W", "Time per unit of length. Default: likewise.")
    ] = None,
    nodes: Annotated[
        Path | None, panel_option(_TNTP, "FILE", "Longitudes and latitudes, for --geojson.")
    ] = None,
    profiles: Annotated[
        Path | None, panel_option(_BUILT, "FILE", "Write profiles for `build`; needs --shares.")
    ] = None,
    days: Annotated[
        str | None, panel_option(_BUILT, "NAME", "The profiles' days: weekday, saturday… or all.")
    ] = None,
    capacity: Annotated[
        list[str] | None,
        panel_option(_BUILT, "CLASS=N", "Vehicles per lane and hour: primary=1200. Repeatable."),
    ] = None,
    alpha: Annotated[
        float | None, panel_option(_BUILT, "A", "BPR's factor. Default: 0.15.")
    ] = None,
    beta: Annotated[float | None, panel_option(_BUILT, "B", "BPR's power. Default: 4.")] = None,
    column: options.ColumnOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
) -> None:
    """Assign a table of trips to roads, for link flows and modelled profiles."""
    from tidepath.core.storage import FILE_NAME
    from tidepath.studies.assignment import frank_wolfe, hourly
    from tidepath.studies.assignment.flows import write_csv, write_geojson
    from tidepath.studies.assignment.study import road_study, tntp_study

    settings = frank_wolfe.Settings(
        gap, max_iterations, system_optimum, algorithm == "bfw", threads
    )
    day_group = _day_group(days, profiles, shares)
    options.check_outputs([flows, geojson, unrouted, profiles], [network, trips, shares, nodes])
    table = options.table_options(column, None, decimal, encoding)
    shares_table = options.table_options(shares_column, None, decimal, encoding)
    shares_table = replace(shares_table, column_option="shares_column")
    by_hour = hourly.read_shares(shares, shares_table) if shares else None
    if network.is_dir() or network.name == FILE_NAME:
        _refuse("TNTP", toll_weight=toll_weight, distance_weight=distance_weight, nodes=nodes)
        bpr = {name: one for name, one in (("alpha", alpha), ("beta", beta)) if one is not None}
        study = road_study(network, trips, _capacities(capacity or []), options=table, **bpr)
    else:
        _refuse(
            "built", profiles=profiles, capacity=capacity, alpha=alpha, beta=beta, column=column
        )
        study = tntp_study(network, trips, toll_weight, distance_weight, nodes)
        if toll_weight is None and distance_weight is None and not study.problem.costs.fixed.any():
            print(_TIME_ALONE, file=sys.stderr)
    lines = study.lines() if geojson else ()

    with shown_progress() as progress:
        if by_hour is None:
            hours, result = {}, frank_wolfe.assign(study.problem, settings, progress)
        else:
            hours = hourly.assign_hours(study.problem, by_hour, settings, progress)
            result = hours[int(by_hour.argmax())]
    report = study.report(result) | (hourly.day_report(hours) if hours else {})
    if flows:
        write_csv(flows, study.columns(result.flow))
    if geojson:
        write_geojson(geojson, study.columns(result.flow), lines, study.attribution)
    if unrouted:
        _write_unrouted(unrouted, study, result)
    if profiles and study.roads:
        report |= hourly.write_typical_profiles(
            profiles, study.roads, study.problem.costs, hours, day_group
        )
    for warning in _warnings(report, gap):
        print(warning, file=sys.stderr)
    if as_json:
        print(json.dumps(report))
    else:
        say_facts(_facts(report))


def _refuse(kind: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} applies only to a {kind} network")


def _day_group(days: str | None, profiles: Path | None, shares: Path | None) -> str:
    from tidepath.readers.profiles.day_names import day_group

    if profiles and not shares:
        raise InputError("--profiles needs --shares, the share of the trips in each hour")
    if days and not profiles:
        raise InputError("--days needs --profiles")
    if (group := day_group(days or "all")) is None:
        raise InputError(f"--days: {days!r} is not all, weekday, weekend or a day of the week")
    return group


def _capacities(items: list[str]) -> dict[str, float]:
    try:
        return {name.strip(): float(count) for name, count in (item.split("=") for item in items)}
    except ValueError:
        raise InputError("--capacity reads like primary=1200") from None


def _write_unrouted(path: Path, study: "Study", result: "Assignment") -> None:
    from tidepath.studies.assignment.trips import Unrouted
    from tidepath.tables.writer import write_table

    write_table(path, Unrouted._fields, study.trips.explain(study.trips.left_out(result.unrouted)))


def _warnings(report: Mapping[str, Any], gap: float) -> Iterator[str]:
    if not report["converged"]:
        yield f"warning: the gap is still above {gap:g}; raise --max-iterations"
    if capped := report.get("capped_links"):
        yield f"warning: {capped:,} links are far past capacity; their delay is capped at an hour"
    if report["unrouted"]:
        yield f"warning: {report['unrouted_trips']:,.10g} trips are unrouted (--unrouted lists all)"
    for row in report["unrouted"][:_SHOWN_UNROUTED]:
        yield f"  line {row['line']}, {row['origin']} to {row['destination']}: {row['reason']}"


def _facts(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "busiest_hour" in report:
        yield "busiest hour", f"{report['busiest_hour']:02}:00, to which the next four refer"
    yield "objective", f"{report['objective']:,.3f}"
    yield "total cost", f"{report['total_cost']:,.3f}"
    yield "relative gap", f"{report['relative_gap']:.2e}"
    yield "iterations", f"{report['iterations']:,}"
    for name in ("routed_trips", "intrazonal_trips", "unrouted_trips", "profiled_links"):
        if name in report:
            yield name.replace("_", " "), f"{report[name]:,.10g}"
