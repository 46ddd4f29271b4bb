import threading

import numpy as np

from tidepath.network.roads import RoadClass
from tidepath.traffic.feeds.simulation import Simulation, end_simulation
from tidepath.traffic.log.presence import read_feeds


def test_simulated_jams_come_and_go_on_main_roads_and_say_what_they_are(rig, map_router):
    live = rig(map_router("monaco").network)
    roads, simulation, jammed = live.router.network.roads, Simulation(live.updater, seed=0), []
    for _ in range(12):
        simulation.report()
        live.wait(200)
        curves = live.updater.state.snapshot().edits.breakpoints
        jammed.append(set(roads.segment_link[curves.segments].tolist()))
    assert all(jammed)
    assert jammed[0] - jammed[-1]
    assert jammed[-1] - jammed[0]
    assert np.all(roads.link_class[list(set.union(*jammed))] <= RoadClass.PRIMARY)
    assert [(feed.name, feed.kind) for feed in read_feeds(live.log.client)] == [("simulated",) * 2]
    end_simulation(live.updater, threading.Event())
    assert live.updater.state.snapshot().is_empty
    assert read_feeds(live.log.client) == []
