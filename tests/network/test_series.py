import random
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.reference import Model, random_profile
from tidepath.network.time import timetable
from tidepath.network.time.calendar import Calendar

NODES = 40
SUNDAY_NIGHT = datetime(2026, 3, 29, 23, 30, tzinfo=UTC).timestamp()


def one_way_ring(seed, calendar=None, day_types=1):
    rng = random.Random(seed)
    links = [
        (node, (node + 1) % NODES, [random_profile(rng, points=12) for _ in range(day_types)])
        for node in range(NODES)
    ]
    return Model(NODES, links, calendar or Calendar())


def series_of(router):
    """Each arc that is stored as a series, with the nodes along it."""
    network = router.network
    graph, typical = network.hierarchy.graph, network.hierarchy.typical
    node = dict(zip(network.moves.tail, network.roads.link_tail, strict=True))
    found = {}
    for arc in np.flatnonzero(typical.points["tick"][typical.first[:-1]] < 0).tolist():
        tail, head = node[graph.backward.far[arc]], node[graph.forward.far[arc]]
        found[arc] = [(tail + step) % NODES for step in range((head - tail) % NODES + 1)]
    assert max(map(len, found.values())) > 4
    return found


@pytest.mark.parametrize("seed", range(3))
def test_a_series_takes_as_long_as_its_links(seed):
    model, rng = one_way_ring(seed), random.Random(seed)
    router = model.router()
    for arc, nodes in series_of(router).items():
        time = rng.uniform(0, 3 * 86_400)
        arrival = model.drive(nodes, time)
        shortcuts = router.traffic.shortcuts
        assert timetable.arrival(shortcuts, arc, time) == pytest.approx(arrival, abs=0.002)
        assert timetable.departure(shortcuts, arc, arrival) == pytest.approx(time, abs=0.01)


def test_the_window_of_a_series_crosses_a_change_of_day_type_and_keeps_to_its_room():
    router = one_way_ring(0, Calendar("UTC", "four"), day_types=4).router()
    shortcuts, span = router.traffic.shortcuts, (SUNDAY_NIGHT - 9000, SUNDAY_NIGHT + 9000)
    for arc in series_of(router):
        times = np.linspace(*span, 50)
        expected = [timetable.arrival(shortcuts, arc, time) - time for time in times]
        for room in (3, 12, 40, 4000):
            rows = np.full((room + 2, 2), -1.0)
            count = timetable.window(shortcuts, arc, *span, rows[:room], 1)
            assert np.all(rows[[0, room, room + 1]] == -1)
            if count != timetable.NO_ROOM or room == 4000:
                assert np.interp(times, *rows[1:count].T) == pytest.approx(expected, abs=0.002)


def test_the_shortcuts_of_a_ring_do_not_repeat_its_points_at_each_level():
    network = one_way_ring(0).router().network
    first = network.typical.first
    assert np.ptp(network.hierarchy.typical.first) < 2 * (first[-1] - first[0])
