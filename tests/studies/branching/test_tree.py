from typing import get_args

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.solvers import random_program
from tidepath.studies.audit.milp import run_highs
from tidepath.studies.branching.relaxation import Program, Relaxation, Tableau
from tidepath.studies.branching.splits import general_splits, reduced
from tidepath.studies.branching.tree import Rule, branch_and_bound

RULES = get_args(Rule)


def program(cost, rows, lower, upper, bound):
    columns = np.full(len(cost), float(bound)), np.ones(len(cost), bool)
    limits = (np.array(values, float) for values in (lower, upper))
    return Program(np.array(cost, float), csr_array(np.array(rows, float)), *limits, *columns)


@pytest.mark.parametrize("seed", range(20))
def test_every_rule_reaches_the_optimum_of_highs(seed):
    problem = random_program(seed, size=12)
    optimum = problem.cost @ run_highs(problem, 600).x
    for rule in RULES:
        x, bound, root_bound, _ = branch_and_bound(problem, rule, 600)
        assert (problem.cost @ x, bound) == pytest.approx((optimum, optimum), abs=1e-3)
        assert root_bound <= optimum + 1e-3
        assert np.all(problem.matrix @ x <= problem.row_upper + 1e-6)
        assert x[problem.integer] == pytest.approx(x[problem.integer].round(), abs=1e-6)


def test_one_split_refutes_a_thin_strip_that_variables_walk_along():
    strip = program([1, 1], [[3, -3]], [1], [2], bound=30)
    results = {rule: branch_and_bound(strip, rule, 600) for rule in RULES}
    assert {(result.x, result.bound) for result in results.values()} == {(None, np.inf)}
    assert results["splits"].nodes == results["combined"].nodes == 1
    assert results["variables"].nodes > 30


def test_rows_are_reduced_as_in_the_thesis_example():
    rows = [
        [3, 1, 8, 2, 3, 2, 3],
        [1, -2, 0, 12, -2, -4, -5],
        [0, -1, 4, 1, 4, 5, -1],
        [1, 1, 1, 1, 0, 0, 2],
    ]
    tableau = Tableau(np.arange(4), np.array(rows, float), np.full(7, -1), np.ones(7))
    first, second = reduced(tableau, [0, 1])
    assert (first @ rows).tolist() == [1, 0, 2, -1, -1, -3, 0]
    assert second.tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_tableau_holds_at_any_point_and_its_splits_cut_the_vertex_off(seed):
    problem = random_program(seed, size=24)
    relaxation = Relaxation(problem, np.inf)
    x = relaxation.solve([]).x
    tableau, step = relaxation.tableau(100), np.random.default_rng(seed).normal(size=len(x))
    is_tight = np.isclose(problem.matrix @ x, problem.row_upper)
    at_bound = (x == 0) | (x == problem.upper)
    moved = np.append(step[at_bound], (problem.matrix @ step)[is_tight]) * tableau.sign
    assert step[tableau.basic] == pytest.approx(-tableau.rows @ moved)
    splits = general_splits(tableau, x, 10)
    assert any(len(split.columns) > 1 for split in splits)
    for columns, weights, floor in splits:
        assert problem.integer[columns].all()
        assert np.array_equal(weights, weights.round())
        assert floor < weights @ x[columns] < floor + 1


def test_a_search_that_is_cut_short_gives_a_true_bound():
    problem = random_program(0)
    short = branch_and_bound(problem, "combined", 600, most_nodes=3)
    assert short.nodes == 3
    assert short.root_bound < short.bound < run_highs(problem, 600).bound
    assert branch_and_bound(problem, "combined", 0) == (None, -np.inf, -np.inf, 0)
