"""Exact time-dependent road routing with live traffic."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tidepath.errors import (
    BadPlaceError,
    BadTimeError,
    FileError,
    InputError,
    LimitError,
    NoRouteError,
    OffNetworkError,
    RuleError,
    TidepathError,
    UnknownLinkError,
    UnknownNodeError,
    WindowError,
)
from tidepath.moved import MOVED, MovedModules

if TYPE_CHECKING:
    from tidepath.gazetteer.search import SearchResult
    from tidepath.planning.ranked.question import RankedRoute
    from tidepath.planning.ranked.route import RankedRoutes
    from tidepath.planning.robust.route import RobustRoute
    from tidepath.planning.scheduled.route import ScheduledRoute
    from tidepath.planning.scheduled.window import Window
    from tidepath.planning.tours.tour import Tour
    from tidepath.queries.departures import Departures
    from tidepath.queries.directions.steps import Step
    from tidepath.queries.isochrones import Isochrones
    from tidepath.queries.matching.traces import Match, Matching
    from tidepath.queries.matrix import Matrix
    from tidepath.queries.routes.batch import Routes
    from tidepath.queries.routes.route import Leg, Route
    from tidepath.router import Router, load

sys.meta_path.insert(0, MovedModules())

# Imported at first use, so that a command or service that needs no kernels starts without numba.
_MODULES = {
    "Departures": "queries.departures",
    "Isochrones": "queries.isochrones",
    "Leg": "queries.routes.route",
    "Matrix": "queries.matrix",
    "RankedRoute": "planning.ranked.question",
    "RankedRoutes": "planning.ranked.route",
    "RobustRoute": "planning.robust.route",
    "Match": "queries.matching.traces",
    "Matching": "queries.matching.traces",
    "Route": "queries.routes.route",
    "Router": "router",
    "Routes": "queries.routes.batch",
    "SearchResult": "gazetteer.search",
    "Step": "queries.directions.steps",
    "ScheduledRoute": "planning.scheduled.route",
    "Tour": "planning.tours.tour",
    "Window": "planning.scheduled.window",
    "load": "router",
}

__all__ = [
    "BadPlaceError",
    "BadTimeError",
    "Departures",
    "FileError",
    "InputError",
    "Isochrones",
    "Leg",
    "LimitError",
    "Match",
    "Matching",
    "Matrix",
    "NoRouteError",
    "OffNetworkError",
    "RankedRoute",
    "RankedRoutes",
    "RobustRoute",
    "Route",
    "Router",
    "Routes",
    "RuleError",
    "ScheduledRoute",
    "SearchResult",
    "Step",
    "TidepathError",
    "Tour",
    "UnknownLinkError",
    "UnknownNodeError",
    "Window",
    "WindowError",
    "load",
]


def __getattr__(name: str) -> Any:
    if f"tidepath.{name}" in MOVED:
        return import_module(f"tidepath.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module 'tidepath' has no attribute {name!r}")
    return getattr(import_module(f"tidepath.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
