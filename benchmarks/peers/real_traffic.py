"""Tidepath beside OSRM on maps with traffic on every road, both through OSRM's API.

python -m benchmarks.peers.real_traffic PYTHON MAP... [--alone MAP...] [--keep DIR]

NAME.osm.pbf is built with the profiles NAME.csv.gz beside it, or else with estimated traffic. The
two servers answer each trip in turn, so that a change in the machine's speed touches both alike.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from benchmarks.measure import TIDEPATH, free_port, run_timed, serving, table
from benchmarks.memory import name_of, traffic_for
from benchmarks.peers import servers
from benchmarks.peers.compare import new_work
from benchmarks.peers.servers import MORNING, Work, text
from tidepath.compiled.arrays import F64, indices
from tidepath.errors import NoRouteError
from tidepath.network.time.conditions import link_times
from tidepath.router import Router, load

_TIMES = {
    "A route at 03:00": "depart_at=2026-10-14T03:00",
    "A route at 08:00": f"depart_at={MORNING}",
    "Arrive by 09:00": "arrive_by=2026-10-14T09:00",
}
_MATRIX, _ROUNDS, _PLANS = "100 × 100 durations", 3, 10
_FASTER, _SLOWER = (1.0, 1.3), (0.5, 1.0)  # live speeds over typical ones

Cells = dict[str, str]


def real_traffic_table(
    maps: Sequence[Path], alone: Sequence[Path], peers: Path, scratch: Path
) -> str:
    columns = {}
    for file in (*maps, *alone):
        name = name_of(file)
        router = _built(file, scratch / name / "tidepath")
        work = new_work(router.network.roads, _live_kmh(router), file, peers, scratch / name)
        columns[name] = _over_http(work, file in maps) | _in_process(router, work)
        del router
        columns[name] |= _under_a_feed(work, file in maps)
    morning_ms = [float(cells["A route at 08:00"].split()[0]) for cells in columns.values()]
    for cells, own_ms in zip(columns.values(), morning_ms, strict=True):
        cells["Our route at 08:00, over the first map's"] = f"{own_ms / morning_ms[0]:.1f}"
    names = list(next(iter(columns.values())))
    rows = [[name, *(cells[name] for cells in columns.values())] for name in names]
    return table(("Ours; OSRM's; the ratio", *columns), rows)


def _built(file: Path, folder: Path) -> Router:
    if not folder.exists():
        run_timed(*TIDEPATH, "build", file, *traffic_for(file), "--out", folder)
    return load(folder)


def _live_kmh(router: Router) -> F64:
    """Half of the links are faster than is typical now, and half slower."""
    length_m, rng = router.network.roads.link_length_m, np.random.default_rng(2)
    seconds = np.empty(count := len(length_m))
    link_times(router.typical.conditions, indices(length_m), np.full(count, time.time()), seconds)
    factors = rng.uniform(*_FASTER, count), rng.uniform(*_SLOWER, count)
    return np.asarray(
        3.6 * length_m / np.maximum(seconds, 1e-3) * np.where(rng.random(count) < 0.5, *factors)
    )


def _routes(work: Work) -> list[str]:
    options = "overview=full&geometries=polyline6"
    return [f"/route/v1/car/{text(a)};{text(b)}?{options}" for a, b, _ in work.trips]


def _mean_ms(ports: Sequence[int], requests: Sequence[Sequence[str]]) -> F64:
    """For each server: a request has a path for each. The first round only warms them."""

    def ask(link: HTTPConnection, path: str) -> float:
        start = time.perf_counter()
        link.request("GET", path)
        (response := link.getresponse()).read()
        return 1000 * (time.perf_counter() - start) if response.status == 200 else np.nan

    def one_round() -> list[list[float]]:
        with ExitStack() as stack:  # OSRM ends a connection after 512 requests
            links = [stack.enter_context(closing(HTTPConnection("127.0.0.1", at))) for at in ports]
            return [list(map(ask, links, paths)) for paths in requests]

    taken = np.array([one_round() for _ in range(1 + _ROUNDS)][1:])
    answered = ~np.isnan(taken).any(axis=(0, 2))
    if answered.mean() < 0.95:
        raise SystemExit(f"only {answered.mean():.0%} of requests like {requests[0]} were answered")
    return np.asarray(np.median(taken[:, answered].mean(axis=1), axis=0))


def _cell(figures: Sequence[float] | F64, unit: str) -> str:
    parts = [f"{figure:.{2 if figure < 20 else 0}f} {unit}" for figure in figures]
    return "; ".join(parts + [f"**{figures[0] / other:.2f}**" for other in figures[1:]])


@contextmanager
def _query_server(work: Work) -> Iterator[int]:
    """The port of one that has no live traffic."""
    query = (*TIDEPATH, "query", work.scratch / "tidepath", "--port", port := free_port())
    with serving(f"http://127.0.0.1:{port}/status", *query):
        yield port


def _over_http(work: Work, with_osrm: bool) -> Cells:
    with ExitStack() as stack:
        ports = [stack.enter_context(_query_server(work))]
        if with_osrm:
            if not (work.scratch / "osrm").exists():
                servers.build_osrm(work)
            ports.append(free_port())
            stack.enter_context(servers.serving_osrm(work, work.scratch / "osrm", ports[1]))
        asked = {
            name: [(f"{path}&{when}", path) for path in _routes(work)]
            for name, when in _TIMES.items()
        }
        matrix = f"/table/v1/car/{';'.join(map(text, work.places))}"
        asked[_MATRIX] = [(f"{matrix}?depart_at={MORNING}", matrix)]
        return {name: _cell(_mean_ms(ports, paths), "ms") for name, paths in asked.items()}


def _in_process(router: Router, work: Work) -> Cells:
    def settled() -> Iterator[int]:
        for origin, destination, _ in work.trips:
            with suppress(NoRouteError):
                yield router.route(origin, destination, depart_at=MORNING).settled

    def planned_s() -> Iterator[float]:
        for origin, destination, _ in work.trips[: 1 + _PLANS]:
            for plan in (
                partial(router.robust_route, earliest=MORNING),
                partial(router.ranked_routes, depart_at=MORNING),
            ):
                start = time.perf_counter()
                with suppress(NoRouteError):
                    plan(origin, destination)
                yield time.perf_counter() - start

    robust_s, ranked_s = np.reshape(list(planned_s()), (-1, 2))[1:].max(axis=0)
    return {
        "Links": f"{router.network.roads.link_count:,}",
        "States settled at 08:00": f"{np.mean(list(settled())):,.0f}",
        "Slowest robust and ranked route, of 1 s": f"{robust_s:.2f} and {ranked_s:.2f} s",
    }


def _under_a_feed(work: Work, with_osrm: bool) -> Cells:
    """A second server, which gets no feed, tells how the machine's speed has changed meanwhile.

    A map without OSRM has none, since its memory may not hold two.
    """
    routes = [(path, path) for path in _routes(work)]
    with ExitStack() as stack:
        port, client = stack.enter_context(servers.platform(work, work.scratch / "tidepath"))
        ports = [port, stack.enter_context(_query_server(work))] if with_osrm else [port]
        usual = np.divide.reduce(_mean_ms(ports, routes))
        served_s = [servers.tidepath_update(work, client, 3 if with_osrm else 1)]
        live = np.divide.reduce(_mean_ms(ports, routes))
    if with_osrm:
        served_s.append(servers.osrm_update(work))
    return {
        "New speeds on 30% of links, until served": _cell(served_s, "s"),
        "Routes under them, over their usual time": f"{live / usual:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", type=Path, help="the Python that has the peers installed")
    parser.add_argument("maps", type=Path, nargs="*")
    parser.add_argument("--alone", type=Path, nargs="+", default=[], help="maps without OSRM")
    parser.add_argument("--keep", type=Path, help="keep the builds here, and use them again")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(real_traffic_table(asked.maps, asked.alone, asked.peers, asked.keep or Path(scratch)))


if __name__ == "__main__":
    main()
