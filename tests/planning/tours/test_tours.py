import json
import math
import pickle
import random
from itertools import pairwise

import numpy as np
import pytest

from tests.asgi import query_client
from tests.reference import DAY, Model
from tidepath import InputError, LimitError, NoRouteError, Window, WindowError
from tidepath.planning.tours import tour

START = 7 * 3600


def ring_road(seed, count=14):
    """A ring with chords, on which each link has rush hours of its own."""
    rng = random.Random(seed)
    pairs = [(node, (node + 1) % count) for node in range(count)]
    pairs += [tuple(rng.sample(range(count), 2)) for _ in range(count // 2)]

    def profile():
        return [[(time, rng.uniform(60, 900)) for time in range(0, DAY, 1800)]]

    return Model(count, [(*ends, profile()) for pair in pairs for ends in (pair, pair[::-1])])


def arrivals(model, sources, times):
    """Bellman and Ford's search from each source at its time: by node, and then by search."""
    reached = np.full((model.node_count, len(times)), 1e9)
    reached[sources, np.arange(len(times))] = times
    before = None
    while not np.array_equal(before, reached):
        before = reached.copy()
        for tail, head, [points] in model.links:
            cost = np.interp(reached[tail], *zip(*points, strict=True), period=DAY)
            np.minimum(reached[head], reached[tail] + cost, out=reached[head])
    return reached


def brute_force(model, stops, end):
    """The first finish of all orders. A partial order is dropped only once it misses a window."""
    node, time, visited = np.zeros(1, int), np.full(1, float(START)), np.zeros(1, int)
    for _ in stops:
        reached, grown = arrivals(model, node, time), []
        for bit, stop in enumerate(stops):
            free = (visited >> bit & 1 == 0) & (reached[stop.at] <= (stop.latest or math.inf))
            leave = np.maximum(reached[stop.at, free], stop.earliest or 0) + stop.stop_s
            grown.append((np.full(len(leave), stop.at), leave, visited[free] | 1 << bit))
        node, time, visited = map(np.concatenate, zip(*grown, strict=True))
        for bit, stop in enumerate(stops):
            alive = (visited >> bit & 1 == 1) | (time <= (stop.latest or math.inf))
            node, time, visited = node[alive], time[alive], visited[alive]
    return (time if end is None else arrivals(model, node, time)[end]).min(initial=math.inf)


def driven(model, stops, order, end):
    """The finish of one order, which must keep to its windows."""
    here, time = 0, START
    for stop in map(stops.__getitem__, order):
        time = model.arrival(here, stop.at, time)
        assert time <= (stop.latest or math.inf) + 0.05
        here, time = stop.at, max(time, stop.earliest or 0) + stop.stop_s
    return time if end is None else model.arrival(here, end, time)


def day_of_stops(model, seed, count, slack_s):
    """Windows around the arrivals of a random order, so that all of them can be met."""
    rng, here, time, stops = random.Random(seed), 0, START, []
    for node in rng.sample(range(1, model.node_count), count):
        time, stop_s = model.arrival(here, node, time), rng.choice([0, 120, 600])
        span = (time - rng.uniform(0, slack_s), time + rng.uniform(1, slack_s)) if slack_s else ()
        stops.append(Window(node, *span, stop_s=stop_s))
        here, time = node, time + stop_s
    return rng.sample(stops, count)


@pytest.mark.parametrize(
    ("seed", "count", "slack_s", "end"),
    [
        (0, 1, 0, 0),
        (1, 5, 0, None),
        (2, 6, 3000, 0),
        (3, 7, 2000, 5),
        (4, 8, 0, 0),
        (5, 10, 4000, None),
        (6, 12, 3500, 0),
        (7, 12, 3000, 3),
    ],
)
def test_up_to_twelve_stops_no_order_finishes_sooner(seed, count, slack_s, end, monkeypatch):
    monkeypatch.setattr("tidepath.planning.tours.heuristic.anneal", lambda *_: None)  # no help
    model = ring_road(seed)
    stops = day_of_stops(model, seed, count, slack_s)
    found = model.router().tour(0, stops, end, depart_at=START)
    assert found.optimal
    assert sorted(found.order) == list(range(count))
    assert START + found.duration_s == pytest.approx(brute_force(model, stops, end), abs=0.1)
    assert START + found.duration_s == pytest.approx(
        driven(model, stops, found.order, end), abs=0.1
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_many_stops_comes_near_the_best(seed, monkeypatch):
    model = ring_road(seed)
    router, stops = model.router(), day_of_stops(model, seed, 11, 5000 * seed)
    best = router.tour(0, stops, 0, depart_at=START)
    monkeypatch.setattr(tour, "MOST_EXACT_STOPS", 0)
    found = router.tour(0, stops, 0, depart_at=START, budget_s=10)
    assert not found.optimal
    assert driven(model, stops, found.order, 0) - START <= 1.03 * best.duration_s


def test_two_hundred_stops_are_each_visited_within_their_windows():
    rng, model = random.Random(1), ring_road(1, count=30)
    stops = [Window(rng.randrange(30), START + rng.choice([0, 9000]), DAY, 30) for _ in range(200)]
    router = model.router()
    found = router.tour(0, stops, 0, depart_at=START, budget_s=1)
    assert sorted(found.order) == list(range(200))
    assert START + found.duration_s == pytest.approx(driven(model, stops, found.order, 0), abs=0.5)
    with pytest.raises(LimitError, match="200 stops at most"):
        router.tour(0, [*stops, 1], depart_at=START)


@pytest.fixture(scope="module")
def street(city):
    return city("A---B---C---D>>>E")


def test_a_window_that_cannot_be_met_is_named(street):
    def refusal(*stops):
        with pytest.raises(WindowError) as caught:
            street.router.tour(2, stops, depart_at="2027-03-02T08:00")
        return caught.value

    alone = refusal(Window(1), Window(4, latest="08:00:15"))
    assert (alone.window, f"{alone.earliest_arrival:%T}") == (1, "08:00:20")
    assert "even as the first stop" in str(alone)
    assert "no order meets it" in str(refusal(*(Window(at, latest="08:00:25") for at in (1, 4))))


def test_a_stop_with_no_way_out_comes_last_or_is_refused(street):
    assert street.router.tour(3, [5, 1, 4]).order == (1, 2, 0)
    with pytest.raises(NoRouteError, match=r"from stops\[0\] to"):
        street.router.tour(3, [5], 3)
    with pytest.raises(InputError, match=r"stops\[1\]: latest"):
        street.router.tour(3, [1, Window(4, "09:00", "08:00")])


def test_over_http_the_legs_follow_the_schedule(street):
    stops = [{"at": "node:4", "stop_s": 60}, {"at": "node:2", "earliest": "08:05"}]
    asked = {"from": "node:1", "to": "node:1", "depart_at": "2027-03-02T08:00", "stops": stops}
    client = query_client(street.router)
    body = client.post("/v1/tour", json=asked).json()
    assert (body["order"], body["optimal"], body["nodes"]) == ([0, 1], True, [1, 2, 3, 4, 3, 2, 1])
    assert body["duration_s"] == pytest.approx(310, abs=0.1)
    for (before, after), call in zip(pairwise(body["legs"]), body["schedule"], strict=True):
        assert (before["arrive_at"], after["depart_at"]) == (call["arrive_at"], call["depart_at"])
    stops[0]["latest"] = "08:00:01"
    late = client.post("/v1/tour", json=asked)
    assert (late.status_code, late.json()["code"], late.json()["window"]) == (
        404,
        "window_missed",
        0,
    )


def test_a_tour_can_be_pickled_and_dumped(street):
    found = street.router.tour(1, [4, 2])
    assert pickle.loads(pickle.dumps(found)).body() == json.loads(json.dumps(found.body()))


def test_the_command_reads_a_spreadsheet_and_names_its_rows(street, cli, tmp_path):
    cli("build", street.file, "--out", tmp_path / "net")
    table, out = tmp_path / "stops.csv", tmp_path / "day.csv"
    rows = "Customer;Node;Earliest;Latest;Stop (min);Phone\n=Far;4;;{};1,5;1\nNear;2;8:05 AM;;;2\n"
    table.write_text(rows.format(""))
    command = "tour", tmp_path / "net", "--from", "node:1", "--depart-at", "2027-03-02T08:00"
    said = cli(*command, "--stops", table, "--out", out)
    assert "'Phone'" in said.err
    far, near = (line.split(",") for line in out.read_text().splitlines()[1:])
    assert (far[1], far[4], near[1], near[5]) == (
        "'=Far",
        "90.0",
        "Near",
        "2027-03-02T08:05:00+01:00",
    )
    table.write_text(rows.format("08:00:05"))
    assert f"'=Far' ({table}, line 2): its window" in cli(*command, "--stops", table, code=1).err
    listed = cli(*command, "--stop", "node:4", "--stop", "node:2///60", "--json")
    assert json.loads(listed.out)["order"] == [1, 0]
