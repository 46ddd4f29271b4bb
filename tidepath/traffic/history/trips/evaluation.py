"""Measures a network's travel times against trips that were driven."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import LimitError
from tidepath.progress import Progress, silent
from tidepath.readers.trip_logs import Trips
from tidepath.router import Router
from tidepath.traffic.history.trips import engine
from tidepath.traffic.history.trips.drives import lots
from tidepath.traffic.history.trips.fleet_log import FleetLog

PERCENTS = (80, 95)

_LENGTHS_KM = (0, 1, 2, 5, 10, 20, 50, np.inf)
_MOST_RANKED = 2000  # trips; enough for a standard error of 1%
_NO_SEARCH_S = 1e-6  # with this budget, the one ranked route is the fastest


@dataclass(frozen=True, eq=False)
class Evaluation:
    predicted_s: F64
    took_s: F64
    report: dict[str, Any]


def errors(predicted_s: F64, took_s: F64) -> dict[str, float]:
    ratio = predicted_s / took_s
    return {
        "mape_percent": round(100 * float(np.abs(ratio - 1).mean()), 2),
        "median_ratio": round(float(np.median(ratio)), 3),
    }


def evaluate(router: Router, log: FleetLog, progress: Progress = silent) -> Evaluation:
    """No trip is set aside for how far the network misses it."""
    calendar = engine.roads_of(router.network).calendar
    trips = log.read(progress)
    route_m, predicted_s = engine.lengths_and_times(router, router.snapper, trips, progress)
    if not (usable := log.follow_their_routes(trips, route_m)).any():
        raise log.nothing_usable()
    trips, route_m, predicted_s = trips[usable], route_m[usable], predicted_s[usable]
    took_s = trips["duration_s"]

    def by(group: I64) -> Iterator[tuple[int, dict[str, float]]]:
        for one in np.unique(group).tolist():
            among = group == one
            yield one, {"trips": int(among.sum()), **errors(predicted_s[among], took_s[among])}

    hour = (calendar.local(trips["depart_s"])[1] // 3600).astype(np.int64)
    spans = [
        {"from_km": low, "to_km": None if high == np.inf else high}
        for low, high in pairwise(_LENGTHS_KM)
    ]
    report = {
        "network": router.network.name,
        "typical_traffic": router.network.traffic_origin,
        "trips": len(trips),
        **errors(predicted_s, took_s),
        "mean_absolute_s": round(float(np.abs(predicted_s - took_s).mean()), 1),
        "arrival_times_met": _arrival_times_met(router, trips, progress),
        "by_hour": [{"hour": one, **row} for one, row in by(hour)],
        "by_length": [
            spans[one] | row for one, row in by(np.digitize(route_m / 1000, _LENGTHS_KM) - 1)
        ],
        **log.report(),
    }
    return Evaluation(predicted_s, took_s, report)


def _arrival_times_met(router: Router, trips: Trips, progress: Progress) -> list[dict[str, float]]:
    sample, met = trips[np.argsort(lots(trips))[:_MOST_RANKED]], []
    for at, (origin, destination, depart_s, took_s, _) in enumerate(sample.tolist()):
        progress("Asking for ranked routes", at, len(sample))
        try:
            ends = tuple(origin.tolist()), tuple(destination.tolist())
            found = router.ranked_routes(*ends, depart_at=depart_s, count=1, budget_s=_NO_SEARCH_S)
        except LimitError:
            continue
        met.append([took_s <= found.routes[0].percentiles_s[percent] for percent in PERCENTS])
    return [
        {
            "percent": percent,
            "met_percent": round(100 * float(np.mean(column)), 1),
            "trips": len(met),
        }
        for percent, column in zip(PERCENTS, zip(*met, strict=True), strict=False)
    ]
