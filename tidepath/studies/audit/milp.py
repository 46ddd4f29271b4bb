"""The fastest path under non-FIFO costs, as a mixed-integer linear program for HiGHS.

This is GTDSPP of Nannicini's thesis (§1.3.2, §9.2.1), with its products x·δ and x·δ·d as variables
of their own. Each linear piece of an arc's cost has a binary `used` and a continuous
`along ≤ used`, the share of the piece at which the arc is entered. Entry and exit times are linear
in the two and zero on unused pieces, so no big-M constant is needed:

    minimise    the exit times into the target
    flow        used out of a vertex − used into it = 1 at the source, −1 at the target, else 0
    once        used into a vertex ≤ 1
    time        entries out of a vertex, less turn delays − exits into it ≥ 0  (= 0 without waiting)

Prohibited turns are arcs that the turn graph lacks. The thesis's x_uv + x_vw ≤ 1 would also forbid
driving both links with a loop round the block between them.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from tidepath.compiled.arrays import F64, I32
from tidepath.errors import LimitError, NoRouteError
from tidepath.studies.audit.pieces import Pieces, narrow
from tidepath.studies.audit.quiet import muted_stdout
from tidepath.studies.audit.trip import Curve, Drive, TripGraph, drive
from tidepath.studies.branching.relaxation import Program
from tidepath.studies.branching.tree import Result, Rule, branch_and_bound

MAX_PIECES = 200_000
PROOF_TOLERANCE_S = 0.01


@dataclass(frozen=True)
class Solution:
    route: Drive  # the best found, timed on the costs themselves
    lower_bound_s: float
    binaries: int
    solve_s: float
    tree_nodes: int

    @property
    def optimal(self) -> bool:
        return self.route.duration_s - self.lower_bound_s <= PROOF_TOLERANCE_S

    @property
    def gap(self) -> float:
        """The share of the route's duration that another route might still save."""
        return 0.0 if self.optimal else 1 - self.lower_bound_s / self.route.duration_s


def static_start(graph: TripGraph, curve: Curve) -> list[int]:
    """The fastest path if all costs stayed as they are at the departure."""
    at_departure_s = np.array([curve(link, 0, 0)[1][0] for link in graph.link.tolist()])
    if (path := graph.static_path(at_departure_s + graph.delay_s)) is None:
        raise NoRouteError("no route leads from the origin to the destination")
    return path


def solve(
    graph: TripGraph, curve: Curve, *, waiting: bool, time_limit_s: float, rule: Rule | None = None
) -> Solution:
    """The fastest path that visits no vertex twice, or the best found in the time.

    With a branching `rule`, our own branch and bound takes the place of HiGHS's.
    """
    started = time.monotonic()
    pieces, path, bound_s = narrow(graph, curve, static_start(graph, curve), waiting=waiting)
    if len(pieces.arc) > MAX_PIECES:
        raise LimitError(
            f"the program would have {len(pieces.arc):,} binaries, and the limit is "
            f"{MAX_PIECES:,}; audit fewer nodes or a shorter trip"
        )
    program = formulate(graph, pieces, waiting)
    left_s = time_limit_s - (time.monotonic() - started)
    if rule is None:
        result = run_highs(program, left_s)
    else:
        known_s = drive(curve, *graph.steps(path), waiting=waiting).duration_s
        result = branch_and_bound(program, rule, left_s, cutoff=known_s)
    paths = [path] if result.x is None else [_chosen_path(graph, pieces, result.x), path]
    drives = [drive(curve, *graph.steps(arcs), waiting=waiting) for arcs in paths]
    best = min(drives, key=lambda route: route.duration_s)
    # A bound above the time of a real route would be a numerical failure, and proves nothing.
    if result.bound <= best.duration_s + PROOF_TOLERANCE_S:
        bound_s = max(bound_s, result.bound)
    elapsed_s = time.monotonic() - started
    return Solution(best, min(bound_s, best.duration_s), len(pieces.arc), elapsed_s, result.nodes)


def formulate(graph: TripGraph, pieces: Pieces, waiting: bool) -> Program:
    rows, count = _constraints(graph, pieces, waiting), len(pieces.arc)
    return Program(
        cost=_arrival(graph, pieces),
        matrix=vstack([some.A for some in rows], format="csr"),
        row_lower=np.concatenate([some.lb for some in rows]),
        row_upper=np.concatenate([some.ub for some in rows]),
        upper=np.ones(2 * count),
        integer=np.repeat([True, False], count),
    )


def run_highs(program: Program, seconds: float) -> Result:
    with muted_stdout():  # SciPy's HiGHS prints traces whatever its options say
        found = milp(
            program.cost,
            constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
            integrality=program.integer,
            bounds=Bounds(0, program.upper),
            options={"time_limit": max(seconds, 0), "mip_rel_gap": 1e-8},
        )
    bound = -np.inf if found.mip_dual_bound is None else found.mip_dual_bound
    return Result(found.x, bound, -np.inf, found.mip_node_count or 0)


def _arrival(graph: TripGraph, pieces: Pieces) -> F64:
    """The objective, over all `used` and then all `along`."""
    last = graph.head[pieces.arc] == graph.target
    return np.concatenate([pieces.leave_s[:, 0] * last, np.diff(pieces.leave_s)[:, 0] * last])


def _constraints(graph: TripGraph, pieces: Pieces, waiting: bool) -> list[LinearConstraint]:
    count = len(pieces.arc)
    leaving = _incidence(graph.tail[pieces.arc], graph.vertex_count)
    entering = _incidence(graph.head[pieces.arc], graph.vertex_count)
    used, along = eye_array(count, 2 * count), eye_array(count, 2 * count, k=count)
    supply = np.zeros(graph.vertex_count)
    supply[[graph.source, graph.target]] = 1, -1
    start = _time_of(pieces.enter_s - graph.delay_s[pieces.arc, None])
    wait = (leaving @ start - entering @ _time_of(pieces.leave_s))[: graph.target]
    return [
        LinearConstraint((leaving - entering) @ used, supply, supply),
        LinearConstraint(entering @ used, ub=1),
        LinearConstraint(along - used, ub=0),
        LinearConstraint(wait, 0, np.inf if waiting else 0),
    ]


def _incidence(vertices: I32, vertex_count: int) -> csr_array:
    count = len(vertices)
    return csr_array((np.ones(count), (vertices, np.arange(count))), shape=(vertex_count, count))


def _time_of(ends_s: F64) -> csr_array:
    """A row per piece: the time between its two ends that `used` and `along` stand for."""
    return hstack([diags_array(ends_s[:, 0]), diags_array(np.diff(ends_s)[:, 0])], format="csr")


def _chosen_path(graph: TripGraph, pieces: Pieces, values: F64) -> list[int]:
    arcs = pieces.arc[values[: len(pieces.arc)] > 0.5]
    onward = np.full(graph.vertex_count, -1, np.int64)
    onward[graph.tail[arcs]] = arcs
    return graph.follow(onward)
