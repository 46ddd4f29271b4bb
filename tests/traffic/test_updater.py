import math
import random
import threading
from functools import partial

import pytest

from benchmarks.forecasts import mean_errors
from tests.core.test_live import check_trip
from tests.live import Rig
from tests.reference import DAY, random_model
from tidepath.errors import FileError, NoRouteError, UnavailableError
from tidepath.network.time import timetable
from tidepath.traffic import updater as updating
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.incidents import IncidentRequest
from tidepath.traffic.log import presence
from tidepath.traffic.log import store as log
from tidepath.traffic.log.entries import Entry


def about(seconds):
    return pytest.approx(seconds, rel=0.01)


class History:
    """Random writes through the updater, and what they should mean to a plain model."""

    def __init__(self, rig, seed):
        self.rng, self.model = random.Random(seed), random_model(seed, node_count=25)
        self.live = rig(self.model.router().network)
        self.pairs = sorted({link[:2] for link in self.model.links if link[0] != link[1]})
        self.closed = set()

    def links(self, pairs):
        return [at for at, link in enumerate(self.model.links) if link[:2] in pairs]

    def jams(self):
        pairs, rng = self.rng.sample(self.pairs, 5), self.rng
        rows = [f"{a},{b},{rng.uniform(1, 2500)},," for a, b in pairs]
        for a, b in rng.sample(self.pairs, 4):
            time, kind = (
                self.live.now + rng.uniform(0, 9000),
                rng.choice(["short_term", "mid_term"]),
            )
            rows.append(f"{a},{b},{rng.uniform(1, 2500)},{time},{kind}")
        body = "\n".join(["from_node,to_node,travel_time_s,time,kind", *rows])
        assert self.live.post(body).rejected == 0
        self.closed -= set(pairs)

    def feed_closure(self):
        self.closed.add(pair := self.rng.choice(self.pairs))
        self.live.post("{},{},0".format(*pair))

    def roadworks(self):
        rng, pairs = self.rng, self.rng.sample(self.pairs, 2)
        start = self.live.now + rng.choice([-100, 700, 2 * DAY - 1000, 9 * DAY])
        end = start + rng.choice([400, 2000, 30 * DAY, math.inf])
        seconds = rng.choice([500, 1500, math.inf])
        value = {"closed": True} if seconds == math.inf else {"travel_time_s": seconds}
        name = self.live.incident(pairs, start=start, end=end if end < math.inf else None, **value)
        self.model.incidents[name] = (self.links(pairs), seconds, start, end)

    def undo(self):
        if notices := self.live.updater.state.notices(self.live.now):
            self.live.undo(name := self.rng.choice(notices).id)
            del self.model.incidents[name]

    def forget(self):
        self.live.forget()
        self.closed.clear()

    def wait(self):
        self.live.wait(self.rng.choice([120, 1000, 8000]))

    def step(self):
        actions = [self.jams] * 3 + [self.roadworks, self.wait] * 2
        self.rng.choice([*actions, self.feed_closure, self.undo, self.forget])()
        span, rows = self.live.router.traffic.conditions.curves
        self.model.curves = {link: rows[a:b].tolist() for link, (a, b) in enumerate(span) if a < b}
        self.model.incidents["feed"] = (self.links(self.closed), math.inf, 0, math.inf)


@pytest.mark.parametrize("seed", range(5))
def test_any_history_of_writes_stays_exact(rig, seed, monkeypatch):
    monkeypatch.setattr(updating, "SNAPSHOT_ENTRIES", 2)
    history = History(rig, seed)
    live, rng = history.live, history.rng
    for _ in range(25):
        history.step()
        for _ in range(3):
            time = live.now + rng.choice([0, 0, DAY, 9 * DAY]) + rng.randint(0, 3000)
            check_trip(history.model, live.router, *rng.sample(range(25), 2), time)
        restarted = rig(live.router.network, now=live.now)
        restarted.follow()  # one relink, from the snapshot and what follows it
        for arc in range(live.router.info.shortcuts):
            time = live.now + rng.choice([rng.uniform(0, 9000), rng.uniform(0, 2 * DAY - 3600)])
            kept, full = (one.router.traffic.shortcuts for one in (live, restarted))
            assert timetable.arrival(kept, arc, time) == pytest.approx(
                timetable.arrival(full, arc, time), abs=0.01
            )
        if rng.random() < 0.3:
            live.updater = updating.Updater(live.router.network, live.log, clock=lambda: live.now)


def test_metr_la_is_foreseen_within_the_stated_errors(shared):
    errors = mean_errors(shared / "data/traffic/metr-la/los_speed.csv")["Served"]
    assert all(error <= most for error, most in zip(errors, (5.4, 6.3, 6.9), strict=True)), errors


def test_an_incident_costs_what_the_formula_says(live):
    live.incident([(1, 3)], travel_time_s=500, start=live.now + 100, end=live.now + 1000)
    for ahead, seconds in {99: 20, 100: 500, 500: 500, 700: 320, 1000: 20}.items():
        assert live.seconds(1, 3, ahead) == about(seconds)
    live.incident([(4, 5)], speed_kmh=9)
    live.incident([(5, 6)], speed_kmh=99)
    assert [live.seconds(4, 5, 30 * DAY), live.seconds(5, 6)] == about([40, 10])


def test_a_trip_that_starts_before_a_closure_leaves_the_other_way(live, town):
    live.incident([(2, 3)], closed=True)
    start = tuple((a + b) / 2 for a, b in zip(town.lonlat("A"), town.lonlat("B"), strict=True))
    assert list(live.router.route(start, "node:8", depart_at=live.now).nodes) == [1, 4, 5, 6, 3, 8]


def test_a_destination_on_a_closed_link_is_waited_for_or_named(live):
    name = live.incident([(3, 8)], closed=True, end=live.now + 600)
    route = live.router.route("node:1", "node:8", depart_at=live.now)
    assert (route.wait_s, route.duration_s) == (pytest.approx(575, abs=6), about(610))
    live.undo(name)
    live.incident([(3, 8)], closed=True)
    with pytest.raises(NoRouteError, match="clos"):
        live.router.route("node:1", "node:8", depart_at=live.now)


def test_an_ended_incident_leaves_the_list_and_then_the_replicas(live):
    live.incident([(1, 2)], closed=True, end=live.now + 100)
    live.wait(101)
    assert live.updater.state.notices(live.now) == []
    live.wait(700)
    assert (live.router.traffic.version, live.router.traffic.incidents) == (2, {})


def test_forgetting_observations_leaves_incidents(live):
    live.post("1,2,9\n2,3,0")
    live.incident([(4, 5)], speed_kmh=9)
    live.forget()
    assert [live.seconds(1, 2), live.seconds(2, 3), live.seconds(4, 5)] == about([10, 10, 40])


def test_a_restarted_updater_knows_what_the_last_one_knew(live, rig):
    live.post(f"from,to,speed_kmh,time\n1,2,9,{live.now}")
    name = live.incident([(4, 5)], closed=True)
    restarted = rig(live.router.network)
    assert restarted.post(f"from,to,speed_kmh,time\n1,2,30,{live.now - 5}").late == 1
    restarted.undo(name)
    assert [restarted.seconds(1, 2), restarted.seconds(4, 5)] == about([40, 10])


def test_two_updaters_at_once_make_one_history(town, rig, monkeypatch):
    monkeypatch.setattr(updating, "SNAPSHOT_ENTRIES", 2)
    rigs, written = [rig(town.router.network) for _ in range(2)], []

    def write(updater):
        for _ in range(40):
            written.append(updater.add_incident(IncidentRequest([(1, 2)], speed_kmh=9)))

    threads = [threading.Thread(target=write, args=[one.updater]) for one in rigs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    names, versions = zip(*written, strict=True)
    assert sorted(versions) == list(range(1, 81))
    rigs[0].follow()
    assert set(rigs[0].router.traffic.incidents) == set(names)


def test_an_updater_that_was_overtaken_while_planning_plans_again(live, rig, monkeypatch):
    other, append = rig(live.router.network), live.log.append

    def overtaken(*arguments):
        other.post(f"from,to,speed_kmh,time\n1,2,9,{live.now}")
        return append(*arguments)

    monkeypatch.setattr(live.log, "append", overtaken)
    receipt = live.post(f"from,to,speed_kmh,time\n1,2,18,{live.now - 9}\n2,3,18,")
    assert (receipt.traffic_version, receipt.late) == (2, 1)
    assert [live.seconds(1, 2), live.seconds(2, 3)] == about([40, 20])


def test_an_updater_restores_what_redis_has_lost(live, redis_client):
    live.post("1,2,9")
    redis_client.flushall()
    live.wait(1)
    assert (live.router.traffic.version, live.seconds(1, 2)) == (2, about(40))


def test_a_write_that_redis_refuses_changes_nothing(live, redis_client):
    live.post("1,2,9")
    redis_client.config_set("maxmemory", 1)
    try:
        with pytest.raises(UnavailableError, match="memory"):
            live.post("1,2,18")
    finally:
        redis_client.config_set("maxmemory", 0)
    assert live.post("2,3,9").traffic_version == 2
    assert live.seconds(1, 2) == about(40)


@pytest.fixture(scope="module")
def rebuilt(city):
    """X now splits A-B, and D, E and F are gone."""
    return city("Y---A-X-B---C---H", ways={"AXBC": {}}).router.network


def end_updaters(redis_client):
    for key in redis_client.keys("tidepath:updater:*"):
        redis_client.delete(key)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_new_build_keeps_the_traffic_of_links_that_remain(live, rebuilt, redis_client, restarts):
    live.post("1,2,9\n3,2,0\n4,5,9")
    kept = live.incident([(3, 8), (5, 6)], speed_kmh=18)
    live.incident([(4, 5)], closed=True)
    new = Rig(rebuilt, redis_client)
    if restarts:
        end_updaters(redis_client)
    else:
        new.updater = live.updater
        new.updater.adopt(rebuilt)
    new.wait(0)
    assert [new.seconds(1, 24), new.seconds(24, 2), new.seconds(3, 8)] == about([20, 20, 20])
    assert new.seconds(3, 2) is None
    assert [notice.id for notice in new.updater.state.notices(new.now)] == [kept]
    assert new.log.head().build_id == rebuilt.build_id
    assert new.router.traffic.version == 4


def test_incidents_outlast_a_spell_on_a_map_that_lacks_their_roads(live, rebuilt, redis_client):
    first = live.router.network
    closure, undone = (live.incident([(4, 5)], closed=True) for _ in range(2))
    live.incident([(4, 5)], speed_kmh=9, end=live.now + 60)
    [notice, *_] = live.updater.state.notices(live.now)

    def restarted_on(network):
        end_updaters(redis_client)
        (new := Rig(network, redis_client, live.now + 120)).wait(0)
        return new

    for _ in range(2):
        away = restarted_on(rebuilt)
        assert away.updater.state.notices(away.now) == []
    away.undo(undone)
    back = restarted_on(first)
    assert [(one.id, one.start) for one in back.updater.state.notices(back.now)] == [
        (closure, notice.start)
    ]
    assert back.seconds(4, 5) is None


def test_an_updater_of_another_build_leaves_a_kept_log_alone(live, rig, rebuilt, monkeypatch):
    monkeypatch.setattr(presence, "ALIVE_S", 600)
    live.post("1,2,9")
    with pytest.raises(UnavailableError, match=live.router.network.build_id):
        rig(rebuilt).post("2,3,9")
    assert live.post("2,3,9").traffic_version == 2


def test_a_damaged_or_newer_log_is_refused_by_name(live, rig, redis_client):
    live.post("1,2,9")
    [(_, fields)] = redis_client.xrange(log.ENTRIES)
    whole = fields[b"entry"]
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            with pytest.raises(FileError, match="traffic log"):
                Entry(damaged)
    redis_client.set(log.SNAPSHOT, whole[:8] + b"\x03" + whole[9:])
    with pytest.raises(UnavailableError, match="format 3"):
        rig(live.router.network).updater.report(partial(read_feed, b"1,2,9"))
    with pytest.raises(UnavailableError, match="format 3"):
        rig(live.router.network).updater.loaded_state()
