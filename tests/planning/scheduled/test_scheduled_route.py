import functools
import math
import random

import numpy as np
import pytest

from tests.planning.brute_force import grid_model, letters, small_model, with_incident
from tests.reference import Model
from tidepath import BadPlaceError, BadTimeError, InputError, LimitError, Window, WindowError
from tidepath.planning.budget import ENDLESS
from tidepath.planning.prices import prices
from tidepath.planning.scheduled.labels import cheapest
from tidepath.planning.scheduled.layout import Stretch, Terms, lay_out
from tidepath.planning.scheduled.schedule import schedule_of
from tidepath.planning.scheduled.stops import resolve
from tidepath.planning.trip import Trip

STEP, STEPS, LAST = 60, 30, 6
TICKS = range(0, 3 * STEPS * STEP, STEP)


def constant(rng):
    return [(0, STEP * rng.randint(1, 4))]


def wandering(rng):
    """FIFO, and a whole number of steps at each step."""
    steps = [rng.randint(1, 4)]
    for _ in TICKS[1:]:
        steps.append(min(5, max(1, steps[-1] + rng.choice([-1, 0, 0, 1]))))
    return [(time, STEP * count) for time, count in zip(TICKS, steps, strict=True)]


def random_windows(rng):
    """A stop on the way, the destination, and a window at some other nodes for those who pass."""

    def window(node, first, last, width, **options):
        opens = rng.randint(first, last)
        return Window(node, STEP * opens, STEP * min(STEPS, opens + rng.randint(*width)), **options)

    stop = rng.randrange(1, LAST)
    share = rng.choice([0, 0.7, 1])
    passed = [node for node in range(1, LAST) if node != stop and rng.random() < share]
    return [
        window(0, 0, 2, (0, 9)),
        *[window(stop, 3, 12, (2, 12), stop_s=STEP * rng.randint(0, 2))] * rng.randint(0, 1),
        window(LAST, 8, 24, (2, 12)),
        *(window(node, 0, 8, (5, 25), visit=False) for node in passed),
    ]


def brute_force(model, windows, wait_cost_per_s, free_wait_at_origin, cost_per_s, cost_per_km):
    """Try every link, and every wait at a window, at every step. A leg avoids its own start."""
    visits = [window for window in windows if window.visit]
    gates = {window.at: window for window in windows if not window.visit}

    @functools.cache
    def at_stop(stage, time):
        window = visits[stage]
        price = 0 if stage == 0 and free_wait_at_origin else wait_cost_per_s
        costs = [math.inf]
        for start in range(max(time, window.earliest), window.latest + 1, STEP):
            last = stage == len(visits) - 1
            rest = 0 if last else driving(stage, window.at, start + int(window.stop_s))
            costs.append(price * (start - time) + rest)
        return min(costs)

    @functools.cache
    def driving(stage, node, time):
        costs = [math.inf]
        for link, (tail, head, _) in enumerate(model.links):
            if tail == node and head != visits[stage].at and time <= STEPS * STEP:
                seconds = round(model.typical(link, time))
                paid = cost_per_s * seconds + cost_per_km * model.floor(link) / 100
                costs.append(paid + arriving(stage, head, time + seconds))
        return min(costs)

    def arriving(stage, node, time):
        if node == visits[stage + 1].at:
            return at_stop(stage + 1, time)
        if node not in gates:
            return driving(stage, node, time)
        starts = range(max(time, gates[node].earliest), gates[node].latest + 1, STEP)
        costs = (wait_cost_per_s * (at - time) + driving(stage, node, at) for at in starts)
        return min(costs, default=math.inf)

    return at_stop(0, 0)


def check_schedule(model, windows, found):
    """Drive it again with the model's times."""
    for leg, call, following in zip(
        found.route.legs, found.schedule, found.schedule[1:], strict=False
    ):
        time = call.depart_at.timestamp()
        for link in leg.path.driven["link"]:
            time += model.typical(link, time)
        assert following.arrive_at.timestamp() == pytest.approx(time, abs=0.01)
    for call in found.schedule:
        window, start = windows[call.window], call.arrive_at.timestamp() + call.wait_s
        assert window.earliest - 0.01 <= start <= window.latest + 0.01
        assert call.depart_at.timestamp() == pytest.approx(start + window.stop_s, abs=0.01)
    visited = [call.window for call in found.schedule if windows[call.window].visit]
    assert visited == [number for number, window in enumerate(windows) if window.visit]


@pytest.mark.parametrize(("profile", "method"), [(constant, "static"), (wandering, "dynamic")])
@pytest.mark.parametrize("seed", range(12))
def test_equals_brute_force(seed, profile, method):
    model, rng = small_model(seed, profile, LAST + 1, 12), random.Random(seed)
    router, methods = model.router(), set()
    for _ in range(25):
        windows = random_windows(rng)
        costs = {
            "wait_cost_per_s": rng.choice([0, 0.3, 1, 2.5]),
            "free_wait_at_origin": rng.random() < 0.4,
            "cost_per_s": rng.choice([0, 1, 1]),
            "cost_per_km": rng.choice([0, 40]),
        }
        expected = brute_force(model, windows, **costs)
        ask = functools.partial(router.scheduled_route, 0, LAST, windows, depart_at=0, **costs)
        if expected == math.inf:
            with pytest.raises(WindowError):
                ask()
            continue
        found = ask(step_s=STEP, budget_s=10)
        assert found.optimal
        assert found.cost == pytest.approx(expected, abs=0.01), (windows, costs)
        check_schedule(model, windows, found)
        methods.add(found.method)
    assert method in methods


@pytest.mark.parametrize("seed", range(12))
def test_the_dynamic_algorithm_needs_no_fifo_where_costs_are_fixed(seed):
    """A build repairs such times, so they are put in behind its back."""

    def zigzag(rng):  # each link's is its own, so that no two share their points
        return [(time, 90 + rng.uniform(5, 20) * (time // STEP % 2)) for time in TICKS]

    model, rng = small_model(seed, zigzag, LAST + 1, 12), random.Random(seed)
    router = model.router()
    typical, km = router.network.typical, [model.floor(link) for link in range(len(model.links))]
    for link, (_, _, profiles) in enumerate(model.links):
        points = typical.points[typical.first[link] : typical.first[link + 1]]
        points["value_s"] = [STEP * rng.randint(1, 6) for _ in points]
        profiles[0] = [
            (tick * typical.timeline.tick_s, value) for tick, value in points.tolist()[:-1]
        ]
    model.floor = km.__getitem__
    trip = Trip(router.traffic, router.spaces, router.locate(0), router.locate(LAST))
    corridor = trip.reach(np.zeros(len(km))).corridor(np.inf, ENDLESS)
    stretch, feasible = Stretch(corridor, np.zeros(len(corridor.rows)), is_static=False), 0
    for _ in range(15):
        windows = [
            window for window in random_windows(rng) if window.at in (0, LAST) or not window.visit
        ]
        stops = resolve(trip, windows, 0, router.locate)
        terms = Terms(stops, prices(router.network, 0, 40), 0.5, 0.5, 0.0, 0.0, 1e5, float(STEP))
        layout = lay_out(terms, [stretch], router.network.roads.link_head)
        found = cheapest(router.traffic.conditions, layout.problem, np.inf, lambda: True)
        cost = schedule_of(trip, terms, layout, found).cost if len(found.arcs) else math.inf
        assert cost == pytest.approx(brute_force(model, windows, 0.5, False, 0, 40), abs=0.01)
        feasible += cost < math.inf
    assert feasible >= 3


def line():
    """Two links of 100 s. The second takes 700 s at first, and clears from 1000 s to 2000 s."""
    jam = [(0, 700), (1000, 700), (2000, 100), (80_000, 100)]
    return Model(3, [(0, 1, [[(0, 100)]]), (1, 2, [jam])]).router()


def waits(found):
    return [round(call.wait_s) for call in found.schedule]


def test_waiting_out_a_jam_pays_only_if_waiting_is_cheap():
    windows = [Window(1), Window(2, latest=3000)]
    cheap = line().scheduled_route(0, 2, windows, depart_at=0, wait_cost_per_s=0.1, step_s=10)
    assert (sum(waits(cheap)), cheap.cost) == (1900, pytest.approx(200 + 190))
    dear = line().scheduled_route(0, 2, windows, depart_at=0, wait_cost_per_s=0.5)
    assert (waits(dear), dear.cost) == ([0, 0, 0], pytest.approx(800))


def test_free_waiting_at_the_origin_leaves_just_in_time():
    windows = [Window(2, earliest=7200, latest=7200)]
    found = line().scheduled_route(0, 2, windows, depart_at=0, free_wait_at_origin=True, step_s=100)
    assert (waits(found), found.cost) == ([7000, 0], pytest.approx(200))
    assert found.route.depart_at.timestamp() == 7000


def test_a_coarse_step_does_not_round_the_links():
    model = Model(501, [(node, node + 1, [[(0, 0.37)]]) for node in range(500)])
    found = model.router().scheduled_route(
        0, 500, [Window(500, latest=185)], depart_at=0, step_s=60
    )
    assert found.cost == found.route.duration_s == pytest.approx(185, abs=0.001)


def test_the_first_window_that_cannot_be_met_is_named():
    windows = [Window(1, earliest=200, stop_s=50), Window(2, latest=900)]
    with pytest.raises(WindowError, match=r"windows\[1\] .* before 1970-01-01T00:15:50") as missed:
        line().scheduled_route(0, 2, windows, depart_at=0)
    assert (missed.value.window, missed.value.earliest_arrival.timestamp()) == (1, 950)
    with pytest.raises(WindowError, match=r"windows\[0\]"):
        line().scheduled_route(0, 2, [Window(1, latest=50, visit=False)], depart_at=0)


def test_a_closure_is_waited_out_at_the_origin():
    router = with_incident(line(), [0], 3000, 4000)
    found = router.scheduled_route(0, 2, [Window(2, latest=5000)], depart_at=3000, step_s=50)
    assert (waits(found), found.route.wait_s, found.route.traffic_version) == ([1000, 0], 0, 1)


def test_turn_rules_hold_across_a_wait_at_a_gate(city):
    town = city(
        """
        A-1-B---C---D
            |       |
            E---F---G
                |
                H
        """,
        no_turn=["EFH"],
    )
    ends = town.place("1"), town.place("H")
    found = town.router.scheduled_route(*ends, depart_at=0)
    assert letters(town, found.route) == town.path("1", "H")
    gate = Window(town.place("F"), earliest=600, visit=False)
    held = town.router.scheduled_route(*ends, [gate], depart_at=0)
    assert letters(town, held.route) == "BCDGFH"
    assert held.schedule[1].depart_at.timestamp() == 600
    with pytest.raises(BadPlaceError, match="must be at a junction"):
        town.router.scheduled_route(*ends, [Window(town.place("1"), visit=False)])


def test_a_round_trip_calls_at_its_stops_in_order():
    router = grid_model(3, lambda _: [(0, 10)]).router()
    windows = [Window(2, stop_s=5), Window(8, earliest=100), Window(0, latest=200)]
    found = router.scheduled_route(0, 0, windows, depart_at=0)
    assert [call.window for call in found.schedule] == [None, 0, 1, 2]
    assert (found.route.duration_s, found.cost) == (140, pytest.approx(80 + 0.5 * 55))


def test_a_round_trip_starts_on_a_road_that_it_can_come_back_to(city):
    town = city("A>1>B---C---D")
    found = town.router.scheduled_route(town.place("1"), town.place("1"), [Window(town.place("D"))])
    assert letters(town, found.route) == "BCDCB"


def test_out_of_time_it_gives_a_feasible_schedule_and_a_true_bound():
    model = grid_model(4, wandering)
    ask = functools.partial(model.router().scheduled_route, 0, 15, depart_at=0, step_s=STEP)
    windows = [Window(0, 0, 1800), Window(15, 1500, 2400)]
    hurried, best = ask(windows, budget_s=1e-9), ask(windows, budget_s=10)
    assert (hurried.optimal, best.optimal) == (False, True)
    assert 0 < hurried.bound <= best.cost <= hurried.cost
    check_schedule(model, windows, hurried)


def test_on_a_real_map_no_departure_is_cheaper(map_router):
    router, rng, start = map_router("monaco"), np.random.default_rng(0), 7 * 3600
    for origin, destination in rng.choice(router.network.roads.node_lonlat, (6, 2)).tolist():
        found = router.scheduled_route(
            origin,
            destination,
            [Window(origin, latest=start + 7200)],
            depart_at=start,
            free_wait_at_origin=True,
            step_s=300,
            budget_s=10,
        )
        times = range(start, start + 7201, 300)
        least_s = min(router.route(origin, destination, depart_at=t).duration_s for t in times)
        assert (found.cost, found.optimal) == (pytest.approx(least_s, abs=0.05), True)


@pytest.mark.parametrize(
    ("windows", "options", "error", "cause"),
    [
        ([Window(1, 100, 50)], {}, BadTimeError, r"windows\[0\]: latest is before"),
        ([Window(1), Window(2, "soon")], {}, BadTimeError, r"windows\[1\].earliest"),
        ([Window(1, 9e6)], {}, LimitError, "7 days"),
        ([Window(1)] * 26, {}, LimitError, "25 of them"),
        ([Window(1, stop_s=math.nan)], {}, InputError, "stop_s"),
        ([Window(1, stop_s=5, visit=False)], {}, InputError, "must be visited"),
        ([Window(1, visit=False)] * 2, {}, InputError, "one junction"),
        ([], {"wait_cost_per_s": -1}, InputError, "wait_cost_per_s"),
        ([], {"step_s": 0}, InputError, "step_s"),
    ],
)
def test_bad_arguments_are_named(windows, options, error, cause):
    with pytest.raises(error, match=cause):
        line().scheduled_route(0, 2, windows, depart_at=0, **options)
