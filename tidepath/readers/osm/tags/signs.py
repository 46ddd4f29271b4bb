"""Whom the sign of a turn restriction binds, and when."""

import re

from tidepath.readers.osm.tags.conditional import conditionals, decide, on_the_clock, rule_of
from tidepath.readers.osm.tags.words import NAMES, Tags
from tidepath.rules.binding import FREE, SHUT
from tidepath.rules.table import Clause, Group, Rule
from tidepath.rules.vehicle import KINDS, Kind

_TIME = re.compile(r"(\d\d?)(?:[:.](\d\d)(?::\d\d)?)?")


def signs_of(tags: Tags, timed_rules: str) -> dict[str, Rule]:
    """The values that bind some vehicle, such as `no_left_turn`, each with when it does."""
    tags = with_hours(tags)
    keys = {kind: _keys(tags, kind) for kind in KINDS}
    every = list(dict.fromkeys(key for own in keys.values() for key in own))
    values = [tags[key] for key in every if key in tags]
    values += [value for key in every for value, _, _ in conditionals(tags, key)]

    def rule_for(sign: str) -> Rule:
        def meaning(value: str) -> Group:
            return (Clause(bar=SHUT if value == sign else FREE),)

        groups = {kind: decide(tags, keys[kind], kind, meaning) for kind in KINDS}
        return rule_of({kind: on_the_clock(own, timed_rules) for kind, own in groups.items()})

    rules = {sign: rule_for(sign) for sign in dict.fromkeys(filter(_is_sign, values))}
    return {sign: rule for sign, rule in rules.items() if rule}


def binds_all_always(rule: Rule) -> bool:
    return any(
        first.bar == SHUT and first.kinds == KINDS and not first.is_conditional
        for first, *_ in rule
    )


def with_hours(tags: Tags) -> Tags:
    """The tags, with the older ways to give times put as a condition."""
    days = "-".join(tags[key] for key in ("day_on", "day_off") if key in tags)
    on, off = (_TIME.findall(tags.get(key, "")) for key in ("hour_on", "hour_off"))
    if len(on) != len(off):  # the spans are all in `hour_on`
        on, off = on[::2], on[1::2]
    spans = [
        f"{start[0]}:{start[1] or '00'}-{end[0]}:{end[1] or '00'}"
        for start, end in zip(on, off, strict=False)
    ]
    hours = f"{days} {','.join(spans) or tags.get('hour_on') or tags.get('time', '')}".strip()
    if not hours:
        return tags
    plain = [key for key in tags if key.startswith("restriction") and "conditional" not in key]
    timed = {f"{key}:conditional": f"{tags[key]} @ ({hours})" for key in plain}
    return timed | {key: value for key, value in tags.items() if key not in plain}


def _keys(tags: Tags, kind: Kind) -> list[str]:
    if set(re.findall(r"\w+", tags.get("except", ""))) & set(NAMES[kind]):
        return []
    of_type = tags.get("type", "").partition(":")[2]
    general = ["restriction"] if not of_type or of_type in NAMES[kind] else []
    return [*(f"restriction:{name}" for name in NAMES[kind]), *general]


def _is_sign(value: str) -> bool:
    return value.startswith(("no_", "only_")) and not value.endswith("_on_red")
