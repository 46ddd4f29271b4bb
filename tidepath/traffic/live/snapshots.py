"""A feed's incidents as a snapshot, and what it takes to bring those in force into line with it.

Such an incident's id is `feed:record`, then `~part` or `@start` if the record makes several.
"""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from hashlib import blake2s

import numpy as np

from tidepath.traffic.live.incidents import Posted
from tidepath.traffic.live.observations import Reading

_PLAIN = re.compile(r"[A-Za-z0-9_.-]{1,80}")
_SUFFIX = re.compile(r"[~@].*")


@dataclass(frozen=True)
class Snapshot:
    """All of a feed's incidents, by their ids without the feed's name."""

    incidents: Mapping[str, Posted] = field(default_factory=dict)
    undated: Set[str] = frozenset()  # those that start when they are first seen
    unreadable: Set[str] = frozenset()  # records whose incidents stay as they are


@dataclass(frozen=True)
class Delivery:
    """What a feed says at one time. Without a snapshot, it says nothing about incidents."""

    reading: Reading
    format: str = "table"
    snapshot: Snapshot | None = None
    without_effect: int = 0  # accepted items that neither close nor slow a road


@dataclass(frozen=True)
class IncidentCounts:
    """In records of the feed."""

    added: int = 0
    changed: int = 0
    ended: int = 0


def record_name(record_id: str) -> str:
    """The feed's id for a record, or a digest of one that would not do in a URL."""
    if _PLAIN.fullmatch(record_id):
        return record_id
    return blake2s(record_id.encode(errors="replace"), digest_size=10).hexdigest()


def changes_for(
    feed: str, snapshot: Snapshot, in_force: Mapping[str, Posted], now: float
) -> tuple[dict[str, Posted | None], IncidentCounts]:
    """Only the feed's own incidents are touched."""
    prefix = f"{feed}:"
    old = {
        name.removeprefix(prefix): one for name, one in in_force.items() if name.startswith(prefix)
    }
    changes: dict[str, Posted | None] = {
        name: None
        for name in old
        if name not in snapshot.incidents and _record(name) not in snapshot.unreadable
    }
    for name, posted in snapshot.incidents.items():
        assert posted.notice
        incident, notice = posted.incident, replace(posted.notice, id=prefix + name)
        before = old.get(name)
        if before and before.notice and name in snapshot.undated and before.incident.start_s <= now:
            incident = replace(incident, start_s=before.incident.start_s)
            notice = replace(notice, start=before.notice.start)
        if not (before and _is_same(before, Posted(incident, notice))):
            changes[name] = Posted(incident, notice)
    running = {name for name, one in old.items() if one.incident.end_s > now}
    had, has = set(map(_record, running)), set(map(_record, snapshot.incidents))
    touched = {_record(name) for name, one in changes.items() if one or name in running}
    counts = IncidentCounts(len(has - had), len(touched & had & has), len(touched - has))
    return {prefix + name: one for name, one in changes.items()}, counts


def _record(name: str) -> str:
    return _SUFFIX.sub("", name)


def _is_same(one: Posted, other: Posted) -> bool:
    first, second = one.incident, other.incident
    return (
        (first.start_s, first.end_s) == (second.start_s, second.end_s)
        and np.array_equal(first.segments, second.segments)
        and np.array_equal(first.travel_time_s, second.travel_time_s)
        and (one.notice and one.notice.description) == (other.notice and other.notice.description)
    )
