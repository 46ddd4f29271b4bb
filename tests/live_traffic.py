"""Random live traffic and places on real maps."""

import math

import numpy as np

from tidepath.errors import NoRouteError
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.time.changes import Changes, Incident

MORNING = 1_777_874_400  # Monday 2026-05-04, 08:00 in central Europe


def random_places(router, count, seed):
    """Nodes and coordinates beside roads, in turn."""
    rng, roads = np.random.default_rng(seed), router.network.roads
    nodes = rng.choice(roads.segment_head, count)
    beside = roads.node_lonlat[nodes] + rng.normal(0, 1e-4, (count, 2))
    return [
        tuple(beside[at].tolist()) if at % 2 else f"node:{roads.node_id[node]}"
        for at, node in enumerate(nodes)
    ]


def disturb(router, seed=0, now=MORNING):
    """Jams and incidents on busy roads: present, coming, long and endless ones."""
    rng, roads = np.random.default_rng(seed), router.network.roads
    places, links = random_places(router, 40, seed), []
    for origin, destination in zip(places[::2], places[1::2], strict=True):
        if route := route_or_none(router, origin, destination, depart_at=now):
            links += route.legs[0].path.driven["link"].tolist()
    busy = rng.permutation(np.flatnonzero(np.isin(roads.segment_link, links))).astype(np.int32)
    jammed, blocked = busy[: len(busy) // 8], busy[-12:]
    floors = roads.link_floor_s[roads.segment_link] * (roads.segment_end - roads.segment_start)
    curves = pack(
        [(now - 1800, floor), (now, floor * rng.uniform(2, 6)), (now + 3600, floor)]
        for floor in floors[jammed].tolist()
    )
    spans = [(-600, 900), (300, 2400), (-DAY_S, 20 * DAY_S), (120, math.inf)]
    incidents = {
        str(at): Incident(
            blocked[at : at + 1],
            np.array([90.0 if at % 3 == 0 else math.inf]),
            *(now + offset for offset in spans[at % len(spans)]),
        )
        for at in range(len(blocked))
    }
    router.apply(Changes(7, False, jammed, curves, incidents), now)
    return router


def route_or_none(router, origin, destination, **options):
    try:
        return router.route(origin, destination, **options)
    except NoRouteError:
        return None
