"""Many routes between nodes, each timed by itself."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import perf_counter_ns
from typing import NamedTuple

import numpy as np

from tidepath.errors import NoRouteError
from tidepath.network.location import at_node
from tidepath.network.roads import Roads
from tidepath.queries.routes.guaranteed import route_in_region
from tidepath.queries.routes.trips import RouteAlgorithm, check_search
from tidepath.router import Router
from tidepath.search.fastest import Algorithm, find_moves
from tidepath.search.regions.storage import Regions, open_regions
from tidepath.tables.cells import LOST_DIGITS
from tidepath.tables.dates import has_lost_digits
from tidepath.tables.options import TableOptions
from tidepath.tables.reader import Rows, read_table
from tidepath.times import LATEST_S

_COLUMNS = ("from_node", "to_node", "depart_s")


class BatchRow(NamedTuple):
    from_node: int
    to_node: int
    depart_s: float
    duration_s: float | None  # None where there is no route
    settled: int
    query_us: float  # the search, with its path unpacked and timed link by link


def route_batch(
    router: Router,
    file: Path | bytes,
    algorithm: RouteAlgorithm = "tdcalt",
    k: float = 1.0,
    options: TableOptions | None = None,
) -> Iterator[BatchRow]:
    """Check the whole table, and then answer its rows as they are asked for."""
    check_search(algorithm, k)
    roads = router.network.roads
    rows = read_table(
        file, required=_COLUMNS, headerless=_COLUMNS, options=options or TableOptions()
    )
    sources, targets = (_nodes(roads, rows, column) for column in _COLUMNS[:2])
    is_rounded = [has_lost_digits(cell.strip()) for cell in rows.cells("depart_s")]
    rows.reject_cells(np.array(is_rounded, np.bool_), "depart_s", LOST_DIGITS)
    departures = rows.numbers("depart_s", minimum=0, maximum=LATEST_S - 1)
    trips = list(zip(sources, targets, departures.tolist(), strict=True))
    if algorithm == "regions":
        regions = open_regions(router.folder, router.network.build_id)
        return (_answer_in_region(router, regions, *trip, k) for trip in trips)
    return _answer(router, trips, algorithm, float(k))


def _nodes(roads: Roads, rows: Rows, column: str) -> list[int]:
    ids = rows.ids(column)
    nodes = roads.find_nodes(ids)
    rows.reject(nodes < 0, lambda row: f"unknown node: {ids[row]} is not in the network")
    return list(nodes.tolist())


def _answer_in_region(
    router: Router, regions: Regions, source: int, target: int, depart_s: float, k: float
) -> BatchRow:
    roads, start = router.network.roads, perf_counter_ns()
    ids = int(roads.node_id[source]), int(roads.node_id[target])
    ends = at_node(roads, source), at_node(roads, target)
    duration_s, settled = None, 0
    with suppress(NoRouteError):
        route = route_in_region(router.traffic, regions, ends, depart_s, k=k)
        duration_s, settled = route.duration_s, route.settled
    return BatchRow(*ids, depart_s, duration_s, settled, (perf_counter_ns() - start) / 1000)


def _answer(
    router: Router, trips: list[tuple[int, int, float]], algorithm: Algorithm, k: float
) -> Iterator[BatchRow]:
    roads, traffic = router.network.roads, router.traffic
    with router.spaces.borrowed() as space:

        def answer(source: int, target: int, depart_s: float) -> BatchRow:
            ids = int(roads.node_id[source]), int(roads.node_id[target])
            if source == target:
                return BatchRow(*ids, depart_s, 0.0, 0, 0.0)
            ends = at_node(roads, source), at_node(roads, target)
            start = perf_counter_ns()
            found = find_moves(traffic, space, *ends, depart_s, False, algorithm, k)
            query_us = (perf_counter_ns() - start) / 1000
            duration_s = found.label - depart_s if found.label < math.inf else None
            return BatchRow(*ids, depart_s, duration_s, found.settled, query_us)

        space.local_id.fill(0)  # its pages exist, as in a running server
        answer(int(roads.link_tail[0]), int(roads.link_head[-1]), 0.0)  # loads the kernels
        for trip in trips[-3:]:
            answer(*trip)
        for trip in trips:
            yield answer(*trip)
