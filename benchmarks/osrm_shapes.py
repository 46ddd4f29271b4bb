"""Sends the same requests to Tidepath and a real OSRM, and compares the answers' shapes and turns.

python -m benchmarks.osrm_shapes MAP PEERS

PEERS is a virtual environment that has osrm-bindings. The exit status is 1 if a shape differs,
or if under 95% of the turns of either are shared.
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measure import TIDEPATH, free_port, run_timed, serving, table
from benchmarks.osrm_turns import compare_turns, share, short_trips, unshared
from benchmarks.simulated_traces import random_trip, trace_of
from tidepath.build import build
from tidepath.router import Router

TRIPS = 20
TURN_TRIPS, LEAST_SHARED_TURNS = 1000, 0.95
# What a network does not store, and what either sends only at some junctions.
NOT_COMPARED = {
    "pronunciation",
    "rotary_pronunciation",
    "lanes",
    "destinations",
    "exits",
    "rotary_name",
}
REQUESTS = """
    route/v1/driving/{a};{b}
    route/v1/driving/{a};{b}?steps=true&annotations=true&overview=full&geometries=geojson
    route/v1/driving/{a};{b}?overview=false&alternatives=true&steps=true&hints=;
    route/v1/car/{a};{m};{b}?continue_straight=false&radiuses=500;500;500&geometries=polyline6
    route/v1/car/{a};{m};{b}.json?waypoints=0;2&annotations=speed,nodes&generate_hints=false
    route/v1/car/{a};{b}?overview=by_legs&skip_waypoints=true&approaches=curb;&snapping=any
    route/v1/car/{a};{a}?steps=true&annotations=true&bearings=0,180;
    table/v1/car/{a};{m};{b}
    table/v1/car/{a};{m};{b}?sources=0&destinations=1;2&annotations=distance&fallback_speed=9
    table/v1/car/{a};{b}?annotations=duration,distance&skip_waypoints=true&scale_factor=2
    nearest/v1/car/{a}?number=3
    nearest/v1/car/{a};{b}
    match/v1/car/{trace}?timestamps={times}&steps=true&annotations=true
    match/v1/car/{trace}?gaps=ignore&tidy=false&overview=false
    route/v1/car
    route/v2/car/{a};{b}
    fly/v1/car/{a};{b}
    route/v1/car/x
    route/v1/car/{a}
    route/v1/car/{a};200,1
    route/v1/car/{a};{b}?colour=red
    route/v1/car/{a};{b}?steps=yes
    route/v1/car/{a};{b}?radiuses=1
    route/v1/car/{a};0,0?radiuses=;10
    route/v1/car/{a};{b}?bearings=400,10;
    route/v1/car/{a};{b}?exclude=tunnel
    route/v1/car/{a};{b}?alternatives=9
    route/v1/car/{a};{m};{b}?waypoints=1;2
    table/v1/car/{a};{b}?sources=5
    table/v1/car/{a};{b}?scale_factor=0
    nearest/v1/car/{a}?number=0
    nearest/v1/car/{a}?number=1000
    match/v1/car/{a};{b}?timestamps=5;1
    match/v1/car/0,0;0,0.001
"""


def shape(value: object, path: str = "") -> set[str]:
    """The path and the JSON type of everything in a body that is not null."""
    if isinstance(value, dict):
        kept = (name for name in value if not (name in NOT_COMPARED and "steps" in path))
        return {path}.union(*(shape(value[name], f"{path}.{name}") for name in kept))
    if isinstance(value, list):
        return {f"{path}[]"}.union(*(shape(item, f"{path}[]") for item in value))
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return set() if value is None else {f"{path}: {kind}"}


def shape_of_answers(client: httpx.Client, urls: Sequence[str]) -> set[str]:
    found = set()
    for answer in map(client.get, urls):
        headers = (answer.headers[name] for name in ("content-type", "access-control-allow-origin"))
        found |= {f"{answer.status_code} {answer.json()['code']}", *headers, *shape(answer.json())}
    return found


def prepare_osrm(file: Path, peers: Path, folder: Path) -> list[object]:
    """Returns the command that serves it."""
    [package] = peers.glob("lib/*/site-packages/osrm")
    tools, copy = package / "bin", folder / f"map{''.join(file.suffixes)}"
    copy.symlink_to(file.resolve())
    for command in (
        [tools / "osrm-extract", copy, "--profile", package / "share/profiles/car.lua"],
        [tools / "osrm-partition", folder / "map.osrm"],
        [tools / "osrm-customize", folder / "map.osrm"],
    ):
        run_timed(*command)
    return [tools / "osrm-routed", folder / "map.osrm", "-a", "mld", "--ip", "127.0.0.1"]


def sample_trip(router: Router, rng: np.random.Generator) -> dict[str, str]:
    lonlat, time_s = trace_of(random_trip(router, rng, "08:00"), rng, every_s=10, noise_m=2)
    points = [f"{lon:.6f},{lat:.6f}" for lon, lat in lonlat]
    times = ";".join(f"{time:.0f}" for time in time_s[:12])
    ends = {"a": points[0], "m": points[len(points) // 2], "b": points[-1]}
    return {**ends, "trace": ";".join(points[:12]), "times": times}


def is_drivable(client: httpx.Client, url: str, trip: dict[str, str]) -> bool:
    """OSRM's car keeps off some roads that ours may use, such as tracks."""
    paths = ("route/v1/car/{a};{m};{b}?radiuses=20;20;20", "match/v1/car/{trace}")
    return all(client.get(f"{url}/{path.format(**trip)}").is_success for path in paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("peers", type=Path)
    given, rng, rows = parser.parse_args(), np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, servers = Path(name), []
        router = Router(build(given.map, folder / "network"))
        trips = [sample_trip(router, rng) for _ in range(TRIPS)]
        for command in (
            prepare_osrm(given.map, given.peers, folder),
            [*TIDEPATH, "query", folder / "network"],
        ):
            servers.append(url := f"http://127.0.0.1:{(port := free_port())}")
            ready = f"{url}/nearest/v1/car/{trips[0]['a']}"
            stack.enter_context(serving(ready, *command, "--port", port))
        once = {"Connection": "close"}  # OSRM drops a connection after 512 requests
        client = stack.enter_context(httpx.Client(headers=once, trust_env=False, timeout=60))
        trips = [trip for trip in trips if is_drivable(client, servers[0], trip)]
        for request in REQUESTS.split():
            theirs, ours = (
                shape_of_answers(client, [f"{url}/{request.format(**trip)}" for trip in trips])
                for url in servers
            )
            only = (", ".join(sorted(some)) for some in (theirs - ours, ours - theirs))
            rows.append((f"`{request}`", len(theirs & ours), *only))
        turns = compare_turns(
            client, servers[0], servers[1], short_trips(router.network.roads, rng, TURN_TRIPS)
        )
    print(table(("Request", "Alike", "Only OSRM", "Only Tidepath"), rows))
    print(f"\nEach on the {len(trips)} of {TRIPS} random trips that OSRM can drive.")
    sides = {"OSRM": turns.theirs, "Tidepath": turns.ours}
    print(f"\nOn the {turns.trips} of {TURN_TRIPS} random trips where both take the same roads:\n")
    counts = [(name, len(given), f"{share(given):.1%}") for name, given in sides.items()]
    print(table(("Left and right turns of", "Count", "The other gives too"), counts), end="\n\n")
    rest = [(name, *row) for name, given in sides.items() for row in unshared(given)]
    print(table(("Only", "At", "Turn", "Trips"), rest))
    too_few = min(map(share, sides.values())) < LEAST_SHARED_TURNS
    sys.exit(not trips or too_few or any(any(row[2:]) for row in rows))


if __name__ == "__main__":
    main()
