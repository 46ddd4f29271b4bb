"""Fits how each road's deviations from typical traffic develop over the next hour.

The weights of `live.outlook` are fitted to the least absolute error, by reweighted least squares.
Each road's weights lean on those of the roads around it, so a short history does no harm.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.functions.batch import DAY_S
from tidepath.network.time.calendar import EPOCH
from tidepath.readers.profiles.fade_columns import MINUTES, NEIGHBOURS, RoadFades, no_fades
from tidepath.readers.profiles.history import Observations
from tidepath.traffic.history.typical_fit import Fit
from tidepath.traffic.live.outlook import STEP_S, Present, terms

_DAYS = 42  # the latest ones count
_LEAST_PAIRS = 200  # of reports a horizon apart, for a road to have a fade
_BLOCK, _MOST_BLOCKS = 512, 200  # roads among which neighbours are sought; files open at once
_ROADS_AT_A_TIME = 64
_ROUNDS = 5
_LEAST_MISS = 0.02
_PULL = 100.0  # toward the common weights; one pair that fits well weighs 1 / `_LEAST_MISS`
_LEAST_CORRELATION = 5.0  # in standard errors, for a neighbour to be worth watching
_REPORT = np.dtype([("road", np.int32), ("step", np.int32), ("value", np.float32)])


def fit_fades(history: Iterable[Observations], fitted: Fit) -> RoadFades:
    """Reads the history once more. Roads are taken in blocks, in the order that it names them."""
    fades, busy = no_fades(len(fitted.counts)), np.flatnonzero(fitted.counts > _LEAST_PAIRS)
    if len(busy) == 0:
        return fades
    blocks = np.array_split(busy, -(-len(busy) // _BLOCK))
    for roads, steps, logs in _series(history, fitted, blocks):
        typical = np.log(
            fitted.at(np.repeat(roads, len(steps)), np.tile(steps * STEP_S, len(roads)))
        )
        typical = typical.reshape(logs.shape)
        weights, neighbours = _fit_block(
            steps, logs - typical, typical - np.log(fitted.floor[roads, None])
        )
        fades.weights[roads] = weights
        fades.neighbours[roads] = np.append(roads, -1)[neighbours]
    fades.neighbours[np.isnan(fades.weights[fades.neighbours, 0, 0])] = -1
    return fades


def _series(
    history: Iterable[Observations], fitted: Fit, blocks: list[I64]
) -> Iterator[tuple[I64, I64, F64]]:
    """Each block's roads, the steps with any report, and the logarithms of the reports."""
    block_of = np.full(len(fitted.counts), -1)
    for at, roads in enumerate(blocks):
        block_of[roads] = at
    from_s = ((fitted.dates[-_DAYS:][0] - EPOCH).days - 1) * DAY_S
    with ExitStack() as stack:
        files: list[IO[bytes]] = [
            stack.enter_context(TemporaryFile()) for _ in blocks[:_MOST_BLOCKS]
        ]
        for road, time_s, value in history:
            reports = np.empty(len(road), _REPORT)
            reports["road"], reports["step"], reports["value"] = road, time_s // STEP_S, value
            file = np.where(
                (block_of[road] >= 0) & (time_s >= from_s), block_of[road] % len(files), -1
            )
            for at in np.unique(file[file >= 0]).tolist():
                files[at].write(reports[file == at].tobytes())
        for at, roads in enumerate(blocks):
            files[at % len(files)].seek(0)
            reports = np.frombuffer(files[at % len(files)].read(), _REPORT)
            if len(reports := reports[block_of[reports["road"]] == at]):
                steps, column = np.unique(reports["step"].astype(np.int64), return_inverse=True)
                logs = np.full((len(roads), len(steps)), np.nan)
                logs[roads.searchsorted(reports["road"]), column] = np.log(reports["value"])
                yield roads, steps, logs


def _fit_block(steps: I64, deviation: F64, congestion: F64) -> tuple[F64, I64]:
    def later(values: F64, minutes: float) -> F64:
        wanted = steps + round(60 * minutes / STEP_S)
        at = np.minimum(steps.searchsorted(wanted), len(steps) - 1)
        return np.where(steps[at] == wanted, values[:, at], np.nan)

    logs = deviation + congestion
    now = Present(deviation, logs - later(logs, -STEP_S / 60))
    neighbours = _neighbours(deviation, later(deviation, MINUTES[0]))
    silent = [np.vstack([one, np.full(len(steps), np.nan)]) for one in now]
    weights = no_fades(len(deviation)).weights
    for horizon, minutes in enumerate(MINUTES):
        wanted, ahead = later(deviation, minutes), later(congestion, minutes)
        is_pair = ~np.isnan(wanted + deviation)
        roads = np.flatnonzero(is_pair.sum(axis=1) >= _LEAST_PAIRS)
        for some in np.array_split(roads, -(-len(roads) // _ROADS_AT_A_TIME)) if len(roads) else ():
            own = Present(now.deviation[some], now.trend[some])
            others = Present(*(one[neighbours[some]].transpose(0, 2, 1) for one in silent))
            known = terms(own, others, ahead[some], ahead[some] - congestion[some])
            known[~is_pair[some]] = 0
            weights[some, horizon] = _least_absolute(
                known, np.where(is_pair[some], wanted[some], 0)
            )
    weights[np.isnan(weights).any(axis=(1, 2))] = np.nan
    return weights, neighbours


def _neighbours(deviation: F64, coming: F64) -> I64:
    """For each road, those that tell most of what its own deviation does not foretell."""
    now = np.nan_to_num(deviation)
    now /= np.linalg.norm(now, axis=1, keepdims=True) + 1e-9
    is_pair = ~np.isnan(deviation + coming)
    coming = np.where(is_pair, coming, 0)
    news = (coming - (coming * now).sum(axis=1, keepdims=True) * now) * is_pair
    news /= np.linalg.norm(news, axis=1, keepdims=True) + 1e-9
    partial = news @ now.T / np.sqrt(np.maximum(1 - (now @ now.T) ** 2, 0.01))
    np.fill_diagonal(partial, -1)
    partial = np.pad(
        partial * np.sqrt(is_pair.sum(axis=1, keepdims=True)), ((0, 0), (0, NEIGHBOURS))
    )
    best = np.argsort(-partial, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.where(np.take_along_axis(partial, best, 1) > _LEAST_CORRELATION, best, -1)


def _least_absolute(known: F64, wanted: F64) -> F64:
    """By road: `known` has a row of terms for each of `wanted`."""
    weight, pull = np.full(wanted.shape, 10.0), np.eye(known.shape[2])
    for _ in range(_ROUNDS):
        weighted = (known * weight[..., None]).transpose(0, 2, 1)
        squares, moments = weighted @ known, weighted @ wanted[..., None]
        common = np.linalg.solve(squares.sum(axis=0) + pull, moments.sum(axis=0))
        fitted = np.linalg.solve(squares + _PULL * pull, moments + _PULL * common)
        weight = 1 / np.maximum(np.abs(wanted - (known @ fitted)[..., 0]), _LEAST_MISS)
    return np.asarray(fitted[..., 0])
