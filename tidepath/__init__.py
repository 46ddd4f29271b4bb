"""Exact time-dependent road routing with live traffic."""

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
    TidepathError,
    UnknownLinkError,
    UnknownNodeError,
    WindowError,
)

if TYPE_CHECKING:
    from tidepath.departures import Departures
    from tidepath.directions.steps import Step
    from tidepath.isochrones import Isochrones
    from tidepath.matching.traces import Match, Matching
    from tidepath.matrix import Matrix
    from tidepath.planning.ranked.question import RankedRoute
    from tidepath.planning.ranked.route import RankedRoutes
    from tidepath.planning.robust.route import RobustRoute
    from tidepath.planning.scheduled.route import ScheduledRoute
    from tidepath.planning.scheduled.window import Window
    from tidepath.route import Leg, Route
    from tidepath.router import Router, load

# Imported at first use, so that a command or service that needs no kernels starts without numba.
_MODULES = {
    "Departures": "departures",
    "Isochrones": "isochrones",
    "Leg": "route",
    "Matrix": "matrix",
    "RankedRoute": "planning.ranked.question",
    "RankedRoutes": "planning.ranked.route",
    "RobustRoute": "planning.robust.route",
    "Match": "matching.traces",
    "Matching": "matching.traces",
    "Route": "route",
    "Router": "router",
    "Step": "directions.steps",
    "ScheduledRoute": "planning.scheduled.route",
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
    "ScheduledRoute",
    "Step",
    "TidepathError",
    "UnknownLinkError",
    "UnknownNodeError",
    "Window",
    "WindowError",
    "load",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'tidepath' has no attribute {name!r}")
    return getattr(import_module(f"tidepath.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
