"""The best order of a few stops, by dynamic programming over the sets of those visited.

Leaving later never arrives earlier, so of the ways to visit a set and end at one of its stops, only
the earliest matters (Held and Karp, *A Dynamic Programming Approach to Sequencing Problems*).
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.compiled.events import working_clock
from tidepath.compiled.threads import core_count
from tidepath.errors import LimitError
from tidepath.planning.tours.problem import NO_ROUTE_S, ON_TIME_S, Drive, Order, Problem
from tidepath.queries.departures import LONGEST_WINDOW_S

MOST_EXACT_STOPS = 12
LONGEST_PROOF_S = 30.0

_MOST_SEARCHED_STOPS = 7  # for so few, a search for each departure is less work than the profiles

Legs = Callable[[int, int, F64], F64]  # the times from a place to another, for these departures


def best_drive(problem: Problem, known: Drive) -> Drive | None:
    """None if no order is on time. Raises `LimitError` where the proof would be too much work."""
    deadline = working_clock() + LONGEST_PROOF_S
    if problem.stop_count <= _MOST_SEARCHED_STOPS:
        order = _best_order(problem, _searched(problem))
        return problem.drive(order) if order else None
    closes_s = problem.closes_s[np.isfinite(problem.closes_s)]
    until_s = known.finish_s if known.is_on_time else closes_s.max(initial=0)
    while True:
        order = _best_order(problem, _profiled(problem, until_s, deadline))
        drive = problem.drive(order) if order else None
        # The profiles hold up to `until_s`, and so decide among all tours that end by then.
        if drive is None or drive.finish_s <= until_s + 1:
            return drive
        until_s = drive.finish_s


def _searched(problem: Problem) -> Legs:
    return lambda start, end, times: np.array(
        [problem.leg_s(start, end, time) for time in times.tolist()]
    )


def _profiled(problem: Problem, until_s: float, deadline: float) -> Legs:
    if until_s > LONGEST_WINDOW_S:
        raise LimitError("the tour is longer than a profile may be")
    first_s = (problem.opens_s + problem.stop_s).tolist()
    last_s = np.minimum(problem.closes_s + problem.stop_s, until_s).tolist()
    last_s[0] = 0.0
    stops = range(1, problem.stop_count + 1)
    pairs = [
        (start, end)
        for start, end in product([0, *stops], [*stops, len(stops) + 1])
        if start != end and first_s[start] <= problem.closes_s[end] + ON_TIME_S
    ]

    def profile(pair: tuple[int, int]) -> tuple[F64, F64]:
        first, last = first_s[pair[0]], last_s[pair[0]]
        return problem.profile(*pair, first, max(first, last))

    profiles = {}
    with ThreadPoolExecutor(core_count(), "tour") as pool:
        # The first is done here, so that a wait for the compiler is not counted as work.
        profiles[pairs[-1]] = profile(pairs[-1])
        for pair, found in zip(pairs, pool.map(profile, pairs[:-1]), strict=False):
            profiles[pair] = found
            if working_clock() > deadline:
                pool.shutdown(cancel_futures=True)
                raise LimitError("the proof takes too long")
    never = np.zeros(1), np.array([NO_ROUTE_S])
    return lambda start, end, times: np.interp(times, *profiles.get((start, end), never))


def _best_order(problem: Problem, legs: Legs) -> Order | None:
    """Bit `place - 1` of a set stands for a stop."""
    count = problem.stop_count
    sets, stops = np.arange(1 << count), range(1, count + 1)
    arrive_s = np.full((count + 1, len(sets)), np.inf)  # by the last place, and the set
    before = np.zeros(arrive_s.shape, np.int64)
    arrive_s[0, 0] = 0

    def leaving(place: int, visited: np.ndarray) -> F64:
        begin_s = np.maximum(arrive_s[place, visited], problem.opens_s[place])
        return np.asarray(begin_s + problem.stop_s[place])

    for size, last in product(range(count), range(count + 1)):
        reached = np.flatnonzero((np.bitwise_count(sets) == size) & np.isfinite(arrive_s[last]))
        for stop in stops if len(reached) else ():
            visited = reached[reached >> (stop - 1) & 1 == 0]
            times, grown = leaving(last, visited), visited | 1 << (stop - 1)
            times += legs(last, stop, times)
            in_time = times <= min(problem.closes_s[stop] + ON_TIME_S, NO_ROUTE_S - 1)
            better = in_time & (times < arrive_s[stop, grown])
            arrive_s[stop, grown[better]], before[stop, grown[better]] = times[better], last

    ends = {stop: leaving(stop, sets[-1:]) for stop in stops if arrive_s[stop, -1] < np.inf}
    finish_s = {stop: (at + legs(stop, count + 1, at))[0] for stop, at in ends.items()}
    if min(finish_s.values(), default=np.inf) >= NO_ROUTE_S:
        return None
    order, left = [count + 1, min(finish_s, key=finish_s.__getitem__)], len(sets) - 1
    while place := order[-1]:
        order.append(int(before[place, left]))
        left ^= 1 << (place - 1)
    return tuple(reversed(order))
