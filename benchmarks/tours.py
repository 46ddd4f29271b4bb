"""Tours against VROOM's plans from one matrix: `python -m benchmarks.tours NETWORK`.

Each day has a depot and random stops within 6 km of the map's middle. Its windows lie around the
arrivals of a plain tour, nearest stop first, so that all of them can be met. Both plans are driven
leg by leg with `Router.route`.
"""

import argparse
import time
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import vroom

import tidepath
from tidepath.network.location import Location
from tidepath.network.roads import distances_m
from tidepath.times import parse_time

DEPARTURES = ("06:00", "07:00", "08:00", "13:00", "15:00")
STOP_S, WINDOW_S = 300, 7200

Windows = Sequence[tuple[float, float]]


def drive(
    router: tidepath.Router, places: list[Location], windows: Windows, order: list[int], at: float
) -> tuple[list[float], float]:
    """The arrival at each stop in this order, and the return. The depot is the last place."""
    arrivals, here = [], places[-1]
    for stop in order:
        at += router.route(here, places[stop], depart_at=at).duration_s
        arrivals.append(at)
        at, here = max(at, windows[stop][0]) + STOP_S, places[stop]
    return arrivals, at + router.route(here, places[-1], depart_at=at).duration_s


def make_day(
    router: tidepath.Router, count: int, start: float, random: np.random.Generator
) -> tuple[list[Location], Windows]:
    lonlat = router.network.roads.node_lonlat
    central = lonlat[distances_m(lonlat, np.median(lonlat, axis=0)) < 6000]
    places = [router.locate(tuple(point)) for point in random.choice(central, count + 1)]
    seconds, order = router.matrix(places, depart_at=start).durations_s, [count]
    while len(order) <= count:
        order.append(next(at for at in np.argsort(seconds[order[-1]]) if at not in order))
    arrivals, _ = drive(router, places, [(0, np.inf)] * count, order[1:], start)
    opens = np.array(arrivals)[np.argsort(order[1:])] - random.uniform(0, WINDOW_S - 60, count)
    return places, [(max(start, at), at + WINDOW_S) for at in opens.round().tolist()]


def vroom_order(
    router: tidepath.Router, places: list[Location], windows: Windows, start: float
) -> list[int]:
    """Without the stops that VROOM finds no room for."""
    problem, depot = vroom.Input(), len(windows)
    seconds = router.matrix(places, depart_at=start, distances=False).durations_s
    problem.set_durations_matrix("car", seconds.round().astype(int).tolist())
    problem.add_vehicle(vroom.Vehicle(1, start=depot, end=depot))
    for stop, (opens, closes) in enumerate(windows):
        window = vroom.TimeWindow(round(opens - start), round(closes - start))
        problem.add_job(vroom.Job(stop, stop, default_service=STOP_S, time_windows=[window]))
    steps = problem.solve(exploration_level=5, nb_threads=1).routes
    return [int(stop) for stop in steps.loc[steps["type"] == "job", "id"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--stops", type=int, default=25)
    options = parser.parse_args()
    router, rows, spent_s = tidepath.load(options.network), [], []
    for day in range(options.days):
        moment = f"{date(2027, 3, 1) + timedelta(day)}T{DEPARTURES[day % len(DEPARTURES)]}"
        start = parse_time(moment, router.network.calendar.zone)
        places, windows = make_day(router, options.stops, start, np.random.default_rng(day))
        stops = [
            tidepath.Window(at, *span, STOP_S) for at, span in zip(places, windows, strict=False)
        ]
        began = time.process_time()
        ours = router.tour(places[-1], stops, places[-1], depart_at=start)
        spent_s.append(time.process_time() - began)
        row = []
        for order in (list(ours.order), vroom_order(router, places, windows, start)):
            arrivals, end = drive(router, places, windows, order, start)
            late_s = np.array(arrivals) - [windows[stop][1] for stop in order]
            row.append((end - start, max(0, late_s.max()), len(order) < len(windows)))
        rows.append(row)
    results = np.array(rows)
    whole = results[:, 1, 2] == 0
    print("| Plan | Mean length, min | Days late | Most late, min | Days with stops left out |")
    print("| --- | --- | --- | --- | --- |")
    for name, (length_s, late_s, cut) in zip(
        ("Tidepath", "VROOM, one matrix"), results.transpose(1, 2, 0), strict=True
    ):
        late = f"{np.sum(late_s > 0.001)} | {late_s.max() / 60:.1f}"
        print(f"| {name} | {length_s[whole].mean() / 60:.1f} | {late} | {cut.sum():.0f} |")
    print(f"\nLengths are of the {whole.sum()} days on which VROOM planned every stop.")
    print(f"A tour takes {np.median(spent_s):.1f} s of processor time.")


if __name__ == "__main__":
    main()
