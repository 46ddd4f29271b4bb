import numpy as np
import pytest

from tidepath.compiled.arrays import offsets
from tidepath.functions.batch import DAY_S, pack
from tidepath.functions.blend import simplify, weighted_sums

MOMENTS = np.arange(0, DAY_S, 60.0)


def sampled(functions, at):
    points = slice(functions.first[at], functions.first[at + 1])
    return np.interp(MOMENTS, functions.time_s[points], functions.value_s[points], period=DAY_S)


def random_walks(rng, sizes):
    return pack(
        np.c_[np.sort(rng.choice(MOMENTS, n, False)), 60 * np.exp(rng.normal(0, 0.02, n).cumsum())]
        for n in sizes
    )


def test_sums_equal_pointwise_sums():
    rng = np.random.default_rng(1)
    functions = random_walks(rng, [1, 1, 2, 5, 40, 700])
    first = offsets(rng.integers(1, 5, 50))
    term, factor = rng.integers(0, 6, first[-1]), rng.uniform(0, 2, first[-1])
    sums = weighted_sums(functions, first, term, factor)
    for at in range(50):
        parts = [factor[i] * sampled(functions, term[i]) for i in range(first[at], first[at + 1])]
        np.testing.assert_allclose(sampled(sums, at), sum(parts), rtol=1e-12)


@pytest.mark.parametrize("tolerance", [0, 0.01, 0.1])
def test_thinning_reports_its_true_error_and_keeps_within_the_tolerance(tolerance):
    functions = random_walks(np.random.default_rng(2), [1, 2, 288, 288, 1000])
    thin, error = simplify(functions, np.full(5, float(tolerance)))
    worst = max(np.abs(sampled(thin, at) / sampled(functions, at) - 1).max() for at in range(5))
    assert error == pytest.approx(worst, abs=1e-9)
    assert error <= tolerance + 1e-9
    assert (len(thin.time_s) < len(functions.time_s)) == (tolerance > 0)
