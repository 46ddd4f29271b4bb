"""The warm-up: each kind of request is made once on the demo city, which compiles its kernels.

`python -m tidepath.services.warm_up_tasks FOLDER` is one worker: it takes the tasks, in order, that
no other worker on that folder has taken. Tasks that share kernels belong together.
"""

import asyncio
import os
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from filelock import FileLock

from tidepath.compiled.events import compiles
from tidepath.core.prepare import prepare
from tidepath.core.storage import FILE_NAME, save
from tidepath.functions.batch import Functions
from tidepath.network.snapping import Snapper
from tidepath.network.time.changes import Changes, Incident
from tidepath.network.time.conditions import link_times
from tidepath.readers.demo import EXAMPLE_TRIP, demo_city
from tidepath.router import Router, load
from tidepath.search.regions.storage import save_regions
from tidepath.studies.regions.prepare import prepare_regions
from tidepath.traffic.feeds.warm_up import warm_up
from tidepath.traffic.live.observations import LiveNetwork

from .query.app import create_app
from .query.replica.engine import Engine

Task = Callable[[Path], object]

_FROM, _TO = EXAMPLE_TRIP
_TRIP = f"from={_FROM}&to={_TO}"
_ALL_OF_IT = {"type": "Polygon", "coordinates": [[[0, 50], [9, 50], [0, 70], [0, 50]]]}


@cache
def _router(folder: Path) -> Router:
    with FileLock(folder / "build.lock"):
        if not (folder / FILE_NAME).exists():
            save(prepare(demo_city()), folder)
    return load(folder)


def _requests(*requests: str | tuple[str, dict[str, Any]]) -> Task:
    """Each is the URL of a GET, or the URL and JSON of a POST."""

    async def send(router: Router) -> None:
        transport = httpx.ASGITransport(create_app(Engine(router)))
        async with httpx.AsyncClient(transport=transport, base_url="http://demo") as client:
            for request in requests:
                url, body = (request, None) if isinstance(request, str) else request
                answer = await client.request("POST" if body else "GET", url, json=body)
                if not answer.is_success:
                    raise RuntimeError(f"{url} gave {answer.status_code}: {answer.text}")

    return lambda folder: asyncio.run(send(_router(folder)))


def _snapping(folder: Path) -> None:
    snapper = Snapper(demo_city().roads)
    snapper.locate(3.0, 55.0)
    snapper.candidates(np.array([[3.0, 55.0]]), 100)


def _live_traffic(folder: Path) -> None:
    router, now = Router(_router(folder).network), time.time()
    segments = np.arange(2, dtype=np.int32)
    jam = Functions(np.array([0, 3]), now + np.array([0.0, 300, 900]), np.array([90.0, 90, 90]))
    closure = Incident(segments[1:], np.array([np.inf]), now, np.inf)
    router.apply(Changes(1, segments=segments[:1], curves=jam, incidents={"closure": closure}))
    router.route(_FROM, _TO, algorithm="alt")
    roads = router.network.roads
    router.link(*roads.node_id[[roads.segment_tail[0], roads.segment_head[0]]].tolist())


def _regions(folder: Path) -> None:
    save_regions(prepare_regions(_router(folder).network, k=2, clusters=2), folder)
    _router(folder).route(_FROM, _TO, algorithm="regions")


def _feeds(folder: Path) -> None:
    router = _router(folder)
    warm_up(LiveNetwork(router.network))
    link_times(router.typical.conditions, np.zeros(1, np.int32), np.zeros(1), np.empty(1))


TASKS: dict[str, Task] = {
    "building": _router,
    "snapping": _snapping,
    "routes": _requests(
        f"/v1/route?{_TRIP}&geometry=polyline6&steps=true",
        f"/v1/route?{_TRIP}&arrive_by=08:00&via={_FROM}",
        *(f"/v1/route?{_TRIP}&algorithm={name}" for name in ("dijkstra", "alt", "tdalt")),
        f"/v1/nearest?at={_FROM}",
        f"/v1/map/trip?{_TRIP}",
        ("/v1/route", {"from": _FROM, "to": _TO, "vehicle": "truck", "avoid_areas": _ALL_OF_IT}),
    ),
    "matrices and isochrones": _requests(
        f"/v1/matrix?sources={_FROM}&targets={_TO}", f"/v1/isochrone?from={_FROM}&minutes=2"
    ),
    "departures": _requests(f"/v1/departures?{_TRIP}&earliest=2026-05-04"),
    "tours": _requests(("/v1/tour", {"from": _FROM, "stops": [{"at": _TO}]})),
    "planning": _requests(
        f"/v1/route/robust?{_TRIP}&earliest=06:00&latest=09:00",
        f"/v1/route/robust?{_TRIP}&earliest=06:00&latest=09:00&method=path_ranking&budget_s=0.5",
        f"/v1/route/ranked?{_TRIP}&count=1",
        ("/v1/route/scheduled", {"from": _FROM, "to": _TO}),
    ),
    "regions": _regions,
    "tiles": _requests("/v1/tiles/roads/12/2082/1295.mvt", "/v1/tiles/traffic/12/2082/1295.mvt"),
    "OSRM's routes": _requests(
        f"/route/v1/car/{_FROM};{_TO}?alternatives=true&steps=true&annotations=true",
        f"/route/v1/car/{_FROM};{_TO};{_FROM}",
        "/nearest/v1/car/polyline(_y{nI_}hQ)",
    ),
    "matching": _requests(f"/match/v1/car/{_FROM};{_FROM}?overview=false"),
    "live traffic": _live_traffic,
    "feeds": _feeds,
}


def work(folder: Path) -> None:
    parent = os.getppid()
    for name in TASKS:
        (folder / f"{name}.listed").touch()
    for name, task in TASKS.items():
        if os.getppid() != parent:
            return
        try:
            (folder / f"{name}.taken").touch(exist_ok=False)
        except FileExistsError:
            continue
        # Compiling may use up a search's budget before its later steps, so go round again.
        while compiles(partial(task, folder)):
            pass
        (folder / f"{name}.done").touch()


if __name__ == "__main__":
    work(Path(sys.argv[1]))
