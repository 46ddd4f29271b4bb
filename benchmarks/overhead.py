"""The processor time that a query server spends on a request outside its search.

    python -m benchmarks.overhead NETWORK

The network needs coordinates. Requests come one at a time over one connection on loopback, and the
kinds take turns, so that a change in the machine's speed touches all alike.
"""

import argparse
import multiprocessing
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import httpx
import numpy as np

from benchmarks.measure import free_port, table
from services.common.serving import run
from services.query.app import create_app
from services.query.at_once import AtOnce
from services.query.replica.engine import Engine
from tidepath.compiled.arrays import F64
from tidepath.core.storage import open_network
from tidepath.queries import matrix
from tidepath.queries.routes import direct
from tidepath.router import load
from tidepath.search import fastest

_ROUNDS, _TRIPS, _PLACES = 3, 100, 100
_WHEN = "depart_at=2026-10-14T08:00"
_FLOOR = "`/status`"


def _serve(folder: Path, port: int) -> None:
    searched_s = 0.0

    def timed(search: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            nonlocal searched_s
            began, found = time.process_time(), search(*arguments, **options)
            searched_s += time.process_time() - began
            return found

        return call

    app = create_app(Engine(load(folder)))

    @app.get("/spent")
    async def spent() -> tuple[float, float]:
        return searched_s, time.process_time() - searched_s

    with (
        patch.object(fastest, "find", timed(vars(fastest)["find"])),
        patch.object(direct, "_route", timed(vars(direct)["_route"])),
        patch.object(matrix, "fastest_table", timed(vars(matrix)["fastest_table"])),
    ):
        run(app, socket.create_server(("127.0.0.1", port)), at_once=AtOnce(app, lambda: False))


def _requests(points: list[str]) -> dict[str, list[str]]:
    trips, places = list(zip(points[::2], points[1::2], strict=True)), points[:_PLACES]
    osrm = f"overview=full&geometries=polyline6&{_WHEN}"
    return {
        _FLOOR: ["/status"] * _TRIPS,
        "OSRM's route, full polyline6": [f"/route/v1/car/{a};{b}?{osrm}" for a, b in trips],
        "`/v1/route`, polyline6": [
            f"/v1/route?from={a}&to={b}&geometry=polyline6&{_WHEN}" for a, b in trips
        ],
        "OSRM's table, 100 × 100": [f"/table/v1/car/{';'.join(places)}?{_WHEN}"],
        "`/v1/matrix`, 100 × 100": [
            f"/v1/matrix?sources={'&sources='.join(places)}&distances=false&{_WHEN}"
        ],
    }


def _spent_ms(http: httpx.Client, urls: list[str]) -> F64:
    """In the search and outside it, for each request."""
    before = http.get("/spent").json()
    answered = sum(http.get(url).is_success for url in urls)
    if answered < 0.9 * len(urls):
        raise SystemExit(f"only {answered} of {len(urls)} requests like {urls[0]} were answered")
    return np.asarray(1000 * np.subtract(http.get("/spent").json(), before) / len(urls))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    folder, port, random = parser.parse_args().network, free_port(), np.random.default_rng(0)
    lonlat = open_network(folder).roads.node_lonlat
    near = lonlat[random.integers(len(lonlat), size=2 * _TRIPS)]
    near += random.normal(0, 1e-4, near.shape)
    requests = _requests([f"{lon:.6f},{lat:.6f}" for lon, lat in near])
    server = multiprocessing.get_context("spawn").Process(target=_serve, args=(folder, port))
    server.start()
    try:
        url, waiting = f"http://127.0.0.1:{port}", httpx.HTTPTransport(retries=9)
        with httpx.Client(base_url=url, transport=waiting, trust_env=False, timeout=600) as http:
            _, *rounds = (
                [_spent_ms(http, urls) for urls in requests.values()] for _ in range(1 + _ROUNDS)
            )
    finally:
        server.terminate()
    spent = dict(zip(requests, np.median(rounds, axis=0), strict=True))
    rows = [
        (name, f"{search:.2f}", f"{rest:.2f}", f"{rest / spent[_FLOOR][1]:.1f}×")
        for name, (search, rest) in spent.items()
    ]
    print(table(("Request", "Search, ms", "The rest, ms", f"The rest over {_FLOOR}"), rows))


if __name__ == "__main__":
    main()
