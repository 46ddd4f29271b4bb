"""Real maps: exact routes, legal by an independent reading of the file, and close to OSRM's."""

import itertools
from collections import defaultdict

import numpy as np
import osmium
import pytest

from tests.real_maps import MAPS
from tidepath.errors import NoRouteError

MONDAY_S = 1_791_763_200  # 2026-10-12T00:00Z


def random_trips(router):
    """Trips between the coordinates of random nodes, at random times of one week."""
    random = np.random.default_rng(3)
    roads = router.network.roads
    for _ in range(1100):
        ends = ["{},{}".format(*row) for row in random.choice(roads.node_lonlat, 2).tolist()]
        yield ends, MONDAY_S + int(random.integers(7 * 86_400))


def route_or_none(router, ends, depart_at, **options):
    try:
        return router.route(*ends, depart_at=depart_at, **options)
    except NoRouteError:
        return None


@pytest.mark.parametrize("name", MAPS)
def test_tdcalt_equals_dijkstra_in_rush_hours(map_router, name):
    router = map_router(name)
    routed = slowed = 0
    for ends, time in itertools.islice(random_trips(router), 100):
        fast = route_or_none(router, ends, time)
        plain = route_or_none(router, ends, time, algorithm="dijkstra")
        assert (fast is None) == (plain is None), (ends, time)
        if fast:
            assert fast.duration_s == pytest.approx(plain.duration_s, abs=0.05), (ends, time)
            routed += 1
            slowed += fast.duration_s > fast.free_flow_s + 1
    assert routed >= 95
    assert slowed >= 10


class Law:
    """A file's untimed one-ways and turn restrictions, read with none of the importer's code."""

    def __init__(self, path):
        self.steps = set()  # the pairs of nodes that some way allows
        self.rules = defaultdict(list)  # by first pair: whether it is `only_*`, and the nodes
        self._ways = {}
        for item in osmium.FileProcessor(path, osmium.osm.WAY | osmium.osm.RELATION):
            if item.is_way() and ("highway" in item.tags or item.tags.get("route") == "ferry"):
                self._add_way(item)
            elif item.is_relation() and item.tags.get("type") == "restriction":
                self._add_restriction(item)

    def _add_way(self, way):
        nodes = [node.ref for node in way.nodes]
        implied = way.tags.get("highway") == "motorway" or way.tags.get("junction") == "roundabout"
        oneway = way.tags.get("oneway", "yes" if implied else "no")
        oneway = "no" if "oneway:conditional" in way.tags else oneway
        if len(nodes) < 2 or way.tags.get("highway") in ("steps", "construction", "platform"):
            return
        self._ways[way.id] = nodes
        if oneway != "-1":
            self.steps.update(itertools.pairwise(nodes))
        if oneway not in ("yes", "true", "1"):
            self.steps.update(itertools.pairwise(nodes[::-1]))

    def _add_restriction(self, relation):
        tags = relation.tags
        sign = "" if "hour_on" in tags else tags.get("restriction", "")
        if not sign.startswith(("no_", "only_")) or "motorcar" in tags.get("except", ""):
            return
        members = defaultdict(list)
        for member in relation.members:
            nodes = [member.ref] if member.type == "n" else self._ways.get(member.ref, [])
            members[member.role].append(nodes)
        if not members["via"]:
            return
        for source, target in itertools.product(members["from"], members["to"]):
            parts = [source, *members["via"], target]
            for turned in itertools.product(*({tuple(p), tuple(p[::-1])} for p in parts)):
                if all(a and b and a[-1] == b[0] for a, b in itertools.pairwise(turned)):
                    via = [node for part in turned[1:-1] for node in part[1:]]
                    nodes = [*turned[0][-2:], *via, turned[-1][1]]
                    if self.steps.issuperset(itertools.pairwise(nodes)):
                        self.rules[tuple(nodes[:2])].append((sign.startswith("only_"), nodes))

    def offences(self, nodes):
        for at, step in enumerate(itertools.pairwise(nodes)):
            if step not in self.steps:
                yield "wrong way", step
            for is_only, rule in self.rules.get(step, ()):
                driven = nodes[at : at + len(rule)]
                if driven != rule[: len(driven)] if is_only else driven == rule:
                    yield "banned turn", rule


def test_the_independent_check_sees_offences(city):
    town = city("A---B->-C\n    |\n    D---E", no_turn=["ABDE"], only_turn=["DBA"])
    law = Law(town.file)
    found = {
        path: [kind for kind, _ in law.offences([town.ids[letter] for letter in path])]
        for path in ("ABC", "CBA", "ABDE", "DBC", "EDBA")
    }
    banned = ["banned turn"]
    assert found == {"ABC": [], "CBA": ["wrong way"], "ABDE": banned, "DBC": banned, "EDBA": []}


@pytest.mark.parametrize("name", ["milan", "manhattan", "moscow"])
def test_a_thousand_routes_break_no_rule_of_the_file(map_router, map_file, name):
    router, law = map_router(name), Law(map_file(name))
    routes = list(filter(None, (route_or_none(router, *trip) for trip in random_trips(router))))
    assert len(routes) >= 1000
    rules_met = set()
    for route in routes:
        nodes = list(route.nodes)
        assert not list(law.offences(nodes))
        rules_met |= law.rules.keys() & itertools.pairwise(nodes)
    assert len(rules_met) >= 50


@pytest.mark.parametrize("name", ["heidelberg", "milan"])
def test_free_flow_routes_agree_with_osrm(map_router, shared, name):
    router = map_router(name, rush_hours=False)
    trips = np.loadtxt(shared / "data" / "osrm-answers" / f"{name}.csv", delimiter=",", skiprows=1)
    ratios = []
    for from_lon, from_lat, to_lon, to_lat, distance_m, duration_s in trips.tolist():
        ends = f"{from_lon},{from_lat}", f"{to_lon},{to_lat}"
        if route := route_or_none(router, ends, MONDAY_S):
            ratios.append((route.distance_m / distance_m, route.duration_s / duration_s))
    length, duration = np.array(ratios).T
    assert len(ratios) >= 0.99 * len(trips)
    assert np.sum(abs(length - 1) <= 0.1) >= 0.8 * len(trips)
    assert 0.8 <= np.median(duration) <= 1.2
