"""`tidepath learn` and `tidepath evaluate`."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from tidepath.cli import options
from tidepath.cli.display import say, say_facts, shown_progress
from tidepath.cli.serving import NetworkArgument

FilesArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Trip logs (two ends, a start, and an end or a duration), or GPS traces.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
ShortestOption = Annotated[float, typer.Option(metavar="N", help="Shorter trips are set aside.")]
LongestOption = Annotated[float, typer.Option(metavar="N", help="Longer trips are set aside.")]


def learn(
    folder: NetworkArgument,
    files: FilesArgument,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The table of profiles to write.")
    ] = Path("profiles.csv"),
    test_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The trips to hold out; 0 skips the test.")
    ] = 0.25,
    min_minutes: ShortestOption = 2,
    max_minutes: LongestOption = 720,
    as_json: JsonOption = False,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
) -> None:
    """Learn typical profiles from a fleet's trips, for `tidepath build --profiles`."""
    from tidepath.core.storage import open_network
    from tidepath.traffic.history.trips import learning
    from tidepath.traffic.history.trips.fleet_log import FleetLog, LogOptions

    options.check_outputs([out], files)
    table = options.table_options(column, date_format, decimal, encoding)
    network = open_network(folder)
    log = FleetLog(files, network.calendar.zone, LogOptions(min_minutes, max_minutes, table))
    with shown_progress() as progress:
        report = learning.learn(network, log, out, test_share, progress)
    if as_json:
        return say(json.dumps(report, indent=2))
    say(f"Wrote {out}, for tidepath build --profiles.")
    return say_facts([*_log_facts(report), *_learned_facts(report)])


def evaluate(
    folder: NetworkArgument,
    files: FilesArgument,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page of plots.")
    ] = None,
    min_minutes: ShortestOption = 2,
    max_minutes: LongestOption = 720,
    as_json: JsonOption = False,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
) -> None:
    """Measure a network's travel times against trips that were driven."""
    from tidepath.router import load
    from tidepath.traffic.history.trips import evaluation, plots
    from tidepath.traffic.history.trips.fleet_log import FleetLog, LogOptions

    options.check_outputs([html], files)
    table = options.table_options(column, date_format, decimal, encoding)
    router = load(folder)
    log = FleetLog(files, router.network.calendar.zone, LogOptions(min_minutes, max_minutes, table))
    with shown_progress() as progress:
        found = evaluation.evaluate(router, log, progress)
    if html:
        plots.write_page(html, found)
    report = found.report
    if as_json:
        return say(json.dumps(report, indent=2))
    facts = [*_log_facts(report), ("all trips", _errors(report))]
    for row in report["arrival_times_met"]:
        facts.append((f"{row['percent']}% arrival time", f"met on {row['met_percent']}% of trips"))
    groups = [(f"from {row['hour']:02}:00", row) for row in report["by_hour"]]
    groups += [(f"{plots.length_label(row)} km", row) for row in report["by_length"]]
    say_facts(
        [*facts, *((name, f"{_errors(row)}, {row['trips']:,} trips") for name, row in groups)]
    )
    return say(f"Wrote {html}." if html else "For plots, add --html FILE.")


def _errors(row: dict[str, float]) -> str:
    return (
        f"{row['mape_percent']:4.1f}% mean error, median {row['median_ratio']:.2f} of the true time"
    )


def _log_facts(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from tidepath.traffic.history.trips.fleet_log import REASONS

    yield "trips used", f"{report['trips']:,}"
    for reason, count in report["set_aside"].items():
        if count:
            yield f"set aside: {reason.replace('_', ' ')}", f"{count:,} ({REASONS[reason]})"
    for reason, count in report["fixes_dropped"].items():
        yield f"fixes dropped: {reason.replace('_', ' ')}", f"{count:,}"
    if report["rejected"]:
        yield "bad rows", f"{report['rejected']:,}"
    yield from (("", problem) for problem in report["problems"])
    if unread := report["unread_columns"]:
        yield "columns not read", f"{', '.join(unread)} (--column OURS=THEIRS)"


def _learned_facts(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if report["trace_pieces"]:
        yield "pieces of traces", f"{report['trace_pieces']:,}"
    yield "links driven", f"{report['links_driven']:,} of {report['links']:,}; the rest borrow"
    for day, hours in report["hours_estimated"].items():
        if hours:
            yield f"no trips on {day}", f"{_spans(hours)}, which leans on the estimate"
    if (held_out := report["held_out"]) is None:
        yield "held out", "nothing: the test needs ten trips and a --test-share above 0"
        return
    yield "held out", f"{held_out['trips']:,} trips, routed by the engine"
    for name in ("learned", "single_factor", "speed_limits"):
        yield f"  {name.replace('_', ' ')}", _errors(held_out[name])


def _spans(hours: list[int]) -> str:
    runs = [
        [hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda at: at[1] - at[0])
    ]
    return ", ".join(f"{run[0]:02}:00–{run[-1] + 1:02}:00" for run in runs)
