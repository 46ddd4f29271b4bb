"""Pieces live traffic together from what is left of a log, and from what others hold of it."""

from collections.abc import Sequence
from typing import NamedTuple

from tidepath.core.network import Network
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.log.entries import Entry, Mark
from tidepath.traffic.log.store import Head


class Salvage(NamedTuple):
    state: TrafficState
    mark: Mark | None  # None if nothing is left
    is_complete: bool


def replayed(entries: Sequence[Entry], network: Network, threshold: float) -> TrafficState:
    state = TrafficState(network, threshold)
    for entry in entries:
        state.apply(entry.update(network))
    return state


def salvage(
    head: Head | None,
    snapshots: Sequence[Entry],
    entries: Sequence[Entry],
    network: Network,
    threshold: float,
) -> Salvage:
    """The newest of the snapshots, and all entries after it, whether or not some are missing."""
    newest = max(snapshots, key=lambda entry: entry.mark.version, default=None)
    mark = newest.mark if newest else None
    later = [entry for entry in entries if mark is None or entry.mark.version > mark.version]
    is_complete = mark is not None
    for entry in later:
        is_complete = is_complete and mark is not None and entry.mark.parent == mark.stamp
        mark = entry.mark
    if head and mark:
        is_complete = is_complete and mark.version >= head.version
    parts = [newest, *later] if newest else later
    return Salvage(replayed(parts, network, threshold), mark, is_complete)
