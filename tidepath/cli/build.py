"""`tidepath build`."""

import shlex
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tidepath.cli.display import say, say_facts, shown_progress
from tidepath.cli.inputs import InputArgument, with_input_options
from tidepath.cli.options import panel_option
from tidepath.core.limits import Limits

if TYPE_CHECKING:
    from tidepath.build import BuildOptions
    from tidepath.core.network import Network

_LIMITS = Limits()
_TRAFFIC = {
    "free_flow": "none: every road is at free flow",
    "supplied": "typical profiles from the input",
    "learned": "profiles learned from trips",
    "estimated": "an estimate from the map, not a measurement",
    "modelled": "modelled profiles, not measured",
    "generated": "generated rush hours, not measured",
}
_EMPTY_ROADS = (
    "These times are for empty roads; by day, a drive in town takes about twice as long.\n"
    "Add --estimated-traffic for likely times, or --profiles FILE from `tidepath learn` or `fit`."
)


@with_input_options
def build(
    settings: "BuildOptions",
    source: InputArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the network to.")],
    search: Annotated[
        bool, typer.Option(help="Index names for /v1/search, and the map's water and parks.")
    ] = True,
    expansion: Annotated[
        float,
        panel_option("Contraction", "C", "Most shortcuts per arc removed; 0 contracts nothing."),
    ] = _LIMITS.expansion,
    hops: Annotated[
        int, panel_option("Contraction", "H", "Most links in a shortcut.")
    ] = _LIMITS.hops,
    breakpoints: Annotated[
        int, panel_option("Contraction", "I", "Most breakpoints in a shortcut's function.")
    ] = _LIMITS.breakpoints,
    landmarks: Annotated[
        int, panel_option("Contraction", "N", "Landmarks on the core.")
    ] = _LIMITS.landmarks,
    at_start: Annotated[
        bool,
        typer.Option(
            "--at-start",
            help="For a job that runs at each start: keep a map that has replaced this one in DIR.",
        ),
    ] = False,
    overrule: Annotated[
        bool,
        typer.Option("--replace", envvar="TIDEPATH_REPLACE", help="With --at-start: build anyway."),
    ] = False,
) -> None:
    """Prepare a road network for routing."""
    from tidepath import build as builder
    from tidepath.cli.start_build import build_at_start
    from tidepath.compiled.memory import tune_heap

    tune_heap()
    started = time.monotonic()
    settings = replace(settings, limits=Limits(expansion, hops, breakpoints, landmarks))
    settings = replace(settings, search=search)
    with shown_progress() as progress:
        if not at_start:
            network = builder.build(source, out, settings, progress, say)
        elif built := build_at_start(source, out, settings, progress, replace=overrule):
            network = built
        else:
            return
    say(f"Built {network.name} into {out} in {time.monotonic() - started:.1f} s.")
    say_facts(_summary(network, out))
    if network.traffic_origin == "free_flow":
        say(_EMPTY_ROADS)
    say(f"Serve it: tidepath up {shlex.quote(str(out))}")


def _summary(network: "Network", folder: Path) -> Iterator[tuple[str, str]]:
    from tidepath.core.storage import FILE_NAME

    roads, calendar = network.roads, network.calendar
    placed = "" if roads.has_coordinates else " (no coordinates: give places as node:ID)"
    yield "nodes", f"{roads.node_count:,}{placed}"
    yield "links", f"{roads.link_count:,}"
    core, states = network.hierarchy.graph.core_size, network.state_count
    yield "core", f"{core:,} of {states:,} search states ({core / states:.1%})"
    yield "traffic", _TRAFFIC[network.traffic_origin]
    yield "time zone", calendar.timezone
    yield "day types", ", ".join(calendar.day_types)
    listed = f"{len(calendar.holiday_dates):,} listed" if calendar.holiday_dates else None
    yield "holidays", ", ".join(filter(None, [calendar.holiday_region, listed])) or "none"
    for name, count in network.report.items():
        yield name.replace("_", " "), f"{count:,}"
    yield "size", f"{(folder / FILE_NAME).stat().st_size / 1e6:,.1f} MB"
    yield "build id", network.build_id
    if network.attribution:
        yield "data", network.attribution
