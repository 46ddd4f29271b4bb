"""`Router`, which answers every kind of query on one network."""

import math
import threading
from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from tidepath.core.live import Traffic, typical_traffic
from tidepath.core.network import Network
from tidepath.core.storage import open_network
from tidepath.errors import BadPlaceError, InputError, NotFoundError
from tidepath.gazetteer.search import SearchResult, search
from tidepath.gazetteer.store import gazetteer_beside
from tidepath.network.location import Location
from tidepath.network.places import Place, locate_place, place_key
from tidepath.network.snapping import DEFAULT_BEARING_RANGE, DEFAULT_RADIUS_M, Role, Snapper
from tidepath.network.time.changes import Changes
from tidepath.queries.departures import Departures, find_departures, parse_window
from tidepath.queries.info import NearbyLink, NetworkInfo, describe_network, describe_snap
from tidepath.queries.links import LinkReport, describe_link
from tidepath.queries.matching.matcher import DEFAULT_ACCURACY_M
from tidepath.queries.matching.traces import Match, match_trace, trace_fixes
from tidepath.queries.matrix import Matrix, MatrixQuery, check_size, locate_stops
from tidepath.queries.routes.direct import direct_route
from tidepath.queries.routes.guaranteed import route_in_region
from tidepath.queries.routes.route import Route
from tidepath.queries.routes.trips import (
    RouteAlgorithm,
    check_search,
    plan_or_stay_on_island,
    plan_trip,
    stop_times,
)
from tidepath.queries.tiles.layers import Tiles
from tidepath.rules.vehicle import VehicleOptions, vehicle_for
from tidepath.search.exemptions import needs_of
from tidepath.search.regions.storage import open_regions
from tidepath.search.space import Spaces
from tidepath.times import Time, parse_time, parse_trip_time

if TYPE_CHECKING:
    from tidepath.planning.ranked.question import Criterion
    from tidepath.planning.ranked.route import RankedRoutes
    from tidepath.planning.robust.intervals import OwnIntervals
    from tidepath.planning.robust.route import RobustRoute
    from tidepath.planning.robust.solver import Method
    from tidepath.planning.scheduled.route import ScheduledRoute
    from tidepath.planning.scheduled.window import Window
    from tidepath.planning.tours.stops import Stop
    from tidepath.planning.tours.tour import Tour
    from tidepath.planning.trip import Trip
    from tidepath.queries.isochrones import Isochrones
    from tidepath.queries.routes.batch import Routes


def load(folder: Path | str) -> "Router":
    """Open a network made by `tidepath build`."""
    folder = Path(folder).expanduser()
    return Router(open_network(folder), folder.absolute())


class Router:
    """Answers queries on one network. Any number of threads may use it, during updates too."""

    def __init__(self, network: Network, folder: Path | None = None) -> None:
        self.network = network
        self.folder = folder  # where its guarantee regions may lie
        self.gazetteer = gazetteer_beside(folder) if folder else None
        self.snapper = Snapper(network.roads, network.turns)
        self.spaces = Spaces(network)
        self.typical = typical_traffic(network)
        self.traffic: Traffic = self.typical  # a query reads this once, and so sees one version
        self._tiles = Tiles(network.roads)
        self._updating = threading.Lock()

    @cached_property
    def info(self) -> NetworkInfo:
        return describe_network(self.network)

    def apply(self, changes: Changes, now: float | None = None) -> Traffic:
        """Build the next version of traffic aside and swap it in. A failure changes nothing."""
        with self._updating:
            self.traffic = self.traffic.updated(changes, now)
            return self.traffic

    def locate(
        self,
        place: Place,
        role: Role = "stop",
        bearing: float | None = None,
        bearing_range: float = DEFAULT_BEARING_RANGE,
        radius_m: float = DEFAULT_RADIUS_M,
    ) -> Location:
        """Find a node, or snap a coordinate to the nearest road that suits its role in a trip."""
        roads = self.network.roads
        return locate_place(roads, self.snapper, place, role, bearing, bearing_range, radius_m)

    def route(
        self,
        origin: Place,
        destination: Place,
        *,
        via: Sequence[Place] = (),
        stop_s: float | Sequence[float] = (),
        depart_at: Time | None = None,
        arrive_by: Time | None = None,
        algorithm: RouteAlgorithm = "tdcalt",
        k: float = 1.0,
        from_bearing: float | None = None,
        to_bearing: float | None = None,
        bearing_range: float = DEFAULT_BEARING_RANGE,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> Route:
        """The fastest route from `depart_at`, or the latest one that meets `arrive_by`.

        `stop_s` is the time spent at each via point, or one time for all. With `k` above 1 the
        search is quicker, and the route takes at most `k` times as long as the best.

        This query and the others take `vehicle` ("car", "van" or "truck"), `height_m`, `width_m`,
        `length_m`, `weight_t`, `hazmat`, `avoid` and `avoid_areas`.
        """
        traffic = self.traffic.for_vehicle(vehicle_for(vehicle))
        check_search(algorithm, k)
        if isinstance(via, str):
            raise InputError(f"via must be a list of places, such as [{via[:60]!r}]")
        stops_s = stop_times(stop_s, len(via))
        time, backward = parse_trip_time(depart_at, arrive_by, self.network.calendar.zone)
        first, last = place_key(origin), place_key(destination)
        is_round_trip = first == last and from_bearing == to_bearing
        is_simple = algorithm == "tdcalt" and not stops_s and from_bearing is to_bearing is None
        if (
            is_simple
            and isinstance(first, tuple)
            and isinstance(last, tuple)
            and 0 <= bearing_range <= 180
        ):
            trip = (first, last), float(radius_m), time, backward, float(k)
            if route := direct_route(traffic, self.snapper, self.spaces, *trip):
                return route

        def places(role: Role | None = None) -> list[Location]:
            start = self.locate(origin, role or "origin", from_bearing, bearing_range, radius_m)
            end = self.locate(
                destination, role or "destination", to_bearing, bearing_range, radius_m
            )
            stops = [self.locate(place, role or "stop", radius_m=radius_m) for place in via]
            return [start, *stops, start if is_round_trip and not stops else end]

        def plan(places: list[Location]) -> Route:
            if algorithm == "regions":
                regions = open_regions(self.folder, self.network.build_id)
                return route_in_region(
                    self._exempting(traffic, *places[:2]), regions, places, time, backward, k
                )
            with self.spaces.borrowed() as space:
                return plan_trip(
                    traffic,
                    space,
                    places,
                    stops_s,
                    time,
                    backward=backward,
                    algorithm=algorithm,
                    k=float(k),
                )

        return plan_or_stay_on_island(plan, places(), lambda: places("island"))

    def routes(
        self,
        origins: Any,
        destinations: Any = None,
        *,
        depart_at: Any = None,
        arrive_by: Any = None,
        geometry: bool = False,
        **options: Any,
    ) -> "Routes":
        """What `route` gives for each row, on all cores. A bad row stops no other.

        Each side is a list of places, rows of (lon, lat), a frame with `lon` and `lat`, a
        GeoSeries, or one place for all rows; so is each time. A table with `from_lon`, `from_lat`,
        `to_lon` and `to_lat`, and perhaps the times, needs no `destinations`. `options` are those
        of `route`, less `via`.
        """
        from tidepath.queries.routes.arrays import read_trips
        from tidepath.queries.routes.batch import Batch, check_options

        check_options(options)
        still, zone = copy(self), self.network.calendar.zone  # the copy sees no later traffic
        trips = read_trips(origins, destinations, depart_at, arrive_by, zone)
        parts = still.traffic, self.snapper, self.spaces
        return Batch(trips, *parts, still.route, options, geometry).answer()

    def matrix(
        self,
        sources: Sequence[Place],
        targets: Sequence[Place] | None = None,
        *,
        depart_at: Time | None = None,
        arrive_by: Time | None = None,
        distances: bool = True,
        traffic: Traffic | None = None,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> Matrix:
        """What `route` gives for each source and each target, which are the sources by default.

        `traffic` is a version of this router's traffic to use in place of the newest.
        """
        targets = sources if targets is None else targets
        check_size(sources, targets)
        time, backward = parse_trip_time(depart_at, arrive_by, self.network.calendar.zone)
        stops = locate_stops(partial(self.locate, radius_m=radius_m), sources, targets)
        traffic = self._own(traffic).for_vehicle(vehicle_for(vehicle))
        query = MatrixQuery(traffic, self.spaces, *stops, time, backward, distances)
        return query.answer()

    def departures(
        self,
        origin: Place,
        destination: Place,
        *,
        earliest: Time | None = None,
        latest: Time | None = None,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> Departures:
        """The travel time of every departure from `earliest` (now) to `latest` (a day later)."""
        window = parse_window(earliest, latest, self.network.calendar.zone)
        start, end = self._ends(origin, destination, radius_m)
        traffic = self.traffic.for_vehicle(vehicle_for(vehicle))
        with self.spaces.borrowed() as space:
            return find_departures(traffic, space, start, end, window)

    def isochrone(
        self,
        origin: Place | None = None,
        *,
        destination: Place | None = None,
        minutes: float | Sequence[float],
        depart_at: Time | Sequence[Time] | None = None,
        arrive_by: Time | Sequence[Time] | None = None,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> "Isochrones":
        """Where trips of so many minutes lead from `origin`, or come from to `destination`."""
        from tidepath.queries.isochrones import (
            find_isochrones,  # its geometry libraries are slow to import
        )

        given = [place for place in (origin, destination) if place is not None]
        if len(given) != 1:
            raise InputError("give one place: either from (the origin) or to (the destination)")
        inbound = origin is None
        place = self.locate(given[0], "destination" if inbound else "origin", radius_m=radius_m)
        ends = (None, place) if inbound else (place, None)
        traffic = self._exempting(self.traffic.for_vehicle(vehicle_for(vehicle)), *ends)
        return find_isochrones(traffic, place, inbound, minutes, depart_at, arrive_by)

    def match(
        self,
        points: ArrayLike,
        times: Sequence[Time | None] | None = None,
        *,
        accuracy_m: ArrayLike = DEFAULT_ACCURACY_M,
        max_gap_s: float | None = None,
    ) -> Match:
        """The roads that a GPS trace drove. `points` are rows of (lon, lat), in order.

        A point whose time is None is left out. The trace is split where it pauses for over
        `max_gap_s`; by default, at a long pause that no drive explains.
        """
        zone = self.network.calendar.zone
        times_s = None
        if times is not None:
            times_s = [math.nan if at is None else parse_time(at, zone, "times") for at in times]
        fixes = trace_fixes(points, times_s, accuracy_m, max_gap_s)
        return match_trace(self.traffic, self.snapper, fixes)

    def nearest(
        self,
        at: Place,
        *,
        count: int = 2,
        bearing: float | None = None,
        bearing_range: float = DEFAULT_BEARING_RANGE,
        radius_m: float = DEFAULT_RADIUS_M,
    ) -> list[NearbyLink]:
        """The nearest links, nearest first. A two-way street is two links."""
        snaps = self.snapper.nearest(*self._lonlat(at), count, bearing, bearing_range, radius_m)
        return [describe_snap(self.network.roads, snap) for snap in snaps]

    def search(self, q: str, *, near: Place | None = None, count: int = 10) -> list[SearchResult]:
        """Streets, addresses, places and named points with words that start as those of `q` do.

        Exact names come first and those that need a typo last; among equals, the nearest.
        """
        if self.gazetteer is None:
            raise NotFoundError(
                "this network has no gazetteer to search; build it again from a map with "
                "coordinates, and without --no-search"
            )
        return search(self.gazetteer, q, None if near is None else self._lonlat(near), count)

    def link(self, from_node: int, to_node: int, at: Time | None = None) -> LinkReport:
        """The travel time of the road between two nodes, at a time and over that day."""
        time = parse_time(at, self.network.calendar.zone, "at")
        return describe_link(self.traffic, self.typical, from_node, to_node, time)

    def road_tile(self, z: int, x: int, y: int) -> bytes:
        """A Mapbox Vector Tile of the roads."""
        return self._tiles.roads(z, x, y)

    def scenery_tile(self, z: int, x: int, y: int) -> bytes:
        """A Mapbox Vector Tile of water, parks and place names."""
        return self._tiles.scenery(z, x, y, self.gazetteer)

    def traffic_tile(self, z: int, x: int, y: int, at: Time | None = None) -> bytes:
        """A Mapbox Vector Tile of the roads that are slower than free flow at a time."""
        time = parse_time(at, self.network.calendar.zone, "at")
        return self._tiles.traffic(z, x, y, self.traffic, time)

    def robust_route(
        self,
        origin: Place,
        destination: Place,
        *,
        earliest: Time | None = None,
        latest: Time | None = None,
        deviations: float = 1.0,
        spread: float = 0.0,
        intervals: "OwnIntervals | None" = None,
        method: "Method" = "branch_and_bound",
        budget_s: float = 1.0,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> "RobustRoute":
        """The route that can lose least to the best in hindsight, leaving `earliest` to `latest`.

        A link may take any time that it has during the trip, widened by `deviations` times its
        fitted spread, or `spread` where it has none. `intervals` replaces that on some roads.
        """
        from tidepath.planning.robust.route import robust_route

        trip = self._trip(origin, destination, radius_m, vehicle)
        return robust_route(trip, earliest, latest, deviations, spread, intervals, method, budget_s)

    def ranked_routes(
        self,
        origin: Place,
        destination: Place,
        *,
        depart_at: Time | None = None,
        count: int = 3,
        deadline: Time | None = None,
        criterion: "Criterion" = "expected_time",
        max_overlap: float = 1.0,
        spread: float = 0.15,
        cost_per_s: float = 1.0,
        cost_per_km: float = 0.0,
        budget_s: float = 1.0,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> "RankedRoutes":
        """The best routes when link times are random, with their fitted spread or else `spread`.

        A route is left out if it shares more than `max_overlap` of its length with a better one.
        """
        from tidepath.planning.prices import prices
        from tidepath.planning.ranked.route import ranked_routes

        trip = self._trip(origin, destination, radius_m, vehicle)
        costs = prices(self.network, cost_per_s, cost_per_km)
        return ranked_routes(
            trip, depart_at, count, deadline, criterion, max_overlap, spread, costs, budget_s
        )

    def scheduled_route(
        self,
        origin: Place,
        destination: Place,
        windows: Sequence["Window"] = (),
        *,
        depart_at: Time | None = None,
        wait_cost_per_s: float = 0.5,
        free_wait_at_origin: bool = False,
        cost_per_s: float = 1.0,
        cost_per_km: float = 0.0,
        step_s: float | None = None,
        budget_s: float = 1.0,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> "ScheduledRoute":
        """The cheapest route and schedule that keeps to the windows, ready from `depart_at`.

        Raises `WindowError` with the first window that cannot be met.
        """
        from tidepath.planning.prices import prices
        from tidepath.planning.scheduled.route import scheduled_route

        trip = self._trip(origin, destination, radius_m, vehicle)
        # The trip's ends are snapped by their roles, and their windows must lie with them.
        ends = {place_key(origin): trip.origin, place_key(destination): trip.destination}
        return scheduled_route(
            trip,
            windows,
            lambda place: ends.get(place_key(place)) or self.locate(place, radius_m=radius_m),
            depart_at,
            prices(self.network, cost_per_s, cost_per_km),
            wait_cost_per_s,
            free_wait_at_origin,
            step_s,
            budget_s,
        )

    def tour(
        self,
        origin: Place | None,
        stops: Sequence["Stop"],
        destination: Place | None = None,
        *,
        depart_at: Time | None = None,
        budget_s: float = 3.0,
        traffic: Traffic | None = None,
        radius_m: float = DEFAULT_RADIUS_M,
        **vehicle: Unpack[VehicleOptions],
    ) -> "Tour":
        """The order of the stops that finishes first, with each leg timed when it is driven.

        A stop is a place, a `Window`, or a mapping with a window's fields. An end of None is at
        whichever stop suits. Raises `WindowError` with a window that cannot be met.
        """
        from tidepath.planning.budget import Budget
        from tidepath.planning.tours.stops import tour_problem
        from tidepath.planning.tours.tour import plan_tour

        if origin is None and destination is None:
            raise InputError("a tour needs an origin, a destination or both")
        budget, locate = Budget(budget_s), partial(self.locate, radius_m=radius_m)
        time = parse_time(depart_at, self.network.calendar.zone, "depart_at")
        ends, traffic = (origin, destination), self._own(traffic).for_vehicle(vehicle_for(vehicle))
        return plan_tour(tour_problem(traffic, self.spaces, locate, ends, stops, time), budget)

    def _lonlat(self, place: Place) -> tuple[float, float]:
        parsed = place_key(place)
        lonlat = parsed if isinstance(parsed, tuple) else self.locate(place).lonlat
        if lonlat is None:
            raise BadPlaceError("this network has no coordinates, so nothing is near a place")
        return lonlat

    def _own(self, traffic: Traffic | None) -> Traffic:
        if traffic is not None and traffic.network is not self.network:
            raise InputError("this traffic belongs to another router's network")
        return traffic or self.traffic

    def _exempting(
        self, traffic: Traffic, origin: Location | None, destination: Location | None
    ) -> Traffic:
        with self.spaces.borrowed() as space:
            return traffic.exempting(needs_of(traffic, space, origin, destination).exempt)

    def _trip(
        self, origin: Place, destination: Place, radius_m: float, vehicle: VehicleOptions
    ) -> "Trip":
        from tidepath.planning.trip import Trip

        traffic = self.traffic.for_vehicle(vehicle_for(vehicle))
        return Trip(traffic, self.spaces, *self._ends(origin, destination, radius_m)).prepared()

    def _ends(
        self, origin: Place, destination: Place, radius_m: float
    ) -> tuple[Location, Location]:
        """Each end is snapped for its role. A place given twice must be both left and reached."""
        if place_key(origin) == place_key(destination):
            place = self.locate(origin, radius_m=radius_m)
            return place, place
        start = self.locate(origin, "origin", radius_m=radius_m)
        return start, self.locate(destination, "destination", radius_m=radius_m)
