"""The modules of the release at commit 51bfcac that programs import from, with their names."""

import subprocess
import sys
from importlib import import_module

import pytest

import tidepath

MODULES = {
    "core.live": "Traffic",
    "core.network": "Network",
    "departures": "Departures",
    "directions.steps": "Step",
    "errors": "TidepathError InputError NotFoundError UnavailableError",
    "functions.batch": "Functions pack",
    "info": "NearbyLink NetworkInfo",
    "isochrones": "Isochrones",
    "links": "LinkReport",
    "matching.traces": "Match Matching",
    "matrix": "Matrix",
    "network.calendar": "Calendar",
    "network.changes": "Changes Incident",
    "network.location": "Location",
    "network.snapping": "Role",
    "places": "Place",
    "planning.ranked.question": "Criterion RankedRoute",
    "planning.ranked.route": "RankedRoutes",
    "planning.robust.intervals": "OwnIntervals",
    "planning.robust.route": "RobustRoute",
    "planning.robust.solver": "Method",
    "planning.scheduled.route": "ScheduledRoute",
    "planning.scheduled.window": "Window",
    "route": "Leg Route",
    "router": "Router load",
    "search.fastest": "Algorithm",
    "search.path": "Path",
    "times": "Time",
    "traffic.follower": "Follower FollowerState",
}


@pytest.mark.parametrize("module", MODULES)
def test_a_released_module_imports_with_the_same_classes(module):
    for name in MODULES[module].split():
        thing = getattr(import_module(f"tidepath.{module}"), name)
        assert name not in tidepath.__all__ or thing is getattr(tidepath, name)


def test_each_way_to_import_works_in_a_new_program():
    program = """
import tidepath.matching.traces
from tidepath.traffic import follower
from tidepath.directions import steps
from tidepath import matrix
assert tidepath.matching.traces.Match is tidepath.Match and steps.Step is tidepath.Step
assert tidepath.route.Route is tidepath.Route and matrix.Matrix is tidepath.Matrix
print(follower.Follower.__name__)
"""
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", program], text=True)
    assert printed == "Follower\n"
