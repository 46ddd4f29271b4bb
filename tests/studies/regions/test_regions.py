import math
import random

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from tests.live_traffic import MORNING, disturb, random_places, route_or_none
from tests.reference import DAY, Model, random_model
from tidepath.errors import FileError, InputError, NoRouteError
from tidepath.network.time.changes import Changes, Incident
from tidepath.queries.routes.guaranteed import choose_region
from tidepath.router import Router
from tidepath.search.regions import storage
from tidepath.studies.regions.prepare import prepare_regions
from tidepath.studies.regions.trip import trip_region


def with_regions(network, folder, k, clusters):
    regions = prepare_regions(network, k, clusters)
    storage.save_regions(regions, folder)
    return Router(network, folder), regions


def grid_model(seed, side=14):
    """Rush hours mild enough, and ways long enough, for regions to leave most of it out."""
    rng, links = random.Random(seed), []
    for node in range(side**2):
        for other in (node + side, node + 1 if (node + 1) % side else math.inf):
            for ends in ((node, other), (other, node)) if other < side**2 else ():
                free_s, peak = rng.uniform(10, 100), rng.randrange(9000, DAY - 9000)
                points = [(0, free_s), (peak, free_s * rng.choice([1, 1, 1.5, 4]))]
                links += [(*ends, [points])] * (rng.random() < 0.9)
    model = Model(side**2, links)
    model.floor = lambda link: links[link][2][0][0][1]
    return model


@pytest.mark.parametrize("make", [random_model, grid_model])
@pytest.mark.parametrize("seed", range(8))
def test_routes_keep_k_and_the_stated_bound(tmp_path, make, seed):
    model, rng = make(seed), random.Random(seed)
    k, clusters = (1, 1.1, 1.5, 3)[seed % 4], (1, 6, 20, 40, 40, 40, 40, 20)[seed]
    router, regions = with_regions(model.router().network, tmp_path, k, clusters)
    for _ in range(25):
        ends, time = rng.choices(range(model.node_count), k=2), rng.uniform(DAY, 2 * DAY)
        best_s = model.arrival(*ends, time) - time
        route = route_or_none(router, *ends, depart_at=time, algorithm="regions")
        assert (route is None) == (best_s == math.inf)
        if route:
            assert best_s - 0.05 <= route.duration_s <= k * best_s + 0.05
            assert model.drive(route.nodes, time) - time == pytest.approx(
                route.duration_s, abs=0.05
            )
            back = router.route(*ends, arrive_by=time + best_s, algorithm="regions")
            assert back.duration_s <= k * best_s + 0.05
            assert model.drive(back.nodes, back.depart_at.timestamp()) <= time + best_s + 0.05
            for one in (route, back):
                assert one.settled <= one.guarantee.max_settled == regions.max_settled
                assert (one.guarantee.holds, one.guarantee.links_past_greatest) == (True, 0)
    if make is grid_model and k == 3:
        assert regions.sizes.mean() < 0.5 * model.node_count


@pytest.mark.parametrize("k", [1.5, 3])
def test_a_region_holds_every_path_that_could_break_k(k):
    """Real routes seldom come near the bound, so this checks the step that its proof rests on."""
    model, rng = grid_model(k), random.Random(k)
    router, link_s = model.router(), np.zeros((model.node_count,) * 2)
    network, regions = router.network, prepare_regions(router.network, k, 30)
    state = np.zeros(model.node_count, int)
    for link, (tail, head, _) in enumerate(model.links):
        link_s[tail, head], state[head] = model.floor(link), network.moves.link_state[link]
    floor_s, needed = floyd_warshall(link_s), 0
    for _ in range(500):
        ends = origin, destination = rng.sample(range(model.node_count), 2)
        region, promised_s = choose_region(regions, network.roads, *map(router.locate, ends))
        through_s = floor_s[link_s[origin] > 0].min(axis=0, initial=np.inf)
        through_s += floor_s[:, link_s[:, destination] > 0].min(axis=1, initial=np.inf)
        near = state[through_s < promised_s / k]
        assert np.unpackbits(regions.flags(region), bitorder="little")[near].all()
        needed += len(near)
    assert needed > 1000


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 1.3])
def test_on_a_map_with_turn_rules_and_live_traffic_a_claim_of_k_is_true(map_router, tmp_path, k):
    router, regions = with_regions(map_router("monaco").network, tmp_path, k, 30)
    places, held = random_places(router, 200, seed=1), []
    for at, ends in enumerate(zip(places[:100], places[99::1], strict=False)):
        if at == 60:
            disturb(router)
        options = {"depart_at": MORNING, "from_bearing": 90 if at % 4 == 1 else None}
        best = route_or_none(router, *ends, **options)
        route = route_or_none(router, *ends, **options, algorithm="regions")
        if at < 60:
            assert route.guarantee.holds if best else route is None
        if route:
            assert route.settled <= regions.max_settled
            assert best.duration_s - 0.05 <= route.duration_s
            assert route.duration_s <= k * best.duration_s + 0.05 or not route.guarantee.holds
            held.append(route.guarantee.holds)
    assert sum(held) > 50


@pytest.fixture
def ring(tmp_path):
    """A street of 30 links of 10 s both ways, and a bypass of 1,000 s from end to end."""
    pairs = [(0, 31), (31, 32), (32, 33), (33, 30)]
    links = [(*pair, [[(0, 250)]]) for pair in pairs] + [(n, n + 1, [[(0, 10)]]) for n in range(30)]
    links[5] = (1, 2, [[(0, 20), (3600, 10), (DAY - 3600, 10)]])  # slow at midnight
    links += [(head, tail, points) for tail, head, points in links]
    return with_regions(Model(34, links).router().network, tmp_path, 1.5, 34)[0]


def test_the_answer_says_when_live_traffic_has_passed_the_greatest_times(ring):
    def guarantee(seconds):
        jam = Incident(np.int32([19]), np.array([seconds]), MORNING, math.inf)
        ring.apply(Changes(1, incidents={"jam": jam}), MORNING)
        return ring.route(0, 30, depart_at=MORNING, algorithm="regions").body()["guarantee"]

    seen = [guarantee(seconds) for seconds in (10.0, 11.0, 5000.0)]
    assert [one["holds"] for one in seen] == [True, True, False]
    assert [one["links_past_greatest"] for one in seen] == [0, 1, 1]
    with pytest.raises(NoRouteError, match="inside the guarantee region"):
        guarantee(math.inf)
    assert ring.route(0, 30, depart_at=MORNING).duration_s == 1000


@pytest.mark.parametrize(("options", "cause"), [({"via": [3]}, "via"), ({"k": 1.2}, "k = 1.5")])
def test_what_the_regions_cannot_promise_is_refused(ring, options, cause):
    with pytest.raises(InputError, match=cause):
        ring.route(0, 30, algorithm="regions", **options)


def test_a_file_that_does_not_fit_is_refused_by_name(ring, tmp_path, monkeypatch):
    other, file = random_model(0).router().network, tmp_path / "regions.npz"
    with pytest.raises(FileError, match=f"regions.npz.*build {ring.network.build_id}"):
        Router(other, tmp_path).route(0, 1, algorithm="regions")
    whole = file.read_bytes()
    for damaged in (b"", whole[:-30], whole[:4000] + bytes(range(200)) + whole[4200:]):
        file.unlink()
        file.write_bytes(damaged)
        with pytest.raises(FileError, match=r"regions.npz.*cut or damaged"):
            ring.route(0, 1, algorithm="regions")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 2)
        with_regions(ring.network, tmp_path, 2, 2)
    with pytest.raises(FileError, match=r"regions.npz.*format 2"):
        ring.route(0, 1, algorithm="regions")
    file.unlink()
    with pytest.raises(InputError, match="tidepath regions"):
        ring.route(0, 1, algorithm="regions")


def test_a_trips_region_holds_the_fastest_route_of_every_hour(map_router):
    router = map_router("monaco")
    places, roads, sizes = random_places(router, 12, seed=2), router.network.roads, []
    for ends in zip(places[:6], places[5:], strict=False):
        region = trip_region(router, *ends)
        drawn = [feature["properties"] for feature in region["features"]]
        pairs = {(one["from_node"], one["to_node"]) for one in drawn}
        for hour in range(0, 24, 2):
            route = router.route(*ends, depart_at=MORNING + 3600 * hour)
            links = route.legs[0].path.driven["link"]
            tails, heads = roads.node_id[[roads.link_tail[links], roads.link_head[links]]]
            assert set(zip(tails, heads, strict=True)) <= pairs
            assert region["least_s"] - 0.05 <= route.duration_s <= region["greatest_s"] + 0.05
        sizes.append((len(drawn), len(trip_region(router, *ends, k=1.5)["features"])))
    exact, loose = np.sum(sizes, axis=0)
    assert loose < exact < 0.6 * len(sizes) * roads.link_count
