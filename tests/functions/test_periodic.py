import numpy as np
import pytest

from tidepath.functions import periodic, polyline

PERIOD = 1000.0
SAMPLES = np.linspace(0, PERIOD, 2001)


def random_function(rng, fifo=True):
    times = np.sort(rng.choice(np.arange(0, PERIOD, 50), rng.integers(1, 12), replace=False))
    values = rng.uniform(0, 50 if fifo else 600, len(times)) + rng.choice([0, 100, 2500])
    line = np.empty((len(times) + 2, 2))
    count = periodic.close(times, values, PERIOD, line)
    return line[:count], lambda time: np.interp(time, times, values, period=PERIOD)


def sampled(line, times=SAMPLES):
    return np.array([polyline.evaluate(line, time) for time in times])


@pytest.fixture(params=range(25))
def rng(request):
    return np.random.default_rng(request.param)


def test_evaluate_and_bounds(rng):
    line, true = random_function(rng)
    assert sampled(line) == pytest.approx(true(SAMPLES))
    assert polyline.bounds(line) == pytest.approx((true(SAMPLES).min(), true(SAMPLES).max()))


def test_link_is_one_after_the_other(rng):
    (first, f), (second, g) = random_function(rng), random_function(rng)
    scratch, out = np.empty((2, len(first) + len(second) + 4, 2))
    linked = out[: periodic.link(first, second, scratch, out)]
    assert sampled(linked) == pytest.approx(f(SAMPLES) + g(SAMPLES + f(SAMPLES)), abs=1e-4)
    assert polyline.is_fifo(linked)


@pytest.mark.parametrize(
    ("how", "pointwise"),
    [(polyline.MINIMUM, np.minimum), (polyline.MAXIMUM, np.maximum), (polyline.SUM, np.add)],
)
def test_merge_is_pointwise(rng, how, pointwise):
    (one, f), (other, g) = random_function(rng, False), random_function(rng, False)
    out = np.empty((2 * (len(one) + len(other)), 2))
    count, least, greatest = polyline.combine(one, other, how, out)
    assert sampled(out[:count]) == pytest.approx(pointwise(f(SAMPLES), g(SAMPLES)))
    gap = f(SAMPLES) - g(SAMPLES)
    assert (least, greatest) == pytest.approx((gap.min(), gap.max()))


def test_repair_is_the_best_wait(rng):
    line, true = random_function(rng, fifo=False)
    out = np.empty((2 * len(line), 2))
    repaired = out[: periodic.allow_waiting(line, out)]
    times = np.concatenate([SAMPLES, SAMPLES[1:] + PERIOD])
    soonest = np.minimum.accumulate((times + true(times))[::-1])[::-1][: len(SAMPLES)]
    assert sampled(repaired) == pytest.approx(soonest - SAMPLES)
    assert polyline.is_fifo(repaired)
    assert polyline.is_fifo(line) == np.allclose(soonest - SAMPLES, true(SAMPLES))


def test_stored_form_keeps_values_and_inverts(rng):
    line, true = random_function(rng)
    tick_s, points = periodic.tick_length(PERIOD), np.empty(len(line), periodic.POINT)
    points = points[: periodic.store(line.copy(), tick_s, points)]
    for time in SAMPLES[::40]:
        value = periodic.evaluate(points, time / tick_s)
        assert value == pytest.approx(true(time), abs=1e-3)
        assert periodic.latest_departure(points, 1.0, tick_s, time + value, 1)[0] == pytest.approx(
            time, abs=0.01
        )


def test_simplify_drops_only_what_is_within_tolerance(rng):
    line = np.column_stack([np.arange(200.0), np.cumsum(rng.normal(0, 0.3, 200))])
    simple = line.copy()
    simple = simple[: polyline.simplify(simple, 0.5)]
    assert len(simple) < 120
    assert np.abs(sampled(simple, line[:, 0]) - line[:, 1]).max() <= 0.5 + 1e-9
