"""A good order within a budget.

The search runs on matrices sampled through the tour's hours. Each order that it ends with is driven
exactly, and the errors that this shows are put into the samples for the next search.
"""

from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F32, F64, Bools
from tidepath.compiled.events import working_clock
from tidepath.planning.budget import Budget
from tidepath.planning.tours.annealing import Model, anneal, new_state
from tidepath.planning.tours.problem import NO_ROUTE_S, Drive, Problem

_NEIGHBOURS = 8
_SAMPLING_SHARE = 0.45  # of the budget
_SHORTEST_STEP_S = 600
_MOST_SAMPLES = 64
_RUNS = 10  # at most, from hot to cold
_CORRECTIONS = 4  # at most, after each run
_ROUNDS_A_STOP = 200  # in a run
_HOT, _COLD = 0.5, 0.005  # as shares of the time to a stop's neighbours
_STAGES = 100  # of cooling


class Heuristic:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._places = np.arange(len(problem.places))
        self._state = new_state(len(problem.places))
        began = working_clock()
        self._at_departure = problem.matrix(self._places, 0.0)
        self._row_cost_s = (working_clock() - began) / len(self._places)
        self._model = self._new_model(np.stack([self._at_departure] * 2, -1), _SHORTEST_STEP_S)
        near_s = np.take_along_axis(self._at_departure, self._model.neighbours, 1)
        self._scale_s = max(1.0, float(np.median(near_s % NO_ROUTE_S)))
        self._cool(_HOT, 0.1, 0.05 * budget.seconds)
        self.best = problem.drive(tuple(self._state.best.tolist()))

    def improve(self) -> Drive:
        """The first run gets its time even if the matrices have used up the budget."""
        self._sample()
        for run in range(_RUNS):
            share = max(0.6 * (1 - self._budget.spent()), 0.2 * (run == 0))
            self._cool(_HOT, 1.0, share * self._budget.seconds)
            for _ in range(_CORRECTIONS):
                drive = self._drive_and_correct()
                if not self._budget.lasts() and self.best.is_on_time:
                    return self.best
                self._state.order[:] = self._state.best
                self._cool(4 * _COLD, 0.05, 0.02 * self._budget.seconds)
                if tuple(self._state.best) == drive.order:
                    break
            if not self._budget.lasts(0.9):
                break
        return self.best

    def _cool(self, hot: float, effort: float, seconds: float) -> None:
        """A run that would outlast its seconds cools by the clock."""
        rounds = max(1, int(effort * _ROUNDS_A_STOP * self._problem.stop_count / _STAGES))
        rounds = min(rounds, 20 + 2000 // self._problem.stop_count)
        stages = effort * _ROUNDS_A_STOP * self._problem.stop_count / rounds
        began, stage, done = working_clock(), 0, 0.0
        while done < 1:
            heat_s = self._scale_s * hot * (_COLD / hot) ** done
            anneal(self._model, self._state, heat_s, rounds)
            stage += 1
            done = max(stage / stages, (working_clock() - began) / max(seconds, 1e-3))

    def _drive_and_correct(self) -> Drive:
        drive = self._problem.drive(tuple(self._state.best.tolist()))
        self.best = min(self.best, drive, key=lambda one: one.merit)
        leg_s, step_s = self._model.leg_s, self._model.step_s
        samples = np.arange(leg_s.shape[2])
        for at, (start, end) in enumerate(pairwise(drive.order)):
            if (time := drive.leave_s[at]) >= NO_ROUTE_S:
                break
            modelled_s = np.interp(time / step_s, samples, leg_s[start, end])
            first = min(int(time / step_s), len(samples) - 2)
            around = leg_s[start, end, first : first + 2]
            around[:] = (around + drive.arrive_s[at + 1] - time - modelled_s).clip(0, NO_ROUTE_S)
        return drive

    def _sample(self) -> None:
        """As many times as the budget allows. A place is left only within its window."""
        reached_s = self.best.leave_s[self.best.leave_s < NO_ROUTE_S]
        span_s = max(1.1 * reached_s.max(), self._problem.opens_s.max(), _SHORTEST_STEP_S)
        rows = _SAMPLING_SHARE * self._budget.seconds / max(self._row_cost_s, 1e-9)
        count = min(_MOST_SAMPLES, 1 + int(span_s / _SHORTEST_STEP_S))
        while count > 2 and self._needed(np.linspace(0, span_s, count)).sum() > rows:
            count -= 1
        times = np.linspace(0, span_s, count)
        needed = self._needed(times)
        leg_s = np.repeat(self._at_departure[:, :, None].astype(np.float32), count, 2)
        for sample in range(1, count):
            starts = np.flatnonzero(needed[sample])
            leg_s[starts, :, sample:] = self._problem.matrix(starts, times[sample])[:, :, None]
        self._model = self._new_model(leg_s, times[1])

    def _needed(self, times: F64) -> Bools:
        """By sample and place."""
        problem = self._problem
        needed = (times[:, None] > problem.opens_s + problem.stop_s - times[1]) & (
            times[:, None] < problem.closes_s + problem.stop_s + times[1]
        )
        needed[:, [0, -1]] = False
        return np.asarray(needed)

    def _new_model(self, leg_s: F32 | F64, step_s: float) -> Model:
        problem, apart_s = self._problem, self._at_departure + self._at_departure.T
        np.fill_diagonal(apart_s, np.inf)
        nearest = 1 + np.argsort(apart_s[:, 1:-1], axis=1, kind="stable")[:, :_NEIGHBOURS]
        windows = problem.opens_s, problem.closes_s, problem.stop_s
        return Model(leg_s.astype(np.float32), float(step_s), *windows, nearest.copy())
