from dataclasses import replace
from datetime import datetime
from itertools import islice

import numpy as np
import pytest

from benchmarks.audit import SIZES, random_trips, read_rome
from tidepath.core.prepare import prepare
from tidepath.errors import LimitError, NoRouteError
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.turns import free_turns
from tidepath.readers.osm import read_osm
from tidepath.readers.profiles.rush_hours import with_rush_hours
from tidepath.router import Router
from tidepath.studies.audit.comparison import Effort, compare
from tidepath.studies.audit.input_times import InputTimes
from tidepath.studies.audit.milp import solve
from tidepath.studies.audit.trip import trip_graph

# From 1 to 3: through 2, where a jam clears at 30 s, or through 4 in a steady 60 s.
JAM = Dataset(
    "jam",
    straight_roads(np.arange(1, 5), [0, 1, 0, 3], [1, 2, 3, 2], [10, 5, 30, 30]),
    profiles=Profiles(pack([[(0, 100), (20, 100), (30, 5)]]), np.int32([[-1], [0], [-1], [-1]])),
)


@pytest.mark.parametrize(
    ("size", "speed_kmh", "gaussian"),
    [*((size, speed_kmh, False) for size in SIZES for speed_kmh in (50, 5)), (30, 5, True)],
)
def test_equals_the_engine_on_subnetworks_of_rome(shared, size, speed_kmh, gaussian):
    rome = read_rome(shared / "data/graphs/rome99.gr", speed_kmh)
    for part, *ends in islice(random_trips(rome, size, gaussian), 4):
        graph = trip_graph(part.roads, free_turns(part.roads), *map(part.roads.node, ends))
        solution = solve(graph, InputTimes(part, 0), waiting=True, time_limit_s=300)
        route = Router(prepare(part)).route(*ends, depart_at=0)
        assert solution.optimal
        assert solution.route.duration_s == pytest.approx(route.duration_s, abs=0.05)


def test_shows_what_the_repair_changed():
    audit = compare(JAM, 1, 3, 0)
    assert audit.engine_s == pytest.approx(35, abs=0.05)
    assert audit.waiting.route.duration_s == 35
    assert audit.engine_unrepaired.duration_s == 110
    assert audit.no_waiting.route.duration_s == 60
    assert audit.agrees


def test_a_wrong_engine_time_is_told_from_an_unfinished_proof():
    audit = compare(JAM, 1, 3, 0)
    unproven = replace(audit, waiting=replace(audit.waiting, lower_bound_s=30))
    assert unproven.agrees is None
    assert replace(unproven, engine_s=29).agrees is False
    assert replace(unproven, engine_s=36).agrees is False


def test_knows_how_fast_a_route_outside_the_subnetwork_could_be():
    audit = compare(JAM, 1, 3, 0, Effort(nodes=3))
    assert audit.part.roads.node_id.tolist() == [1, 2, 3]
    assert (audit.no_waiting.route.duration_s, audit.outside_s) == (110, 60)


def test_refuses_a_trip_that_is_too_long_or_impossible():
    with pytest.raises(LimitError, match="passes 3 junctions"):
        compare(JAM, 1, 3, 0, Effort(nodes=2))
    with pytest.raises(NoRouteError, match="from node 3 to node 1"):
        compare(JAM, 3, 1, 0)


@pytest.mark.parametrize(
    "seam", ["2026-05-09T00:00+02:00", "2026-03-29T02:00+01:00", "2026-10-25T03:00+02:00"]
)
def test_equals_the_engine_across_day_types_and_clock_changes(seam):
    random = np.random.default_rng(0)
    times = np.arange(0, DAY_S, 600)
    functions = [list(zip(times, random.uniform(20, 900, 144), strict=True)) for _ in range(16)]
    profiles = Profiles(pack(functions), np.arange(16, dtype=np.int32).reshape(4, 4))
    dataset = replace(JAM, profiles=profiles, calendar=Calendar("Europe/Berlin"))
    for before_s in (700, 300, 40, 10):
        assert compare(dataset, 1, 3, datetime.fromisoformat(seam).timestamp() - before_s).agrees


def test_equals_the_whole_network_on_a_map_with_turn_rules(shared):
    dataset = with_rush_hours(read_osm(shared / "data/osm/moscow.osm.gz"))
    router, random = Router(prepare(dataset)), np.random.default_rng(2)
    junctions = dataset.roads.node_id[np.unique(dataset.roads.link_tail)]
    depart_s, checked = datetime.fromisoformat("2026-05-05T08:00+03:00").timestamp(), 0
    for origin, destination in random.choice(junctions, (10, 2), replace=False).tolist():
        try:
            whole_s = router.route(origin, destination, depart_at=depart_s).duration_s
        except NoRouteError:
            continue
        audit = compare(dataset, origin, destination, depart_s, Effort(1000, 120))
        assert audit.agrees
        assert audit.waiting.route.duration_s == pytest.approx(whole_s, abs=0.05)
        assert audit.engine_unrepaired.duration_s == pytest.approx(whole_s, abs=0.05)
        checked += 1
    assert checked >= 5
