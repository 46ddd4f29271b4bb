"""What the contraction limits cost and buy (the thesis's tables 5.1 and 5.6)."""

import time

import numpy as np

from benchmarks.instances import Instance, answer
from benchmarks.measure import table
from tidepath.core.limits import Limits
from tidepath.core.prepare import prepare
from tidepath.core.storage import size_bytes
from tidepath.network.time.changes import Changes, Incident
from tidepath.router import Router

_LIMITS = (
    Limits(0.5, 10, 200),
    Limits(1.0, 20, 200),
    Limits(breakpoints=100),
    Limits(1.0),
    Limits(1.25),
    Limits(),
    Limits(2.5, 60, 200),
    Limits(2.5),
)
_HEADER = (
    *("C", "H", "I", "Core", "Arcs a node", "Points a node", "Bytes a node", "Prepare s"),
    *("Settled", "Query µs", "1 jam ms", "1,000 jams ms"),
)
_JAM_S = 240


def limits_table(instance: Instance, query_count: int) -> str:
    rows, jams = [], list[Incident]()
    for limits in _LIMITS:
        start = time.perf_counter()
        router = Router(prepare(instance.dataset, limits))
        prepare_s, info = time.perf_counter() - start, router.info
        _, settled, micros = answer(router, instance.queries[:query_count])
        jams = jams or _jams(Router(prepare(instance.dataset)), instance)
        one = np.median([_update_ms(router, [jam]) for jam in jams[:9]])
        sizes = info.shortcuts, info.breakpoints, size_bytes(router.network)
        rows.append(
            [
                *limits[:3],
                f"{info.core_states / info.states:.1%}",
                *(
                    f"{size / info.nodes:,.{digits}f}"
                    for size, digits in zip(sizes, (1, 0, 0), strict=True)
                ),
                f"{prepare_s:.1f}",
                *(f"{figure:,.0f}" for figure in (settled.mean(), micros.mean(), one)),
                f"{_update_ms(router, jams):,.0f}",
            ]
        )
    return table(_HEADER, rows)


def _jams(router: Router, instance: Instance) -> list[Incident]:
    """Four minutes from mid-route, five times slower for one hour between 06:00 and 21:00."""
    rng, jams = np.random.default_rng(0), []
    routed = instance.queries[np.isfinite(instance.queries[:, 3]) & (instance.queries[:, 3] > 0)]
    for source, target, _, _ in rng.choice(routed, 1000).tolist():
        driven = router.route(int(source), int(target), depart_at=0).legs[0].path.driven
        driven = driven[rng.integers(len(driven) // 4, len(driven) // 2 + 1) :]
        links = driven["link"][driven["exit_s"] <= driven["exit_s"][0] + _JAM_S].astype(np.int32)
        start_s = 3600.0 * rng.integers(6, 21)
        slow_s = 5.0 * router.network.roads.link_floor_s[links].astype(np.float64)
        jams.append(Incident(links, slow_s, start_s, start_s + 3600))
    return jams


def _update_ms(router: Router, jams: list[Incident]) -> float:
    changes = Changes(1, incidents={str(at): jam for at, jam in enumerate(jams)})
    start = time.perf_counter()
    router.typical.updated(changes, now=0)
    return (time.perf_counter() - start) * 1000
