"""Reads `key:conditional` tags, and turns a hierarchy of keys into a group of clauses."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from tidepath.readers.osm.tags.words import NAMES, Access, Tags, parse_access, parse_size
from tidepath.rules.binding import FREE, SHUT, TRIP_ENDS
from tidepath.rules.hours import is_dated, read_hours
from tidepath.rules.table import NO_SIZE, Clause, Group, Rule
from tidepath.rules.vehicle import CAR, KINDS, Kind, Size

# What a tag's value means, as clauses of which the last fits every vehicle; None if it is unknown.
Meaning = Callable[[str], Group | None]

_COMPARISON = re.compile(r"(?:max)?(height|width|length|weight)(?:rating)? *([<>])(=?) *(.+)")
_MEASURES = {name.partition("_")[0]: name for name in Size._fields}
_OTHER_USERS = ("permit_holder", "permit_holders", "trailer", "caravan")


class Condition(NamedTuple):
    when: Clause = Clause()
    at_trip_ends: bool = False  # such as `@ delivery`
    is_read: bool = True


def conditionals(tags: Tags, key: str) -> Iterator[tuple[str, Condition, str]]:
    """Each value of `key:conditional`, with its condition and its text. The last one counts."""
    value, *parts = tags.get(f"{key}:conditional", "").split("@")
    for at, part in enumerate(parts, 1):
        condition, following = part, ""
        if at < len(parts) and ";" in part:
            condition, _, following = part.rpartition(";")
        if value := value.strip():
            text = f"{key}:conditional={value} @ {condition.strip()}"
            yield value.lower(), _parse_condition(condition.lower()), text
        value = following


def count_unread(tags: Tags, keys: re.Pattern[str]) -> int:
    """The conditions of these keys that name neither a time nor a vehicle, nor a purpose."""
    stems = (key.removesuffix(":conditional") for key in tags if key.endswith(":conditional"))
    return sum(
        sum(not condition.is_read for _, condition, _ in conditionals(tags, stem))
        + ("@" not in tags[f"{stem}:conditional"])
        for stem in stems
        if keys.fullmatch(stem)
    )


def decide(
    tags: Tags,
    keys: Sequence[str],
    kind: Kind,
    meaning: Meaning,
    default: Clause = Clause(),  # noqa: B008
    opens_if_unread: bool = False,
) -> Group:
    """The clauses of keys that are listed with the most specific first.

    A condition that cannot be read is left out. With `opens_if_unread`, a permission that it gives
    holds for the ends of a trip.
    """
    group: Group = (default,)
    for key in reversed(keys):
        if key in tags and (own := meaning(tags[key])):
            group = tuple(clause._replace(text=f"{key}={tags[key]}") for clause in own)
        for value, (when, at_trip_ends, is_read), text in conditionals(tags, key):
            if kind not in when.kinds or not (own := meaning(value)):
                continue
            when = when._replace(text=text, kinds=KINDS)
            if is_read and not at_trip_ends:
                rest = (_or_else(clause, text) if when.hours else clause for clause in group)
                group = (*(_both(when, clause) for clause in own), *rest)
            elif (is_read or opens_if_unread) and own[-1].bar != SHUT:
                limits = (_both(when, clause) for clause in own if clause.above != NO_SIZE)
                group = (*limits, *_eased(when, group), *group)
    return group


def rule_of(groups: Mapping[Kind, Iterable[Group]]) -> Rule:
    """Each kind's groups as one rule, without the clauses that change nothing."""
    kinds_of: dict[Group, list[Kind]] = {}
    for kind, own in groups.items():
        for group in dict.fromkeys(filter(None, map(_trimmed, own))):
            kinds_of.setdefault(group, []).append(kind)
    return tuple(
        tuple(clause._replace(kinds=tuple(kinds)) for clause in group)
        for group, kinds in kinds_of.items()
    )


def on_the_clock(group: Group, timed_rules: str, most_bar: int = SHUT) -> list[Group]:
    """The group as the setting has it. Under "always", a recurring ban bars up to `most_bar`."""
    if timed_rules == "exact":
        return [group]
    lasting = [
        (clause._replace(hours="", bar=min(clause.bar, most_bar)),)
        for clause in group
        if timed_rules == "always" and clause.hours and clause.bar and not is_dated(clause.hours)
    ]
    return [tuple(clause for clause in group if not clause.hours), *lasting]


def least_bar(groups: Iterable[Group]) -> int:
    """How far these groups bar the way for the luckiest vehicle at the best time."""
    lasting = (group for group in map(_trimmed, groups) if group and not group[-1].is_conditional)
    return max((min(clause.bar for clause in group) for group in lasting), default=FREE)


def ever_bars_cars(rule: Rule) -> bool:
    return any(
        clause.bar != FREE
        and "car" in clause.kinds
        and not clause.hazmat
        and all(own > above for own, above in zip(CAR.size, clause.above, strict=True))
        for group in rule
        for clause in group
    )


def _trimmed(group: Group) -> Group:
    end = next((at + 1 for at, one in enumerate(group) if not one.is_conditional), len(group))
    while end > 0 and group[end - 1].is_neutral:
        end -= 1
    return group[:end]


def _both(when: Clause, clause: Clause) -> Clause:
    return clause._replace(
        text=clause.text or when.text,
        hours=clause.hours or when.hours,
        hazmat=clause.hazmat or when.hazmat,
        above=Size(*map(max, clause.above, when.above)),
        up_to=Size(*map(min, clause.up_to, when.up_to)),
    )


def _eased(when: Clause, group: Group) -> Iterator[Clause]:
    for clause in group:
        if not (when.hours and clause.hours):
            yield _both(when, clause)._replace(bar=min(clause.bar, TRIP_ENDS))


def _or_else(clause: Clause, text: str) -> Clause:
    """A bar that a timed tag lifts is named together with that tag."""
    is_lifted = clause.bar != FREE and not clause.hours
    return clause._replace(text=f"{clause.text}, {text}") if is_lifted else clause


@lru_cache(maxsize=4096)
def _parse_condition(text: str) -> Condition:
    when, at_trip_ends, times = Clause(), False, []
    for term in re.split(r"\band\b", re.sub(r"[()]", " ", text)):
        term = term.strip(" ;")
        users = {word.strip() for word in re.split("[;,]", term)}
        if (compared := _COMPARISON.fullmatch(term)) and (size := parse_size(compared[4])):
            when = _compared(when, _MEASURES[compared[1]], compared[2] + compared[3], size)
        elif term.partition(":")[0] == "hazmat":
            when = when._replace(hazmat=True)
        elif {parse_access(user) for user in users} & {Access.TRIP_ENDS, Access.CUSTOMERS}:
            at_trip_ends = True
        elif all(parse_access(user) == Access.CLOSED or user in _OTHER_USERS for user in users):
            when = when._replace(kinds=tuple(k for k in when.kinds if NAMES[k][0] in users))
        else:
            times.append(term)
    hours = read_hours(" ".join(times)) if times else ""
    if hours is None:
        return Condition(when, at_trip_ends, is_read=False)
    return Condition(when._replace(hours=hours), at_trip_ends)


def _compared(when: Clause, measure: str, sign: str, size: float) -> Clause:
    bound = {measure: math.nextafter(size, 0) if sign in (">=", "<") else size}
    if sign.startswith(">"):
        return when._replace(above=when.above._replace(**bound))
    return when._replace(up_to=when.up_to._replace(**bound))
