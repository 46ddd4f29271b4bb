"""Writes a manoeuvre as an English sentence."""

from typing import NamedTuple

from tidepath.queries.directions.junctions import Arm
from tidepath.queries.directions.maneuvers import Decision

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


class Signs(NamedTuple):
    exits: str
    destinations: str


def instruction(decision: Decision, signs: Signs) -> str:
    action, joint = _action(decision, signs.exits.replace("; ", "/"))
    if road := _road(decision.onto):
        action += f" {joint} {road}"
    elif decision.leaves and decision.modifier == "straight":
        action += f", off {_road(decision.leaves)}"
    is_signed = signs.destinations and decision.maneuver not in ("new name", "merge")
    return f"{action} toward {signs.destinations}" if is_signed else action


def _road(arm: Arm) -> str:
    ref = "/".join(map(str.strip, arm.ref.split(";")))
    return f"{arm.name} ({ref})" if arm.name and ref else arm.name or ref


def _action(decision: Decision, exits: str) -> tuple[str, str]:
    """What to do, and the word that leads to the name of the road."""
    modifier = decision.modifier or "straight"
    side = modifier.split()[-1]
    ring = (decision.roundabout and decision.roundabout.name) or "the roundabout"
    if decision.came.is_ferry != decision.onto.is_ferry:
        return _at_pier(decision)
    match decision.maneuver:
        case "depart":
            return f"Head {_COMPASS[round(decision.bearing_after / 45) % 8]}", "on"
        case "arrive":
            return "Arrive", "on"
        case "new name":
            return "Continue", "onto"
        case "roundabout" if modifier == "uturn":
            return f"At {ring}, make a U-turn", "onto"
        case "roundabout" if decision.exit:
            return f"At {ring}, take the {_ordinal(decision.exit)} exit", "onto"
        case "roundabout":
            return "Enter the roundabout", "on"
        case "exit roundabout":
            return f"Leave {ring}", "onto"
        case "fork":
            return f"Keep {side} at the fork" + (f" for exit {exits}" if exits else ""), "onto"
        case "merge":
            return f"Merge {side}", "onto"
        case "on ramp" if side == "straight":
            return "Take the ramp ahead", "to"
        case "on ramp":
            return f"Take the ramp on the {side}", "to"
        case "off ramp":
            return f"Take {f'exit {exits}' if exits else 'the exit'} on the {side}", "to"
        case "end of road":
            return f"At the end of the road, turn {modifier}", "onto"
    stays = decision.maneuver == "continue"
    if modifier in ("uturn", "straight"):
        return _turn(modifier), "on" if stays else "onto"
    return _turn(modifier), "to stay on" if stays else "onto"


def _at_pier(decision: Decision) -> tuple[str, str]:
    turn, is_plain = _turn(decision.modifier or "straight"), decision.maneuver == "notification"
    if decision.onto.is_ferry:
        return "Take the ferry" if is_plain else f"{turn} and take the ferry", "on"
    return "Leave the ferry" + ("" if is_plain else f" and {turn[0].lower()}{turn[1:]}"), "onto"


def _turn(modifier: str) -> str:
    if modifier.startswith("slight"):
        return modifier.replace("slight", "Bear")
    return {"uturn": "Make a U-turn", "straight": "Go straight"}.get(modifier, f"Turn {modifier}")


def _ordinal(number: int) -> str:
    endings = {} if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"
