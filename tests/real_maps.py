"""Networks of the real maps, each built once per test run and shared by its workers."""

import fcntl
import os
from functools import cache

import pytest

import tidepath
from tidepath.core.prepare import prepare
from tidepath.core.storage import save
from tidepath.readers.osm import read_osm
from tidepath.readers.profiles.rush_hours import with_rush_hours

MAPS = {
    "heidelberg": "heidelberg.osm.pbf",
    "helsinki": "Helsinki.osm.pbf",
    "liechtenstein": "liechtenstein-latest.osm.pbf",
    "manhattan": "manhattan.osm.pbf",
    "milan": "milan_italy_small.osm.pbf",
    "monaco": "monaco.osm.pbf",
    "moscow": "moscow.osm.gz",
}


@pytest.fixture(scope="session")
def map_file(shared):
    """Gives the path of one of `MAPS`."""
    return lambda name: shared / "data" / "osm" / MAPS[name]


@pytest.fixture(scope="session")
def map_folder(map_file, tmp_path_factory):
    """Gives the shared folder of a built map, with generated rush hours or at free flow."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def built(name, rush_hours=True):
        folder = root / f"{name}-{'rush-hours' if rush_hours else 'free-flow'}"
        with folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                dataset = read_osm(map_file(name))
                save(prepare(with_rush_hours(dataset) if rush_hours else dataset), folder)
        return folder

    return built


@pytest.fixture(scope="session")
def map_router(map_folder):
    """Gives a map's router, which all tests share: to apply traffic, load `map_folder` anew."""
    load = cache(tidepath.load)
    return lambda name, rush_hours=True: load(map_folder(name, rush_hours))
