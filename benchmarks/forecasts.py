"""How well the served travel times foresee METR-LA's, a quarter of an hour to an hour ahead.

python -m benchmarks.forecasts los_speed.csv

Each of the 207 detectors is a link of 1 km. Typical profiles are fitted to Thursday, Friday and
Monday. Tuesday and Wednesday are then fed to the updater, five minutes at a time.
"""

import argparse
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.prepare import prepare
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.time.conditions import Conditions, link_times
from tidepath.readers.profiles.history import Observations
from tidepath.router import Router
from tidepath.traffic.history.typical_fit import fit_typical
from tidepath.traffic.live.observations import live_observations
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.live.updates import Backlog

THURSDAY_S = 1_330_560_000  # 2012-03-01
STEP_S = 300
FITTED_DAYS, FIRST_TEST_DAY = (0, 1, 4), 5
MINUTES_AHEAD = (15, 30, 60)


def fitted_router(times: F64, paces: F64) -> Router:
    count, calendar = paces.shape[1], Calendar()
    history = Observations(
        np.tile(np.arange(count), len(times)), times.repeat(count), paces.ravel()
    )
    fit = fit_typical([history], calendar)
    _, types, points = fit.values.shape
    time_s = np.tile(np.arange(points) * DAY_S / points, count * types)
    functions = Functions(points * np.arange(count * types + 1), time_s, fit.values.ravel())
    profiles = Profiles(functions, np.arange(count * types, dtype=np.int32).reshape(count, types))
    links = np.arange(count)
    roads = straight_roads(np.arange(2 * count), 2 * links, 2 * links + 1, fit.floor)
    return Router(prepare(Dataset("METR-LA", roads, None, profiles, calendar)))


def served(conditions: Conditions, count: int, time: float) -> F64:
    seconds = np.empty(count)
    link_times(conditions, np.arange(count, dtype=np.int32), np.full(count, time), seconds)
    return seconds


def mean_errors(speeds: Path) -> dict[str, list[float]]:
    """For each way to forecast, its mean absolute error in s/km at each of `MINUTES_AHEAD`."""
    paces = 3600 / (1.609344 * np.loadtxt(speeds, delimiter=",", skiprows=1))
    times, count = THURSDAY_S + float(STEP_S) * np.arange(len(paces)), paces.shape[1]
    days = (times - THURSDAY_S) // DAY_S
    is_fitted = np.isin(days, FITTED_DAYS)
    router = fitted_router(times[is_fitted], paces[is_fitted])
    state, backlog = TrafficState(router.network), Backlog(count)
    errors: dict[str, list[list[float]]] = {}
    for step in np.flatnonzero(days >= FIRST_TEST_DAY).tolist():
        now = float(times[step])
        reading = live_observations(np.arange(count, dtype=np.int32), paces[step], now)
        state.apply(update := state.observe(reading.observations, "detectors", now)[0])
        backlog.add(update)
        traffic = router.apply(backlog.take(step), now)
        for at, minutes in enumerate(MINUTES_AHEAD):
            if (later := step + 60 * minutes // STEP_S) < len(paces):
                for name, forecast in {
                    "Typical profile": served(router.typical.conditions, count, times[later]),
                    "Last observation": paces[step],
                    "Served": served(traffic.conditions, count, times[later]),
                }.items():
                    lists = errors.setdefault(name, [[] for _ in MINUTES_AHEAD])
                    lists[at].append(float(np.abs(forecast - paces[later]).mean()))
    return {name: [float(np.mean(some)) for some in lists] for name, lists in errors.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speeds", type=Path)
    print("| Error in s/km |", *(f"{minutes} min |" for minutes in MINUTES_AHEAD))
    print("| --- " * (1 + len(MINUTES_AHEAD)) + "|")
    for name, errors in mean_errors(parser.parse_args().speeds).items():
        print(f"| {name} |", *(f"{error:.2f} |" for error in errors))


if __name__ == "__main__":
    main()
