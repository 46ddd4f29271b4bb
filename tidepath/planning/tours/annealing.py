"""Simulated annealing on the order of stops, over sampled travel times.

A change either takes out strings of neighbouring stops and puts each back where it costs least
(Christiaens and Vanden Berghe, *Slack Induction by String Removals for Vehicle Routing Problems*),
or reverses or moves a stretch so that two neighbours follow each other. A late vehicle pays and is
put back to the end of the window, so that one late stop does not make all the next ones late.
"""

import math
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F32, F64, I64, Bools
from tidepath.compiled.jit import loop, step

_LATE_PRICE = 30.0  # of a second, where one of the finish costs 1
_DRIVING_PRICE = 0.1  # it tells apart the orders that a window makes finish together
_LONGEST_STRING = 8
_SKIPPED = 0.02  # the share of positions that an insertion overlooks
_STRETCHES_A_ROUND = 6


class Model(NamedTuple):
    leg_s: F32  # by start, end and sample; linear between samples, of which there are two at least
    step_s: float  # between samples
    opens_s: F64
    closes_s: F64
    stop_s: F64
    neighbours: I64  # per place, the stops that are nearest


class State(NamedTuple):
    order: I64
    trial: I64
    best: I64
    scores: F64  # the cost of `order`, and the merit of `best`
    random: I64  # one number
    removed: I64
    is_removed: Bools
    arrive_s: F64  # these five are of the order that was timed last, by position
    leave_s: F64
    driven_s: F64  # the leg that leads there
    latest_s: F64  # the last arrival that makes no stop later than it may be
    waits_s: F64  # from there on


def new_state(count: int) -> State:
    order, trial, best, removed = (np.arange(count) for _ in range(4))
    times = (np.zeros(count) for _ in range(5))
    seed = np.ones(1, np.int64)
    return State(order, trial, best, np.zeros(2), seed, removed, np.zeros(count, np.bool_), *times)


@loop
def anneal(model: Model, state: State, heat_s: float, rounds: int) -> None:
    """Go on from `order`. `best` is kept unless it is beaten, by the model as it now is."""
    count = len(state.order)
    state.scores[1] = _time(model, state, state.best, count)[1]
    state.scores[0] = _time(model, state, state.order, count)[0]
    for change in range(rounds * (1 + _STRETCHES_A_ROUND)):
        _copy(state.order, state.trial)
        if change % (1 + _STRETCHES_A_ROUND):
            _join_neighbours(model, state)
        else:
            _put_back(model, state, _take_out(model, state))
        cost, merit = _time(model, state, state.trial, count)
        if merit < state.scores[1]:
            state.scores[1] = merit
            _copy(state.trial, state.best)
        if cost < state.scores[0] - heat_s * math.log(1 - _chance(state)):
            state.scores[0] = cost
            _copy(state.trial, state.order)


@step
def leg_time(model: Model, start: int, end: int, time: float) -> float:
    place = min(max(time / model.step_s, 0.0), model.leg_s.shape[2] - 1.000001)
    sample = int(place)
    before, after = model.leg_s[start, end, sample], model.leg_s[start, end, sample + 1]
    return float(before + (place - sample) * (after - before))


@loop
def _time(model: Model, state: State, order: I64, count: int) -> tuple[float, float]:
    """The cost that guides the search, and the merit by which the best order is kept."""
    time = late_s = driving_s = 0.0
    for at in range(1, count):
        place = order[at]
        state.driven_s[at] = leg_time(model, order[at - 1], place, time)
        driving_s += state.driven_s[at]
        state.arrive_s[at] = time = time + state.driven_s[at]
        late_s += max(0.0, time - model.closes_s[place])
        time = min(max(time, model.opens_s[place]), model.closes_s[place]) + model.stop_s[place]
        state.leave_s[at] = time
    cost = time + _LATE_PRICE * late_s + _DRIVING_PRICE * driving_s
    return cost, time + 1e5 * late_s + 1e-4 * driving_s


@loop
def _take_out(model: Model, state: State) -> int:
    """Move strings from `trial` to `removed`. Returns how many stops they hold."""
    order, count = state.trial, len(state.trial)
    centre = order[1 + _below(state, count - 2)]
    for _ in range(1 + _below(state, 3)):
        length = 1 + _below(state, _LONGEST_STRING)
        first = _position(order, centre) - _below(state, length)
        for at in range(max(first, 1), min(first + length, count - 1)):
            state.is_removed[order[at]] = True
        centre = model.neighbours[centre, _below(state, model.neighbours.shape[1])]
    taken = 0
    for at in range(count):
        place = order[at]
        if state.is_removed[place]:
            state.is_removed[place] = False
            other = _below(state, taken + 1)  # which shuffles them
            state.removed[taken] = state.removed[other]
            state.removed[other] = place
            taken += 1
        else:
            order[at - taken] = place
    return taken


@loop
def _put_back(model: Model, state: State, taken: int) -> None:
    order, count = state.trial, len(state.trial) - taken
    for place in state.removed[:taken]:
        _time(model, state, order, count)
        _find_slack(model, state, count)
        least, best = np.inf, 1
        for at in range(1, count):
            cost = _insertion_cost(model, state, place, at)
            if cost < least and _chance(state) > _SKIPPED:
                least, best = cost, at
        for at in range(count, best, -1):
            order[at] = order[at - 1]
        order[best] = place
        count += 1


@step
def _find_slack(model: Model, state: State, count: int) -> None:
    leave_by, waits_s = np.inf, 0.0
    for at in range(count - 1, 0, -1):
        place = state.trial[at]
        latest = min(model.closes_s[place], leave_by - model.stop_s[place])
        waits_s += max(0.0, model.opens_s[place] - state.arrive_s[at])
        state.latest_s[at], state.waits_s[at] = max(latest, model.opens_s[place]), waits_s
        leave_by = state.latest_s[at] - state.driven_s[at]


@step
def _insertion_cost(model: Model, state: State, place: int, at: int) -> float:
    there_s = leg_time(model, state.trial[at - 1], place, state.leave_s[at - 1])
    time = state.leave_s[at - 1] + there_s
    late_s = max(0.0, time - model.closes_s[place])
    time = max(time - late_s, model.opens_s[place]) + model.stop_s[place]
    onward_s = leg_time(model, place, state.trial[at], time)
    late_s += max(0.0, time + onward_s - max(state.latest_s[at], state.arrive_s[at]))
    later_s = max(0.0, time + onward_s - state.arrive_s[at] - state.waits_s[at])
    detour_s = there_s + onward_s - state.driven_s[at]
    return float(later_s + _LATE_PRICE * late_s + _DRIVING_PRICE * detour_s)


@loop
def _join_neighbours(model: Model, state: State) -> None:
    order, count = state.trial, len(state.trial)
    at = _below(state, count)
    other = _position(order, model.neighbours[order[at], _below(state, model.neighbours.shape[1])])
    first, last = min(at, other), max(at, other)
    if last == count - 1:
        first, last = first - 1, last - 1
    if _chance(state) < 0.5:
        _reverse(order, first + 1, last)
    else:  # the stretch that starts at the later of the two goes behind the earlier
        end = last + _below(state, count - 1 - last)
        _reverse(order, first + 1, last - 1)
        _reverse(order, last, end)
        _reverse(order, first + 1, end)


@loop
def _reverse(order: I64, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@step
def _position(order: I64, place: int) -> int:
    at = 0
    while order[at] != place:
        at += 1
    return at


@step
def _copy(source: I64, target: I64) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@step
def _chance(state: State) -> float:
    """From 0 up to 1, by Park and Miller's generator."""
    state.random[0] = state.random[0] * 48271 % 2147483647
    return float(state.random[0] / 2147483647)


@step
def _below(state: State, count: int) -> int:
    return int(_chance(state) * count)
