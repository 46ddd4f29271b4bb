"""Writes a manoeuvre as an English sentence."""

from tidepath.queries.directions.maneuvers import Decision

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def instruction(decision: Decision) -> str:
    name, ref = decision.onto.name, decision.onto.ref
    road = f"{name} ({ref})" if name and ref else name or ref
    action, joint = _action(decision)
    return f"{action} {joint} {road}" if road else action


def _action(decision: Decision) -> tuple[str, str]:
    """What to do, and the word that leads to the name of the road."""
    modifier = decision.modifier or "straight"
    side = modifier.split()[-1]
    match decision.maneuver:
        case "depart":
            return f"Head {_COMPASS[round(decision.bearing_after / 45) % 8]}", "on"
        case "arrive":
            return "Arrive", "on"
        case "new name":
            return "Continue", "onto"
        case "notification":
            return (
                ("Take the ferry", "on") if decision.onto.is_ferry else ("Leave the ferry", "onto")
            )
        case "roundabout" if decision.exit:
            return f"At the roundabout, take the {_ordinal(decision.exit)} exit", "onto"
        case "roundabout":
            return "Enter the roundabout", "on"
        case "exit roundabout":
            return "Leave the roundabout", "onto"
        case "fork":
            return f"Keep {side} at the fork", "onto"
        case "merge":
            return f"Merge {side}", "onto"
        case "on ramp" if side == "straight":
            return "Take the ramp ahead", "to"
        case "on ramp":
            return f"Take the ramp on the {side}", "to"
        case "off ramp":
            return f"Take the exit on the {side}", "to"
        case "end of road":
            return f"At the end of the road, turn {modifier}", "onto"
    if modifier == "uturn":
        return "Make a U-turn", "on"
    if modifier == "straight":
        return "Go straight", "on" if decision.maneuver == "continue" else "onto"
    turn = f"Bear {side}" if modifier.startswith("slight") else f"Turn {modifier}"
    return turn, "to stay on" if decision.maneuver == "continue" else "onto"


def _ordinal(number: int) -> str:
    endings = {} if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"
