"""`tidepath robust`, `tidepath ranked` and `tidepath scheduled`"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tidepath.cli.display import print_json, print_table
from tidepath.cli.route import summary
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import FromOption, Geometry, RadiusOption, TimeOption, ToOption
from tidepath.cli.vehicle_options import takes_vehicle
from tidepath.errors import InputError
from tidepath.rules.vehicle import VehicleOptions

if TYPE_CHECKING:
    from tidepath.planning.scheduled.window import Window

Spread = Annotated[
    float, typer.Option(help="Deviation over mean, for links with no fitted spread.")
]
CostPerSecond = Annotated[float, typer.Option(help="The cost of a second on the road.")]
CostPerKm = Annotated[float, typer.Option(help="The cost of a kilometre.")]
BudgetOption = Annotated[float, typer.Option(help="How long to search.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the body of the HTTP route.")]


@takes_vehicle
def robust(
    folder: NetworkArgument,
    origin: FromOption,
    destination: ToOption,
    earliest: TimeOption = None,
    latest: TimeOption = None,
    deviations: Annotated[float, typer.Option(help="Widen intervals by this many spreads.")] = 1.0,
    spread: Spread = 0.0,
    method: Literal["branch_and_bound", "path_ranking"] = "branch_and_bound",
    budget_s: BudgetOption = 1.0,
    radius_m: RadiusOption = 5000,
    geometry: Geometry = "geojson",
    as_json: AsJson = False,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Find the route that can lose least to the best in hindsight, for a span of departures."""
    from tidepath.router import load

    found = load(folder).robust_route(
        origin,
        destination,
        earliest=earliest,
        latest=latest,
        deviations=deviations,
        spread=spread,
        method=method,
        budget_s=budget_s,
        radius_m=radius_m,
        **vehicle,
    )
    if as_json:
        print_json(found.body(geometry))
        return
    print(summary(found.route))
    print(f"Range      {found.best_case_s:.1f} to {found.worst_case_s:.1f} s")
    print(f"Regret     {found.regret_s:.1f} s at most")
    print(_proof(found.optimal, f"no route has less regret than {found.bound_s:.1f} s"))


@takes_vehicle
def ranked(
    folder: NetworkArgument,
    origin: FromOption,
    destination: ToOption,
    depart_at: TimeOption = None,
    count: Annotated[int, typer.Option(help="How many routes.")] = 3,
    deadline: TimeOption = None,
    criterion: Literal["expected_time", "expected_cost", "on_time"] = "expected_time",
    max_overlap: Annotated[
        float, typer.Option(help="The most that a route may share with a better one, from 0 to 1.")
    ] = 1.0,
    spread: Spread = 0.15,
    cost_per_s: CostPerSecond = 1.0,
    cost_per_km: CostPerKm = 0.0,
    budget_s: BudgetOption = 1.0,
    radius_m: RadiusOption = 5000,
    geometry: Geometry = "geojson",
    as_json: AsJson = False,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Rank routes by expected time, expected cost or the chance to meet a deadline."""
    from tidepath.router import load

    found = load(folder).ranked_routes(
        origin,
        destination,
        depart_at=depart_at,
        count=count,
        deadline=deadline,
        criterion=criterion,
        max_overlap=max_overlap,
        spread=spread,
        cost_per_s=cost_per_s,
        cost_per_km=cost_per_km,
        budget_s=budget_s,
        radius_m=radius_m,
        **vehicle,
    )
    if as_json:
        print_json(found.body(geometry))
        return
    rows = [
        (
            str(rank),
            f"{one.expected_s:.1f} s",
            f"{one.percentiles_s[5]:.0f} to {one.percentiles_s[95]:.0f} s",
            "" if one.on_time_probability is None else f"{one.on_time_probability:.1%}",
            f"{one.expected_cost:.2f}",
            "" if one.route.distance_m is None else f"{one.route.distance_m / 1000:.2f} km",
            f"{one.overlap:.0%}",
        )
        for rank, one in enumerate(found.routes, 1)
    ]
    print_table(("Route", "Expected", "5% to 95%", "On time", "Cost", "Distance", "Overlap"), rows)
    print(_proof(found.optimal, f"no other route does better than {found.bound:.6g}"))


@takes_vehicle
def scheduled(
    folder: NetworkArgument,
    origin: FromOption,
    destination: ToOption,
    depart_at: TimeOption = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLACE/EARLIEST/LATEST[/STOP_S]",
            help="A place to visit; repeat it in order. Either time may be empty.",
        ),
    ] = None,
    gate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLACE/EARLIEST/LATEST", help="A junction that can be passed only then."
        ),
    ] = None,
    wait_cost_per_s: Annotated[float, typer.Option(help="The cost of a second of waiting.")] = 0.5,
    free_wait_at_origin: Annotated[
        bool, typer.Option("--free-wait-at-origin", help="Leaving later costs nothing.")
    ] = False,
    cost_per_s: CostPerSecond = 1.0,
    cost_per_km: CostPerKm = 0.0,
    step_s: Annotated[float | None, typer.Option(help="The time step of waits by choice.")] = None,
    budget_s: BudgetOption = 1.0,
    radius_m: RadiusOption = 5000,
    geometry: Geometry = "geojson",
    as_json: AsJson = False,
    *,
    vehicle: VehicleOptions,
) -> None:
    """Find the cheapest route and schedule within time windows."""
    from tidepath.router import load

    windows = [parse_window(text, True) for text in window or ()]
    windows += [parse_window(text, False) for text in gate or ()]
    found = load(folder).scheduled_route(
        origin,
        destination,
        windows,
        depart_at=depart_at,
        wait_cost_per_s=wait_cost_per_s,
        free_wait_at_origin=free_wait_at_origin,
        cost_per_s=cost_per_s,
        cost_per_km=cost_per_km,
        step_s=step_s,
        budget_s=budget_s,
        radius_m=radius_m,
        **vehicle,
    )
    if as_json:
        print_json(found.body(geometry))
        return
    rows = [
        (
            str(windows[call.window].at)
            if call.window is not None
            else destination
            if at
            else origin,
            call.arrive_at.isoformat(" ", "seconds"),
            f"{call.wait_s:.0f} s",
            f"{call.stop_s:.0f} s",
            call.depart_at.isoformat(" ", "seconds"),
        )
        for at, call in enumerate(found.schedule)
    ]
    print_table(("Place", "Arrive", "Wait", "Stop", "Leave"), rows)
    print(f"Cost       {found.cost:.2f}")
    print(_proof(found.optimal, f"no schedule costs less than {found.bound:.2f}"))


def parse_window(text: str, visit: bool) -> "Window":
    from tidepath.planning.scheduled.window import Window

    try:
        place, earliest, latest, *rest = (part.strip() for part in text.split("/"))
        (stop_s,) = rest or ["0"]
        return Window(place, earliest or None, latest or None, float(stop_s), visit)
    except ValueError:
        form = "PLACE/EARLIEST/LATEST[/STOP_S], as in node:7/09:00/09:30/300 or node:7//09:30"
        raise InputError(f"{text[:80]!r} is not a window: write {form}") from None


def _proof(optimal: bool, bound: str) -> str:
    return "Optimal    yes" if optimal else f"Optimal    not proven within the budget; {bound}"
