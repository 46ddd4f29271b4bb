"""Disjunctions to branch on: single variables, and the splits of the thesis's §7.2.

A row of the tableau gives a Gomory cut, and the split that it comes from. Adding whole multiples of
other rows shrinks the row's continuous part, which deepens the cut.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, Bools
from tidepath.studies.branching.relaxation import Branch, Tableau

INTEGRALITY = 1e-6
REDUCING_ROWS = 50  # the thesis's M
_LEAST_VIOLATION = 1e-3  # a split that the vertex nearly meets gains nothing, and may be rounding
_MOST_WEIGHT = 100  # which leaves finitely many splits, so that the tree ends


class Split(NamedTuple):
    """`weights @ x[columns]` is at most `floor`, or at least one more."""

    columns: I32
    weights: F64
    floor: int

    def sides(self) -> tuple[Branch, Branch]:
        terms = self.columns, self.weights
        return Branch(*terms, -math.inf, self.floor), Branch(*terms, self.floor + 1, math.inf)


def variable_splits(x: F64, integer: Bools, count: int) -> list[Split]:
    """On the most fractional variables; none if `x` is a solution."""
    fraction = abs(x - x.round()) * integer
    columns = np.argsort(-fraction, kind="stable")[:count].astype(np.int32)
    return [
        Split(columns[at : at + 1], np.ones(1), math.floor(x[column]))
        for at, column in enumerate(columns)
        if fraction[column] > INTEGRALITY
    ]


def general_splits(tableau: Tableau, x: F64, count: int) -> list[Split]:
    """The splits with the deepest cuts, after the most promising rows have been reduced."""
    plain = [_split(tableau, x, one) for one in np.eye(len(tableau.basic))]
    ranked = sorted((-found[0], row) for row, found in enumerate(plain) if found)
    splits: dict[bytes, tuple[float, Split]] = {}
    rows = [row for _, row in ranked[: max(count, 10)]]
    for row, multipliers in zip(rows, reduced(tableau, rows), strict=True):
        if found := _split(tableau, x, multipliers) or plain[row]:
            splits[found[1].columns.tobytes() + found[1].weights.tobytes()] = found
    return [split for _, split in sorted(splits.values(), key=lambda found: -found[0])[:count]]


def reduced(tableau: Tableau, rows: list[int]) -> Iterator[F64]:
    """For each row, whole multipliers of all, its own 1, that shorten its continuous part."""
    is_integer = tableau.column >= 0
    nonzero, continuous = abs(tableau.rows[:, is_integer]) > 1e-9, tableau.rows[:, ~is_integer]
    products = np.einsum("ij,kj->ik", continuous, continuous)  # BLAS's threads cost more here
    for row in rows:
        order = np.argsort((nonzero & ~nonzero[row]).sum(axis=1), kind="stable")  # §7.2.2
        others, alone = order[order != row][: REDUCING_ROWS - 1], np.eye(len(products))[row]
        best = np.linalg.lstsq(products[np.ix_(others, others)], -products[others, row])[0]
        multipliers = alone.copy()
        multipliers[others] = best.round()
        yield multipliers if multipliers @ products @ multipliers < products[row, row] else alone


def _split(tableau: Tableau, x: F64, multipliers: F64) -> tuple[float, Split] | None:
    """The distance that a sum of rows cuts off (equation 7.6), and its split (7.11)."""
    fraction = multipliers @ x[tableau.basic] % 1
    if not _LEAST_VIOLATION < fraction < 1 - _LEAST_VIOLATION:
        return None
    row, is_integer = multipliers @ tableau.rows, tableau.column >= 0
    whole = np.ceil(row - fraction) * is_integer
    cut = np.maximum((row - whole) / fraction, (whole - row) / (1 - fraction))
    weights = np.zeros(len(x))
    weights[tableau.basic] = multipliers
    weights[tableau.column[is_integer]] = (whole * tableau.sign)[is_integer]
    if abs(weights).max() > _MOST_WEIGHT:
        return None
    columns = np.flatnonzero(weights).astype(np.int32)
    weights = weights[columns] if len(columns) > 1 else np.ones(1)
    split = Split(columns, weights, math.floor(weights @ x[columns]))
    return 1 / max(float(np.linalg.norm(cut)), 1e-12), split
