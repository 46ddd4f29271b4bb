import random

import numpy as np
import pytest

from tests.reference import DAY, Model
from tidepath.network.time import trends
from tidepath.network.time.calendar import Calendar
from tidepath.network.time.gaps import bridge, find_gaps
from tidepath.network.time.timeline import periodic_timeline


@pytest.mark.parametrize("seed", range(5))
def test_a_bridge_changes_only_what_arrives_in_or_past_a_gap(seed):
    rng = np.random.default_rng(seed)
    times = np.arange(0, 3001, 10.0)
    line = np.column_stack([times, 100 + rng.uniform(-4, 4, len(times)).cumsum()])
    gaps = np.array([[500, 530], [1500, 1900], [2970, 3000]], np.float64)
    short = line.copy()
    short = short[: bridge(short, gaps)]
    assert len(short) < len(line) - 45
    probes = np.arange(0, 3000.5, 0.5)
    before, after = (probes + np.interp(probes, *rows.T) for rows in (line, short))
    next_gap = gaps[np.minimum(gaps[:, 1].searchsorted(probes, "right"), 2), 0]
    read = before < next_gap
    assert after[read] == pytest.approx(before[read])
    assert np.all(after[~read] >= next_gap[~read])
    assert np.all(np.diff(after) >= 0)


def test_one_profile_for_ever_has_no_gaps():
    assert len(find_gaps(periodic_timeline(DAY))) == 0


def test_a_shortcut_keeps_two_points_at_a_gap_however_many_links_it_has(monkeypatch):
    monkeypatch.setattr(trends, "_LEAST_COVER", 2)  # or it would be stored as a series
    rng, nodes = random.Random(0), 60
    ring = [
        (node, (node + 1) % nodes, [[(0, rng.uniform(5, 9))] for _ in range(4)])
        for node in range(nodes)
    ]
    typical = Model(nodes, ring, Calendar("UTC")).router().network.hierarchy.typical
    longest = np.diff(typical.first).argmax()
    points = typical.points[typical.first[longest] : typical.first[longest + 1]]
    leave = points["tick"] * typical.timeline.tick_s
    gaps = find_gaps(typical.timeline)
    assert len(gaps) == 8  # after each day type, and each change from one to the next
    assert points["value_s"].min() > 40
    for start, end in gaps:
        assert ((leave + points["value_s"] >= start + 0.01) & (leave <= end)).sum() <= 2
