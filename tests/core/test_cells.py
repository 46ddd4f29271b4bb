import math
import random
import re
from datetime import datetime

import numpy as np
import pytest

from tests.reference import DAY, random_model
from tidepath.compiled import memory, threads
from tidepath.core import cells
from tidepath.core.limits import Limits
from tidepath.errors import LimitError, NoRouteError
from tidepath.network.time.calendar import Calendar
from tidepath.network.time.changes import Changes, Incident

NODES = 240


@pytest.fixture(autouse=True)
def small_cells(monkeypatch):
    monkeypatch.setattr(cells, "CELL_STATES", 20)


def check_routes(router, model, seed, start=0):
    rng, routed = random.Random(seed), 0
    for _ in range(12):
        (source, target), time = rng.choices(range(NODES), k=2), start + rng.randrange(DAY)
        if (best := model.arrival(source, target, time) - time) == math.inf:
            with pytest.raises(NoRouteError):
                router.route(source, target, depart_at=time)
            continue
        route, routed = router.route(source, target, depart_at=time), routed + 1
        assert route.duration_s == pytest.approx(best, abs=0.01)
        assert model.drive(route.nodes, time) - time == pytest.approx(best, abs=0.01)
    assert routed > 4


@pytest.mark.parametrize("seed", range(4))
def test_a_graph_contracted_in_cells_equals_plain_dijkstra(seed):
    model = random_model(seed, NODES)
    router = model.router([Limits(landmarks=4), Limits(breakpoints=20), Limits(3.0)][seed % 3])
    assert router.info.core_states < 0.9 * NODES
    check_routes(router, model, seed)


def test_its_shortcuts_follow_live_traffic():
    model, start = random_model(5, NODES), 20_000 * DAY
    router, links = model.router(), np.arange(0, len(model.links), 3, dtype=np.int32)
    jam = Incident(links, np.full(len(links), 900.0), start, start + 9 * DAY)
    router.apply(Changes(1, incidents={"jam": jam}), now=start)
    model.incidents["jam"] = set(links.tolist()), 900.0, start, start + 9 * DAY
    check_routes(router, model, 5, start)


def test_the_build_is_the_same_on_any_number_of_cores(monkeypatch):
    model, ids = random_model(1, NODES), set()
    for count in (1, 2, 7):
        monkeypatch.setattr(threads, "core_count", lambda count=count: count)
        ids.add(model.router().network.build_id)
    assert len(ids) == 1


def test_shortcuts_with_bridged_gaps_are_exact_around_every_seam():
    model = random_model(2, NODES, Calendar("Europe/Rome"), day_types=4)
    router, rng = model.router(), random.Random(2)
    for text in ("2026-05-08T00:00+02", "2026-03-29T03:00+02", "1979-09-30T00:00+01"):
        for time in datetime.fromisoformat(text).timestamp() + np.arange(-4000, 400, 100):
            ends = rng.choices(range(NODES), k=2)
            try:
                plain = router.route(*ends, depart_at=time, algorithm="dijkstra")
            except NoRouteError:
                continue
            route = router.route(*ends, depart_at=time)
            assert route.duration_s == pytest.approx(plain.duration_s, abs=0.01)


def test_a_build_that_will_not_fit_names_options_with_which_it_does(monkeypatch, caplog):
    monkeypatch.setattr(cells, "CELL_STATES", 100)
    model, generous = random_model(3, NODES, Calendar("UTC"), day_types=4), Limits(expansion=4)
    monkeypatch.setattr(memory, "resident_bytes", lambda: 0)
    monkeypatch.setattr(memory, "_HEADROOM", 1)
    with caplog.at_level("INFO", memory.__name__):
        model.router(generous)
    (forecast,) = caplog.records[-1].args
    monkeypatch.setattr(memory, "spare_bytes", lambda: 0.99 * forecast)
    with pytest.raises(LimitError, match="needs about") as refusal:
        model.router(generous)
    model.router(Limits(float(re.search(r"--expansion ([\d.]+)", str(refusal.value))[1])))

    monkeypatch.setattr(memory, "spare_bytes", lambda: 0.1 * forecast)
    with pytest.raises(LimitError, match=memory.SMALLER_MAP):
        model.router(generous)
