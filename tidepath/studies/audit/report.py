"""An audit's findings as plain data, in the input's own ids."""

from typing import Any

from tidepath.network.dataset import Dataset
from tidepath.network.roads import Roads
from tidepath.studies.audit.comparison import Comparison
from tidepath.studies.audit.milp import Solution
from tidepath.studies.audit.repairs import Repair
from tidepath.times import format_time

REPAIR_FIELDS = (
    *("from_node", "to_node", "day_types", "time_of_day"),
    *("input_s", "repaired_s", "wait_s", "saving_s"),
)


def repair_body(dataset: Dataset, repair: Repair) -> dict[str, Any]:
    minutes, seconds = divmod(int(repair.enter_s), 60)
    times_s = repair.input_s, repair.repaired_s, repair.wait_s, repair.saving_s
    values = (
        *_nodes(dataset.roads, [repair.link]),
        " ".join(repair.day_types) or "all",
        f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
        *(round(time_s, 3) for time_s in times_s),
    )
    return dict(zip(REPAIR_FIELDS, values, strict=True))


def trip_body(comparison: Comparison) -> dict[str, Any]:
    part, unrepaired = comparison.part, comparison.engine_unrepaired
    nodes = _nodes(part.roads, unrepaired.links)
    return {
        "from_node": nodes[0],
        "to_node": nodes[-1],
        "depart_at": format_time(comparison.depart_s, part.calendar.zone),
        "subnetwork": {
            "nodes": part.roads.node_count,
            "links": part.roads.link_count,
            "holds_best_route": comparison.no_waiting.route.duration_s <= comparison.outside_s,
        },
        "agrees": comparison.agrees,
        "engine": {
            "duration_s": round(comparison.engine_s, 3),
            "unrepaired_s": round(unrepaired.duration_s, 3),
            "nodes": nodes,
        },
        "waiting": _solution_body(comparison, comparison.waiting),
        "no_waiting": _solution_body(comparison, comparison.no_waiting),
    }


def _solution_body(comparison: Comparison, solution: Solution) -> dict[str, Any]:
    roads, zone = comparison.part.roads, comparison.part.calendar.zone
    return {
        "duration_s": round(solution.route.duration_s, 3),
        "lower_bound_s": round(solution.lower_bound_s, 3),
        "gap": solution.gap,
        "optimal": solution.optimal,
        "nodes": _nodes(roads, solution.route.links),
        "waits": [
            {
                "node": _nodes(roads, [wait.link])[0],
                "start": format_time(comparison.depart_s + wait.start_s, zone),
                "wait_s": round(wait.wait_s, 3),
            }
            for wait in solution.route.waits
        ],
        "binaries": solution.binaries,
        "tree_nodes": solution.tree_nodes,
        "solve_s": round(solution.solve_s, 3),
    }


def _nodes(roads: Roads, links: list[int]) -> list[int]:
    return list(roads.node_id[[roads.link_tail[links[0]], *roads.link_head[links]]].tolist())
