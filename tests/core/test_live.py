import math
import random

import numpy as np
import pytest

from tests.reference import DAY, Model, random_model
from tidepath.core.live import typical_traffic
from tidepath.errors import InputError, NoRouteError
from tidepath.functions.batch import pack
from tidepath.network.time import timetable
from tidepath.network.time.changes import Changes, Incident

NOW = 1_790_000_000


def incident(links, seconds, start, end):
    return Incident(np.array(links, np.int32), np.full(len(links), float(seconds)), start, end)


def changes(curves=(), incidents=(), version=1):
    curves = dict(curves)
    named = {name: event and incident(*event) for name, event in dict(incidents).items()}
    return Changes(version, False, np.array(list(curves), np.int32), pack(curves.values()), named)


def random_step(model, rng, now):
    """Jams, closures, roadworks far ahead, expiries and undos."""
    curves, incidents = {}, {}
    for link in rng.sample(range(len(model.links)), rng.randint(0, 6)):
        times = [now - 900 + 1500 * point for point in range(rng.randint(3, 6))]
        values = [model.floor(link) + rng.uniform(0, 1200) for _ in times]
        values[0], values[-1] = model.typical(link, times[0]), model.typical(link, times[-1])
        curves[link] = list(zip(times, values, strict=True))
    for link in model.curves:
        if rng.random() < 0.15:
            curves[link] = []
    for _ in range(rng.randint(0, 3)):
        start = now + rng.choice([0, 0, 700, -5 * DAY, 2 * DAY - 1000, 9 * DAY])
        end = max(start, now) + rng.choice([300, 2000, 30 * DAY, math.inf])
        links = rng.sample(range(len(model.links)), rng.randint(1, 3))
        incidents[str(rng.random())] = (links, rng.choice([500, 1500, math.inf]), start, end)
    incidents |= {name: None for name in model.incidents if rng.random() < 0.2}
    model.curves = {link: curve for link, curve in (model.curves | curves).items() if curve}
    model.incidents = {
        name: event for name, event in (model.incidents | incidents).items() if event
    }
    return changes(curves, incidents)


def check_trip(model, router, source, target, time):
    arrival = model.arrival(source, target, time)
    for algorithm in ("tdcalt", "dijkstra", "tdalt"):
        if arrival == math.inf:
            with pytest.raises(NoRouteError):
                router.route(source, target, depart_at=time, algorithm=algorithm)
            continue
        route = router.route(source, target, depart_at=time, algorithm=algorithm)
        assert route.duration_s == pytest.approx(arrival - time, abs=0.03)
        assert model.drive(route.nodes, time) == pytest.approx(arrival, abs=0.03)
        back = router.route(source, target, arrive_by=arrival, algorithm=algorithm)
        latest = back.depart_at.timestamp()
        assert latest >= time - 0.05
        assert model.drive(back.nodes, latest) <= arrival + 0.01
        assert model.arrival(source, target, latest + 0.05) > arrival


@pytest.mark.parametrize("seed", range(8))
def test_any_history_of_updates_stays_exact(seed):
    rng, model = random.Random(seed), random_model(seed, node_count=30)
    router, now = model.router(), NOW
    arcs = range(router.info.shortcuts)
    for _ in range(12):
        now += rng.choice([120, 120, 1000, 4000])
        traffic = router.apply(random_step(model, rng, now), now)
        for _ in range(6):
            time = (
                now + rng.choice([0, 0, 0, DAY, 2 * DAY - 2000, 9 * DAY]) + rng.randint(-1500, 3000)
            )
            check_trip(model, router, *rng.sample(range(model.node_count), 2), time)
        full = typical_traffic(router.network).updated(changes(model.curves, model.incidents), now)
        for arc in arcs:
            for time in (now + rng.uniform(-4000, 9000), now + rng.uniform(0, 3 * DAY)):
                kept = timetable.arrival(traffic.shortcuts, arc, time)
                assert kept == pytest.approx(timetable.arrival(full.shortcuts, arc, time), abs=0.01)
    undo = changes(dict.fromkeys(model.curves, ()), dict.fromkeys(model.incidents))
    assert router.apply(undo, now).size_bytes == 0


@pytest.mark.parametrize("seed", range(4))
def test_patched_shortcuts_are_exact_within_the_horizon(seed):
    """The check against the links would hide shortcuts that are too fast, so look at them alone."""
    rng, model = random.Random(seed), random_model(seed, node_count=25)
    router = model.router()
    for _ in range(6):
        traffic = router.apply(random_step(model, rng, NOW), NOW)
    network = router.network
    node_of = dict(zip(network.moves.head, network.roads.link_head, strict=True))
    node_of |= dict(zip(network.moves.tail, network.roads.link_tail, strict=True))
    graph = network.hierarchy.graph
    for arc, (tail, head) in enumerate(zip(graph.backward.far, graph.forward.far, strict=True)):
        time = NOW + rng.uniform(-1000, 3000)
        best = model.arrival(node_of[tail], node_of[head], time)
        assert timetable.arrival(traffic.shortcuts, arc, time) >= min(best, NOW + DAY) - 0.02


def line(count=4):
    pairs = [(node, node + 1) for node in range(count - 1)]
    return Model(count, [(*ends, [[(0, 100)]]) for ends in pairs + [pair[::-1] for pair in pairs]])


def test_a_route_waits_for_a_closure_to_end():
    router = line().router()
    router.apply(changes(incidents={"night": ([1], math.inf, NOW, NOW + 1000)}), NOW)
    route = router.route(0, 3, depart_at=NOW)
    assert (route.duration_s, route.wait_s) == pytest.approx((1200, 900))
    assert router.route(0, 3, depart_at=NOW + DAY).duration_s == 300
    assert router.route(0, 3, arrive_by=NOW + 1200).depart_at.timestamp() == pytest.approx(
        NOW + 900
    )
    before = router.route(0, 3, arrive_by=NOW + 1100)
    assert before.depart_at.timestamp() == pytest.approx(NOW - 100, abs=0.01)
    assert router.route(0, 3, depart_at=before.depart_at).duration_s == 300


def test_a_destination_behind_an_endless_closure_is_named():
    router = line().router()
    router.apply(changes(incidents={"gone": ([2], math.inf, NOW, math.inf)}), NOW)
    with pytest.raises(NoRouteError, match="destination is on or behind"):
        router.route(0, 3, depart_at=NOW)
    assert router.route(3, 0, depart_at=NOW).duration_s == 300
    report = router.link(2, 3, NOW + 5)
    assert (report.travel_time_s, report.typical_s) == (None, 100)
    assert [point.travel_time_s for point in report.breakpoints] == [100, 100, None, None]


def test_curves_are_joined_floored_and_made_fifo():
    router = line().router()
    router.apply(changes({0: [(NOW, 7), (NOW + 30, 1), (NOW + 40, 900), (NOW + 50, 7)]}), NOW)
    served = [router.link(0, 1, NOW + after).travel_time_s for after in (0, 30, 40, 50, 2000)]
    assert served == pytest.approx([100, 80, 900, 890, 100])


def test_an_old_version_is_untouched_and_a_bad_update_changes_nothing():
    router = line().router()
    jammed = router.apply(changes(incidents={"jam": ([0], 500, NOW, NOW + 3600)}), NOW)
    for bad in (
        changes({99: [(NOW, 1), (NOW + 1, 1)]}),
        changes({0: [(NOW, 1), (NOW, 1)]}),
        changes({0: [(NOW, 1), (NOW + 9, math.nan)]}),
        changes({0: [(NOW, 1), (NOW + 400 * DAY, 1)]}),
        changes(incidents={"x": ([0], -1, NOW, NOW + 1)}),
        changes(incidents={"x": ([0], 1, NOW, NOW)}),
    ):
        with pytest.raises(InputError):
            router.apply(bad, NOW)
    assert router.traffic is jammed
    assert router.apply(Changes(2, reset=True), NOW).size_bytes == 0
    router.traffic = jammed
    assert router.route(0, 1, depart_at=NOW).duration_s == 500


def test_one_jam_relinks_few_shortcuts_and_old_curves_are_forgotten():
    router = line(500).router()
    traffic = router.apply(changes({7: [(NOW, 100), (NOW + 60, 300), (NOW + 900, 100)]}), NOW)
    assert 0 < traffic.relinked < router.info.shortcuts / 20
    assert router.apply(Changes(1), NOW + 3 * DAY).size_bytes == 0


@pytest.mark.parametrize("seed", range(6))
def test_time_to_spare_is_not_spent_on_a_detour(seed):
    model = random_model(seed, node_count=60)
    far = len(model.links)
    model.links += [(30, 60, [[(0, 100)]]), (60, 61, [[(0, 100)]]), (62, 30, [[(0, 100)]])]
    model.node_count = 63
    router = model.router()
    router.apply(changes(incidents={"x": ([far, far + 2], math.inf, NOW, NOW + 30_000)}), NOW)
    for node in range(0, 60, 3):
        if (there := model.arrival(node, 30, NOW)) < NOW + 29_000:
            route = router.route(node, 61, depart_at=NOW)
            assert route.wait_s == pytest.approx(NOW + 30_000 - there, abs=0.02)
        if (arrival := model.arrival(30, node, NOW + 100)) < NOW + 25_000:
            route = router.route(62, node, arrive_by=NOW + 25_000)
            assert route.arrive_at.timestamp() == pytest.approx(arrival, abs=0.05)
