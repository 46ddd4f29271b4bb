import random

import numpy as np
import pytest

from tests.core.bounds.test_metrics import MOMENTS, city, core_arcs
from tests.reference import DAY
from tidepath.core.limits import Limits
from tidepath.network.time.calendar import Calendar
from tidepath.search.costs import costs_for, cross_shortcut


def nodes_at_ends(network):
    node = dict(zip(network.moves.tail, network.roads.link_tail, strict=True))
    return [(node[tail], node[head]) for tail, head in zip(*core_arcs(network), strict=True)]


def test_the_grid_is_the_hours_at_which_the_links_bend():
    trends = city(0, Calendar()).router(Limits(hops=3)).network.hierarchy.trends
    assert (trends.grid[:7, 0] / 3600).tolist() == [0, 3, 5, 8, 11, 18, 22]
    assert trends.grid[6, 1] == DAY


def test_links_that_bend_at_times_of_their_own_get_the_point_index_instead():
    hierarchy = city(0, jitter_s=900).router(Limits(hops=3)).network.hierarchy
    assert hierarchy.trends.lines.size == 0 < hierarchy.point_index.before.size


@pytest.mark.parametrize("hops", [1, 3])
def test_a_core_arc_takes_as_long_within_a_row_across_rows_and_across_seams(hops):
    """A shortcut is no faster than the best way, and a move is just its link."""
    model, rng = city(hops), random.Random(hops)
    router = model.router(Limits(hops=hops))
    assert router.network.hierarchy.trends.lines.size > 0
    forward, backward = (costs_for(router.traffic, True, way) for way in (False, True))
    ends, gaps_s = nodes_at_ends(router.network), []
    for _ in range(300):
        arc = rng.randrange(len(ends))
        hour = rng.choice(MOMENTS[:2]) + 3600 * rng.randrange(24) + 1800 * rng.randrange(2)
        time = hour + rng.uniform(-500, 100)
        arrival = cross_shortcut(forward, arc, time)
        assert -cross_shortcut(backward, arc, -arrival) == pytest.approx(time, abs=0.005)
        gaps_s.append(arrival - model.arrival(*ends[arc], time))
        if hops == 1:
            assert arrival == pytest.approx(model.drive(ends[arc], time), abs=0.002)
    assert min(gaps_s) > -0.005
    assert np.median(gaps_s) < 0.005
