"""How well the served travel times foresee detectors', a quarter of an hour to an hour ahead.

python -m benchmarks.forecasts metr-la|pemsd7 SPEEDS

Each detector is a link of 1 km. Profiles and fades are fitted to the first days, written as a table
and built. The last days are then fed to the updater, five minutes at a time.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.prepare import prepare
from tidepath.functions.batch import DAY_S
from tidepath.network.dataset import Dataset, Fades
from tidepath.network.roads import straight_roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.time.conditions import Conditions, link_times
from tidepath.readers.profiles.day_types import with_day_types
from tidepath.readers.profiles.files import with_profiles
from tidepath.readers.profiles.history import Observations
from tidepath.readers.profiles.road_keys import link_keys
from tidepath.router import Router
from tidepath.traffic.history.fades import fit_fades
from tidepath.traffic.history.typical_fit import fit_typical
from tidepath.traffic.live.observations import live_observations
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.live.updates import Backlog

STEP_S = 300
MINUTES_AHEAD = (15, 30, 60)
# The dates of the rows; which of them are fitted; and the first that is tested.
DAYS = {
    "metr-la": (np.datetime64("2012-03-01") + np.arange(7), (0, 1, 4), 5),
    "pemsd7": (np.busday_offset(np.datetime64("2012-05-01"), np.arange(34)), tuple(range(26)), 26),
}


def fitted_router(times: F64, paces: F64) -> Router:
    links = np.arange(count := paces.shape[1])
    history = [Observations(np.tile(links, len(times)), times.repeat(count), paces.ravel())]
    fit = fit_typical(history, Calendar())
    roads = straight_roads(np.arange(2 * count), 2 * links, 2 * links + 1, fit.floor)
    with TemporaryDirectory() as folder:
        table = Path(folder) / "profiles.csv"
        fit.write(table, link_keys(roads, links), False, fit_fades(history, fit))
        dataset = with_profiles(Dataset("detectors", roads), [table])
    return Router(prepare(with_day_types(dataset, None)))


def served(conditions: Conditions, count: int, time: float) -> F64:
    seconds = np.empty(count)
    link_times(conditions, np.arange(count, dtype=np.int32), np.full(count, time), seconds)
    return seconds


def mean_errors(speeds: Path, name: str = "metr-la") -> dict[str, list[float]]:
    """For each way to forecast, its mean absolute error in s/km at each of `MINUTES_AHEAD`."""
    dates, fitted_days, first_tested = DAYS[name]
    paces = 3600 / (1.609344 * np.loadtxt(speeds, delimiter=",", skiprows=1))
    days, of_day_s = np.divmod(STEP_S * np.arange(len(paces)), DAY_S)
    times, count = DAY_S * dates[days].astype(np.float64) + of_day_s, paces.shape[1]
    is_fitted = np.isin(days, fitted_days)
    router = fitted_router(times[is_fitted], paces[is_fitted])
    networks = {
        "Served without fitted fades": replace(router.network, fades=Fades()),
        "Served": router.network,
    }
    platforms = {
        label: (TrafficState(network), Backlog(count), Router(network))
        for label, network in networks.items()
    }
    errors: dict[str, list[list[float]]] = {}
    for step in np.flatnonzero(days >= first_tested).tolist():
        now = float(times[step])
        reading = live_observations(np.arange(count, dtype=np.int32), paces[step], now)
        conditions = {"Typical profile": router.typical.conditions}
        for label, (state, backlog, replica) in platforms.items():
            state.apply(update := state.observe(reading.observations, "detectors", now)[0])
            backlog.add(update)
            conditions[label] = replica.apply(backlog.take(step), now).conditions
        for at, minutes in enumerate(MINUTES_AHEAD):
            later = step + 60 * minutes // STEP_S
            if later < len(paces) and times[later] == now + 60 * minutes:
                forecasts = {
                    label: served(one, count, times[later]) for label, one in conditions.items()
                }
                for label, forecast in {"Last observation": paces[step], **forecasts}.items():
                    lists = errors.setdefault(label, [[] for _ in MINUTES_AHEAD])
                    lists[at].append(float(np.abs(forecast - paces[later]).mean()))
    return {name: [float(np.mean(some)) for some in lists] for name, lists in errors.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=DAYS)
    parser.add_argument("speeds", type=Path)
    print("| Error in s/km |", *(f"{minutes} min |" for minutes in MINUTES_AHEAD))
    print("| --- " * (1 + len(MINUTES_AHEAD)) + "|")
    for name, errors in mean_errors(**vars(parser.parse_args())).items():
        print(f"| {name} |", *(f"{error:.3f} |" for error in errors))


if __name__ == "__main__":
    main()
