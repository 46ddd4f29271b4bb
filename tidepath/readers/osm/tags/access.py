"""Where each vehicle may go, by the tags of a way or a node."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from tidepath.readers.osm.tags.conditional import decide, least_bar, on_the_clock, rule_of
from tidepath.readers.osm.tags.words import NAMES, VEHICLES, Access, Tags, parse_access, parse_size
from tidepath.rules.binding import FREE, SHUT, TRIP_ENDS
from tidepath.rules.table import NO_SIZE, Clause, Group, Rule
from tidepath.rules.vehicle import CAR, KINDS, Kind

_LIMITS = {
    "maxheight": "height_m",
    "maxwidth": "width_m",
    "maxlength": "length_m",
    "maxweight": "weight_t",
    "maxweightrating": "weight_t",
}
ACCESS_KEYS = (*VEHICLES, "access", "hazmat", *_LIMITS)
# The keys whose conditional forms are read.
CONDITIONAL_KEYS = re.compile(
    f"(?:{'|'.join(ACCESS_KEYS)}|oneway|maxspeed|restriction)"
    f"(?::(?:{'|'.join(VEHICLES)}|physical))?(?::forward|:backward)?"
)

_BARS = {
    Access.OPEN: FREE,
    Access.CUSTOMERS: TRIP_ENDS,
    Access.TRIP_ENDS: TRIP_ENDS,
    Access.CLOSED: SHUT,
}
_PASSABLE_BARRIERS = {
    "arch",
    "border_control",
    "bump_gate",
    "cattle_grid",
    "checkpoint",
    "entrance",
    "gate",
    "hampshire_gate",
    "height_restrictor",
    "kerb",
    "lift_gate",
    "no",
    "sally_port",
    "sliding_beam",
    "sliding_gate",
    "swing_gate",
    "toll_booth",
}
ONE_WAY = {  # the sides that may be driven
    **dict.fromkeys(("yes", "true", "1"), ("forward",)),
    **dict.fromkeys(("-1", "reverse"), ("backward",)),
    **dict.fromkeys(("no", "false", "0", "alternating"), ("forward", "backward")),
    "reversible": (),
}

Groups = Mapping[Kind, list[Group]]


class Passage(NamedTuple):
    access: Access  # the best that any vehicle ever has, which is what the graph holds
    rule: Rule  # what holds besides


def access_groups(
    tags: Tags, side: str | None, timed_rules: str, default: Clause, by_name_only: bool = False
) -> Groups:
    """`side` is "forward" or "backward". With `by_name_only`, `access` itself opens nothing."""

    def groups_of(kind: Kind) -> Iterator[Group]:
        keys = with_side(NAMES[kind] if by_name_only else (*NAMES[kind], "access"), side)
        meaning = partial(_access_meaning, kind=kind)
        groups = [decide(tags, keys, kind, meaning, default, opens_if_unread=True)]
        if kind == "truck" and not any(
            meaning(tags.get(key, "")) for key in with_side(["hgv"], side)
        ):
            # What bars the lighter vehicles bars a lorry, but what admits them does not admit it.
            lighter = with_side(("goods", "motorcar"), side)
            groups.append(decide(tags, lighter, kind, meaning, opens_if_unread=True))
        load = decide(tags, with_side(["hazmat"], side), kind, meaning)
        groups.append(tuple(clause._replace(hazmat=True) for clause in load))
        for group in groups:
            yield from on_the_clock(group, timed_rules, TRIP_ENDS)
        for group in _size_groups(tags, kind, side):
            yield from on_the_clock(group, timed_rules)

    return {kind: list(groups_of(kind)) for kind in KINDS}


def one_way_groups(tags: Tags, side: str, timed_rules: str) -> Groups:
    def meaning(value: str) -> Group | None:
        return (Clause(bar=FREE if side in ONE_WAY[value] else SHUT),) if value in ONE_WAY else None

    keys = {kind: [*(f"oneway:{name}" for name in NAMES[kind]), "oneway"] for kind in KINDS}
    return {
        kind: on_the_clock(decide(tags, keys[kind], kind, meaning), timed_rules) for kind in KINDS
    }


def passage(tags: Tags, side: str | None, *parts: Groups, at_least: int = FREE) -> Passage:
    """Splits what the groups say into what the graph can hold, and a rule for the rest."""
    groups = {kind: [group for part in parts for group in part[kind]] for kind in KINDS}
    bar = max(min(map(least_bar, groups.values())), at_least)
    if bar == SHUT:
        return Passage(Access.CLOSED, ())
    if bar == FREE:
        return Passage(Access.OPEN, rule_of(groups))
    rest = {
        kind: [
            tuple(one._replace(bar=one.bar * (one.bar == SHUT)) for one in group) for group in own
        ]
        for kind, own in groups.items()
    }
    tagged = (parse_access(tags.get(key, "")) for key in with_side((*NAMES["car"], "access"), side))
    is_for_customers = next((one for one in tagged if one is not None), None) == Access.CUSTOMERS
    access = Access.CUSTOMERS if is_for_customers and at_least == FREE else Access.TRIP_ENDS
    return Passage(access, rule_of(rest))


def node_passage(tags: Tags, timed_rules: str) -> Passage:
    if "barrier" not in tags and (tags.get("highway") == "crossing" or "crossing" in tags):
        return Passage(Access.OPEN, ())  # its tags are about the path that crosses
    if is_too_small(tags):
        return Passage(Access.CLOSED, ())
    barrier = tags.get("barrier", "no")
    raised_kerb = tags.get("kerb") == "raised" and tags.get("highway") != "crossing"
    bar = FREE if barrier in _PASSABLE_BARRIERS and not raised_kerb else SHUT
    default = Clause(f"barrier={barrier}", TRIP_ENDS if tags.get("bollard") == "rising" else bar)
    groups = access_groups(tags, None, timed_rules, default)
    return passage(tags, None, groups, at_least=TRIP_ENDS if tags.get("locked") == "yes" else FREE)


def is_too_small(tags: Tags) -> bool:
    """Whether not even a car fits."""
    return any(
        0 < parse_size(tags[key]) < getattr(CAR.size, measure)
        for name, measure in _LIMITS.items()
        for key in (name, f"{name}:physical")
        if key in tags
    )


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def with_side(keys: Sequence[str], side: str | None) -> Sequence[str]:
    return [name for key in keys for name in (f"{key}:{side}", key)] if side else keys


def _access_meaning(value: str, kind: Kind) -> Group | None:
    access = parse_access(value, kind)
    return None if access is None else (Clause(bar=_BARS[access]),)


def _size_groups(tags: Tags, kind: Kind, side: str | None) -> Iterator[Group]:
    for name in dict.fromkeys(key.partition(":")[0] for key in tags):
        if name in _LIMITS:
            legal = [*(f"{name}:{vehicle}" for vehicle in NAMES[kind]), name]
            for keys in (legal, [f"{name}:physical"]):
                yield decide(tags, with_side(keys, side), kind, _limit_meaning(_LIMITS[name]))


def _limit_meaning(measure: str) -> Callable[[str], Group | None]:
    def meaning(value: str) -> Group | None:
        if size := min(filter(None, map(parse_size, map(str.strip, value.split(";")))), default=0):
            return Clause(bar=SHUT, above=NO_SIZE._replace(**{measure: size})), Clause()
        return (Clause(),) if value in ("none", "no", "default", "unsigned") else None

    return meaning
