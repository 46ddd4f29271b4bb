import random

import numpy as np
import pytest

from tests.reference import DAY, Model, periodic_value
from tidepath.network.time import timetable


def ways(seed):
    """A one-way ring of ways, whose links have their way's profile at several lengths."""
    rng, links = random.Random(seed), []
    for _ in range(12):
        shape = [(3600 * hour, rng.uniform(1, 3)) for hour in range(0, 24, 2)]
        for _ in range(rng.choice([1, 4])):
            length = rng.choice([0.05, 5, 40]) * rng.uniform(1, 2)
            links.append([(time, length * value) for time, value in shape])
    links[-1][3] = links[-1][3][0], links[-1][3][1] + 0.01  # nearly alike is not alike
    count = len(links)
    return Model(count, [(at, (at + 1) % count, [points]) for at, points in enumerate(links)])


@pytest.mark.parametrize("seed", range(4))
def test_links_that_share_a_shape_keep_their_own_times(seed):
    model, rng = ways(seed), random.Random(seed)
    router = model.router()
    typical, table = router.network.typical, router.traffic.links
    assert np.mean(np.diff(typical.first) == 1) > 0.5
    greatest_s, rows = np.empty(len(model.links), np.float32), np.empty((64, 2))
    timetable.greatest_times(typical, greatest_s)
    for link, (_, _, [points]) in enumerate(model.links):
        assert greatest_s[link] == pytest.approx(max(value for _, value in points), abs=3e-4)
        line = rows[: timetable.window(table, link, 0.0, 2.0 * DAY, rows, 0)]
        for time in [6 * 3600, *(rng.uniform(0, 2 * DAY) for _ in range(5))]:
            true_s = pytest.approx(periodic_value(points, time), abs=3e-4)
            assert timetable.typical_time(typical, link, float(time)) == true_s
            assert np.interp(time, *line.T) == true_s
            arrival = time + periodic_value(points, time)
            assert timetable.departure(table, link, arrival) == pytest.approx(time, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_routes_over_shapes_equal_a_plain_dijkstra(seed):
    model, rng = ways(seed), random.Random(seed)
    router = model.router()
    for _ in range(20):
        ends, time = rng.sample(range(model.node_count), 2), rng.uniform(DAY, 2 * DAY)
        route = router.route(*ends, depart_at=time)
        assert route.duration_s == pytest.approx(model.arrival(*ends, time) - time, abs=0.005)
