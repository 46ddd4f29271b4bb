"""Fits the model's factors to drives: the posterior's mode, by L-BFGS.

The logarithm of a drive's time misses the model's by Student's t, so a drive with a hidden stop
pulls little. Pieces of traces have one factor of their own: drivers do not always take the fastest
route, and it is whole trips on that route that the engine must get right.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tidepath.compiled.arrays import F64
from tidepath.compiled.jit import loop, step
from tidepath.traffic.history.trips.day_grid import HOURS
from tidepath.traffic.history.trips.drives import Drives, Spool
from tidepath.traffic.history.trips.factors import FASTEST, Factors, Links, Model

_FREEDOM = 4.0
_FIRST_NOISE, _LEAST_NOISE = (0.25, 0.35), (0.08, 0.15)  # of trips, and of pieces
_PIECE_WEIGHT = 0.5  # the pieces of one trace are not independent
_PIECE_PRIOR = 0.1
_OVERLAP = 0.25  # how much of a drive a group of links typically covers, for the preconditioner


class Loss(NamedTuple):
    noise: float
    weight: float
    offset: float  # added to the logarithm of the model's time
    least_lot: float  # drives with a lower one are held out


class Solver:
    def __init__(self, model: Model, trips: Spool, pieces: Spool) -> None:
        self._model, self._spools = model, (trips, pieces)
        self._noise, self._piece_offset = list(_FIRST_NOISE), 0.0

    def fit(self, least_lot: float, iterations: int) -> None:
        """Improve the model's weights, from where they are."""
        model, shapes = self._model, self._model.grid.curves
        # Only the groups that drives pass have a say, and each is scaled by how much it has.
        use = self._use(least_lot)
        rows = np.flatnonzero(use.levels.ravel())
        of_levels, of_curves = model.of_levels[rows], model.of_curves
        levels = np.unique(of_levels.indices)
        curves = np.flatnonzero(of_curves.T @ use.curves.sum(axis=1))
        of_levels, of_curves = of_levels[:, levels], of_curves[:, curves]
        curvature = (
            of_levels.power(2).T @ use.levels.ravel()[rows],
            (of_curves.power(2).T @ use.curves @ shapes.T**2).ravel(),
            [use.curves.sum() * _PIECE_PRIOR**2],
        )
        scale = 1 / np.sqrt(1 + _OVERLAP * np.concatenate(curvature))
        factors = model.factors()

        def objective(scaled: F64) -> tuple[float, F64]:
            weights = scaled * scale
            factors.levels.ravel()[rows] = of_levels @ weights[: len(levels)]
            factors.curves[:] = (
                of_curves @ weights[len(levels) : -1].reshape(len(curves), -1) @ shapes
            )
            self._piece_offset = _PIECE_PRIOR * weights[-1]
            slope = Factors(*map(np.zeros_like, factors))
            total, offset_slope = weights @ weights / 2, 0.0
            for kind, drives, loss in self._blocks(least_lot):
                miss, pull = _pull(model.links, factors, drives, loss, slope)
                total += loss.weight * _misfit(miss[drives.lot >= least_lot] / loss.noise).sum()
                offset_slope += kind * pull.sum()
            slopes = (
                of_levels.T @ slope.levels.ravel()[rows],
                (of_curves.T @ slope.curves @ shapes.T).ravel(),
                [_PIECE_PRIOR * offset_slope],
            )
            return float(total), (weights + np.concatenate(slopes)) * scale

        start = model.level_weights[levels], model.curve_weights[curves].ravel()
        weights = np.concatenate([*start, [self._piece_offset / _PIECE_PRIOR]])
        limits = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "maxcor": 8}
        weights = (
            scale
            * minimize(objective, weights / scale, jac=True, method="L-BFGS-B", options=limits).x
        )
        model.level_weights[:], model.curve_weights[:] = 0, 0
        model.level_weights[levels] = weights[: len(levels)]
        model.curve_weights[curves] = weights[len(levels) : -1].reshape(len(curves), -1)
        self._piece_offset = _PIECE_PRIOR * weights[-1]
        self._measure_noise(least_lot)

    def misses(self) -> Iterator[tuple[int, Drives, F64]]:
        """Each block's kind (1 for pieces), and the logarithms of the model's times over theirs."""
        factors = self._model.factors()
        for kind, drives, loss in self._blocks(np.inf):
            yield kind, drives, _pull(self._model.links, factors, drives, loss, factors)[0]

    def _blocks(self, least_lot: float) -> Iterator[tuple[int, Drives, Loss]]:
        for kind, spool in enumerate(self._spools):
            loss = Loss(
                self._noise[kind], _PIECE_WEIGHT**kind, float(kind * self._piece_offset), least_lot
            )
            for drives in spool:
                yield kind, drives, loss

    def _use(self, least_lot: float) -> Factors:
        """How much evidence bears on each factor."""
        factors = self._model.factors()
        use = Factors(*map(np.zeros_like, factors))
        for _, drives, loss in self._blocks(least_lot):
            parts, total_s = _drive_times(self._model.links, factors, drives)
            pull = (drives.lot >= least_lot) * loss.weight / loss.noise**2 / total_s
            _spread_back(self._model.links, drives, parts, pull, use)
        return use

    def _measure_noise(self, least_lot: float) -> None:
        misses: tuple[list[F64], list[F64]] = [], []
        for kind, drives, miss in self.misses():
            misses[kind].append(np.abs(miss[drives.lot >= least_lot]))
        for kind, parts in enumerate(misses):
            if count := sum(map(len, parts)):
                # A few drives are fitted better than new ones would be.
                measured, trust = 1.5 * np.median(np.concatenate(parts)), count / (count + 300)
                noise = trust * measured + (1 - trust) * _FIRST_NOISE[kind]
                self._noise[kind] = max(float(noise), _LEAST_NOISE[kind])


def _misfit(miss: F64) -> F64:
    return (_FREEDOM + 1) / 2 * np.log1p(miss**2 / _FREEDOM)


def _pull(
    links: Links, factors: Factors, drives: Drives, loss: Loss, slope: Factors
) -> tuple[F64, F64]:
    """Each drive's miss and the loss's derivative by it. Adds the loss's gradient to `slope`."""
    parts, total_s = _drive_times(links, factors, drives)
    miss = np.log(total_s / drives.took_s) + loss.offset
    pull = loss.weight * (_FREEDOM + 1) * miss / (_FREEDOM * loss.noise**2 + miss**2)
    pull[drives.lot < loss.least_lot] = 0
    _spread_back(links, drives, parts, pull / total_s, slope)
    return miss, pull


def _drive_times(links: Links, factors: Factors, drives: Drives) -> tuple[F64, F64]:
    parts, total_s = np.empty(len(drives.link)), drives.turns_s + 1e-6
    _add_times(links, factors, drives, parts, total_s)
    return parts, total_s


@step
def _knots(position: float) -> tuple[int, int, float]:
    before = int(position)
    return before, before + 1 - HOURS * ((before + 1) % HOURS == 0), position - before


@step
def _between(table: F64, before: int, after: int, part: float, column: int) -> float:
    return float(table[before, column] + part * (table[after, column] - table[before, column]))


@loop
def _add_times(links: Links, factors: Factors, drives: Drives, parts: F64, total_s: F64) -> None:
    """`parts` gets each row's derivative by its exponent: its time, unless that is held up."""
    for drive in range(len(total_s)):
        for row in range(drives.first[drive], drives.first[drive + 1]):
            link, (before, after, part) = drives.link[row], _knots(drives.position[row])
            zone = links.zone[link]
            exponent = (1 - part) * factors.curves[zone, before] + part * factors.curves[
                zone, after
            ]
            for at in range(3):
                exponent += factors.levels[link, at] * _between(
                    links.envelopes, before, after, part, at
                )
            load = (1 - part) * links.load[before] + part * links.load[after]
            seconds = (links.floor_s[link] + links.delay_s[link] * load) * np.exp(min(exponent, 20))
            least_s = FASTEST * links.floor_s[link]
            parts[row] = drives.share[row] * seconds * (seconds > least_s)
            total_s[drive] += drives.share[row] * max(seconds, least_s)


@loop
def _spread_back(links: Links, drives: Drives, parts: F64, pull: F64, out: Factors) -> None:
    for drive in range(len(pull)):
        if pull[drive] == 0:
            continue
        for row in range(drives.first[drive], drives.first[drive + 1]):
            link, (before, after, part) = drives.link[row], _knots(drives.position[row])
            amount = pull[drive] * parts[row]
            out.curves[links.zone[link], before] += amount * (1 - part)
            out.curves[links.zone[link], after] += amount * part
            for at in range(3):
                out.levels[link, at] += amount * _between(links.envelopes, before, after, part, at)
