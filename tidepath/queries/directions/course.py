"""Expands a path into its segments, with the time and length of each."""

from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.jit import loop
from tidepath.core.network import Network
from tidepath.network.along import Pieces, line_along, pieces_of
from tidepath.network.time.conditions import Conditions, drive
from tidepath.search.path import Path


class Course:
    """The driven parts of the segments of a path, which has a link at least."""

    def __init__(self, network: Network, path: Path) -> None:
        self._roads, self._path = network.roads, path

    @cached_property
    def coordinates(self) -> F64:
        """Where each segment is entered, and where the last is left."""
        return line_along(self._roads, self._path.driven)

    @cached_property
    def _pieces(self) -> Pieces:
        return pieces_of(self._roads, self._path.driven)

    @cached_property
    def _links(self) -> I64:
        return np.asarray(self._path.driven["link"][self._pieces.row])

    @cached_property
    def first_of_row(self) -> list[int]:
        """For each driven link and for the end, its place in `coordinates`."""
        return list(self._pieces.row.searchsorted(np.arange(len(self._path.driven) + 1)).tolist())

    @property
    def node_ids(self) -> I64:
        """The tail of the first segment, and the head of each."""
        roads, segments = self._roads, self._pieces.segment
        return roads.node_id[
            np.append(roads.segment_tail[segments[0]], roads.segment_head[segments])
        ]

    @property
    def distances_m(self) -> F64:
        shares = self._pieces.end - self._pieces.start
        return np.asarray(shares * self._roads.link_length_m[self._links])

    def times_under(self, conditions: Conditions) -> F64:
        """What each segment would take in this traffic, when the path drives it."""
        row, _, start, end = self._pieces
        entered_s = (self._reached_s + self._path.driven["wait_s"])[row]
        seconds = np.empty(len(row))
        _drive_each(conditions, self._links, entered_s, start, end, seconds)
        return seconds

    def durations_s(self, conditions: Conditions) -> F64:
        """Each link's time and wait, shared out as this traffic has it. Turns are left out."""
        row = self._pieces.row
        weight = np.nan_to_num(self.times_under(conditions), posinf=0.0) + 1e-9
        link_s = np.maximum(self._path.driven["exit_s"] - self._reached_s, 0)
        return np.asarray(link_s[row] * weight / np.bincount(row, weight)[row])

    @cached_property
    def _reached_s(self) -> F64:
        """When the turn onto each link is done."""
        driven = self._path.driven
        return np.asarray(np.append(self._path.depart_s, driven["exit_s"][:-1]) + driven["delay_s"])


@loop
def _drive_each(
    conditions: Conditions, link: I64, time: F64, start: F64, end: F64, out: F64
) -> None:
    for at in range(len(link)):
        out[at] = drive(conditions, link[at], time[at], start[at], end[at]) - time[at]
