"""Map matching of simulated traces, and how well probes reproduce a jam.

python -m benchmarks.matching NETWORK [--trips N]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from benchmarks.simulated_traces import compare, random_trip, trace_of
from tidepath.compiled.arrays import I32, spans
from tidepath.core.live import Traffic
from tidepath.network.time.changes import Changes, Incident
from tidepath.network.time.conditions import link_times
from tidepath.queries.routes.route import Route
from tidepath.router import Router, load
from tidepath.search.path import drive_path
from tidepath.traffic.feeds.probes import read_probes
from tidepath.traffic.live.observations import LiveNetwork, lengths_m
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.live.updates import Backlog

RUSH_HOUR, NIGHT = "2026-10-14T08:00", "2026-10-14T03:00"
RECEIVERS = ((15, 10), (1, 10), (60, 10), (15, 25))  # seconds between fixes, metres of noise
JAMS, JAM_KMH, JAM_M, PROBING_S = 20, 8, 1000, 900


def accuracy_row(router: Router, every_s: float, noise_m: float, via: int, trips: int) -> list[str]:
    rng, lengths, fixes, cpu_s = np.random.default_rng(0), [], 0, 0.0
    for _ in range(trips):
        trip = random_trip(router, rng, RUSH_HOUR, via)
        lonlat, time_s = trace_of(trip, rng, every_s, noise_m)
        started = time.process_time()
        found = router.match(lonlat, time_s.tolist(), accuracy_m=noise_m)
        cpu_s, fixes = cpu_s + time.process_time() - started, fixes + len(time_s)
        lengths.append(compare(router.network.roads, trip, (one.route for one in found.matchings)))
    driven, right, wrong = np.array(lengths).T
    shares = (right.sum() / driven.sum(), min(right / driven), wrong.sum() / driven.sum())
    kind = f"{every_s} s, {noise_m} m", f"via {via} points" if via else "fastest"
    return [
        *kind,
        f"{driven.sum() / 1000:,.0f}",
        *(f"{share:.1%}" for share in shares),
        f"{fixes / cpu_s:,.0f}",
    ]


def jam_row(folder: Path, vehicles: int) -> list[str]:
    usual, true, seen = np.array(
        [jam_seen_by_probes(folder, vehicles, seed) for seed in range(JAMS)]
    ).T
    means = (f"{column.mean():.0f} s" for column in (usual, true, seen))
    return [str(vehicles), *means, f"{max(seen / true - 1, key=abs):+.0%}"]


def jam_seen_by_probes(folder: Path, vehicles: int, seed: int) -> tuple[float, float, float]:
    """The time through a jam on a random trip: usually, in truth, and as probes report it."""
    router, rng = load(folder), np.random.default_rng(seed)
    roads, trip = router.network.roads, random_trip(router, rng, NIGHT)
    links = trip.legs[0].path.driven["link"][1:-1].astype(np.int32)
    ends_m = np.cumsum(roads.link_length_m[links])
    jammed = links[(ends_m > 500) & (ends_m < 500 + JAM_M)]
    segments = spans(*(roads.link_first_segment[jammed + end] for end in (0, 1))).astype(np.int32)
    now = trip.legs[0].path.depart_s + PROBING_S
    jam = Incident(segments, lengths_m(roads, segments) * 3.6 / JAM_KMH, now - 3600, now + 3600)
    truth = router.typical.updated(Changes(1, incidents={"jam": jam}), now)

    rows = ["vehicle,time,lon,lat"]
    for vehicle, leave_s in enumerate(np.linspace(now - PROBING_S, now, vehicles, endpoint=False)):
        path = drive_path(truth, trip.legs[0].path.driven.copy(), leave_s)
        trace = trace_of(Route((replace(trip.legs[0], path=path),), 1, 0), rng, 15, 10)
        fixes = zip(trace.time_s, *trace.lonlat.T, strict=True)
        rows += [f"{vehicle},{at},{lon},{lat}" for at, lon, lat in fixes if at <= now]
    reading = read_probes("\n".join(rows).encode(), LiveNetwork(router.network), now)
    backlog = Backlog(roads.segment_count)
    backlog.add(TrafficState(router.network).observe(reading.observations, "probes", now)[0])
    served = router.apply(backlog.take(1), now)
    usual_s, true_s, seen_s = (_time_s(one, jammed, now) for one in (router.typical, truth, served))
    return usual_s, true_s, seen_s


def _time_s(traffic: Traffic, links: I32, now: float) -> float:
    seconds = np.empty(len(links))
    link_times(traffic.conditions, links, np.full(len(links), now), seconds)
    return float(seconds.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--trips", type=int, default=100)
    given = parser.parse_args()
    router = load(given.network)
    router.match(router.network.roads.node_lonlat[[0, 0]])
    header = ["Fixes", "Trips", "km", "Matched", "Worst trip", "Not driven", "Fixes a CPU second"]
    kinds = [(*receiver, via) for receiver in RECEIVERS for via in (0, 3)]
    print(table(header, [accuracy_row(router, *kind, given.trips) for kind in kinds]), end="\n\n")
    header = [
        f"Probes in {PROBING_S} s",
        "Usual",
        f"At {JAM_KMH} km/h",
        "Served",
        f"Worst of {JAMS}",
    ]
    print(table(header, [jam_row(given.network, vehicles) for vehicles in (3, 10, 30)]))


if __name__ == "__main__":
    main()
