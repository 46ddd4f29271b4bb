"""The search of a core by batches, against single routes by plain Dijkstra."""

import math
import random

import numpy as np
import pytest

from tests.core.bounds.test_metrics import MOMENTS, SIDE, city, live_step
from tests.core.test_live import changes
from tidepath.core.limits import Limits
from tidepath.search.matrix import trees

NOW = MOMENTS[0]


def check_matrix(router, sources, targets, **time):
    matrix = router.matrix(sources, targets, distances=False, **time)
    for (row, column), cell_s in np.ndenumerate(matrix.durations_s):
        best = router.route(sources[row], targets[column], algorithm="dijkstra", **time)
        assert cell_s == pytest.approx(best.duration_s, abs=0.03)
    return matrix.durations_s


@pytest.mark.parametrize("when", ["depart_at", "arrive_by"])
@pytest.mark.parametrize(
    ("setting", "value"),
    [("_ENTRIES_PER_ARC", 0), ("_BATCH_SHARE", 0.001), ("_BATCH_SHARE", 100)],
    ids=["full buckets", "many laps", "wide buckets"],
)
def test_the_buckets_room_and_width_change_no_answer(monkeypatch, when, setting, value):
    monkeypatch.setattr(trees, setting, value)
    rng, model = random.Random(1), city(1, jitter_s=900 * (value == 0))
    router = model.router(Limits(hops=3))
    for _ in range(2):
        places = rng.sample(range(model.node_count), 12)
        check_matrix(router, places[:4], places[4:], **{when: NOW + 3000})
        router.apply(live_step(model, rng, NOW), NOW)


def test_half_of_a_city_is_reached_after_a_wait_of_many_laps():
    model = city(2)
    router, half = model.router(Limits(hops=3)), SIDE * (SIDE // 2)
    bridges = [at for at, (tail, head, _) in enumerate(model.links) if tail < half <= head]
    router.apply(changes({}, {"flood": (bridges, math.inf, NOW - 60, NOW + 40_000)}), NOW)
    durations_s = check_matrix(router, [0, 12], [20, 45, 62, 80], depart_at=NOW)
    assert durations_s[:, 0].max() < 4000 < 40_000 < durations_s[:, 1:].min()
