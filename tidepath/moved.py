"""Keeps the names of released modules importable after the modules have moved."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    f"tidepath.{old}": f"tidepath.{new}"
    for old, new in {
        "departures": "queries.departures",
        "directions": "queries.directions",
        "directions.steps": "queries.directions.steps",
        "info": "queries.info",
        "isochrones": "queries.isochrones",
        "links": "queries.links",
        "matching": "queries.matching",
        "matching.traces": "queries.matching.traces",
        "matrix": "queries.matrix",
        "network.calendar": "network.time.calendar",
        "network.changes": "network.time.changes",
        "places": "network.places",
        "route": "queries.routes.route",
        "traffic.follower": "traffic.log.follower",
    }.items()
}


class MovedModules(MetaPathFinder, Loader):
    """An old name gives the very module that the new one does, so classes stay the same."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
