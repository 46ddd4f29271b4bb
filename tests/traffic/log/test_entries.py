from pathlib import Path

import pytest

from tests.live import NOW
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.live.updates import Backlog
from tidepath.traffic.log.entries import Entry


def test_a_snapshot_of_format_1_is_still_read(live):
    """It holds 9 km/h on A-B, B-C closed by a feed, and an hour of roadworks on D-E."""
    network = live.router.network
    entry = Entry(Path(__file__).with_name("snapshot_format_1.bin").read_bytes())
    state, backlog = TrafficState(network), Backlog(network.roads.segment_count)
    state.apply(entry.update(network))
    backlog.add(entry.update(network))
    live.router.apply(backlog.take(entry.mark.version), NOW)
    assert [live.seconds(1, 2), live.seconds(4, 5)] == pytest.approx([40, 20], rel=0.01)
    assert live.seconds(2, 3) is None
    assert [notice.description for notice in state.notices(NOW)] == ["Roadworks"]
    assert state.snapshot().points.rows["time_s"].tolist() == [NOW, NOW]
