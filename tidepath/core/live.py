"""`Traffic`: one immutable version of live traffic on a network.

Links know their live traffic exactly and at all times (`Conditions`). Shortcuts cannot, since
roadworks may last for months and a closure for ever. They are patched for incidents only within a
*horizon* around now, and are optimistic outside it. So a shortcut is always a lower bound, and is
exact for a drive within the horizon; searches check each path against the links.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, distinct, group_by
from tidepath.compiled.pinning import pin
from tidepath.compiled.threads import on_all_cores
from tidepath.core.bounds.lowering import Lowered, lower_metrics, nothing_lowered
from tidepath.core.network import Network
from tidepath.core.relink import LinkInputs
from tidepath.core.restore import restore_core
from tidepath.core.vehicles.rulebook import Rulebook, no_binding, rulebook_for
from tidepath.errors import InputError
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.time.changes import Changes, Incident
from tidepath.network.time.conditions import INCIDENT, Conditions
from tidepath.network.time.live_links import Segments, mend_curves
from tidepath.network.time.patches import PatchSet
from tidepath.network.time.timetable import Timetable
from tidepath.rules.binding import Binding
from tidepath.rules.vehicle import CAR, Vehicle

_HOUR_S = 3600
HORIZON_S = 2 * DAY_S
CURVE_MEMORY_S = 2 * DAY_S  # a curve is forgotten this long after its end
CURVE_REACH_S = 14 * DAY_S  # the longest curve, and the furthest that it may end from now
_LONGEST_TIME_S = 1e6
_LOWERED_FOR_S = 600  # then the metrics are lowered afresh, and recover from traffic that is over
_MOST_VIEWS = 16
_CURVES_AT_A_TIME = 16_384


@dataclass(frozen=True, eq=False)
class Traffic:
    """As a car meets it. `for_vehicle`, `exempting` and `unruled` give views of one version."""

    network: Network
    version: int
    incidents: Mapping[str, Incident]
    horizon: tuple[float, float]
    conditions: Conditions
    relinked: int  # shortcuts that were recomputed to make this version
    _curves: PatchSet
    _links: PatchSet
    _shortcuts: PatchSet
    lowered: Lowered
    _lowered_since: float = 0.0
    _rulebook: Rulebook | None = field(default=None, kw_only=True)  # of a view
    _views: dict[Vehicle, "Traffic"] = field(default_factory=dict, init=False)

    @cached_property
    def links(self) -> Timetable:
        """Whole links as functions of time, with incidents cut to the horizon."""
        return pin(Timetable(self.network.typical, self._links.patches))

    @cached_property
    def shortcuts(self) -> Timetable:
        return pin(Timetable(self.network.hierarchy.typical, self._shortcuts.patches))

    @cached_property
    def has_endless_closure(self) -> bool:
        incidents = self.conditions.incidents
        return bool(np.any(np.isinf(incidents["end_s"]) & np.isinf(incidents["time_s"])))

    @cached_property
    def rulebook(self) -> Rulebook:
        return self._rulebook or _rulebook_for(self.network, CAR)

    @cached_property
    def unruled(self) -> "Traffic":
        """For timing roads and recorded drives, where no rule applies."""
        return self._bound(no_binding(self.network.rules, self.network.roads))

    def for_vehicle(self, vehicle: Vehicle) -> "Traffic":
        if vehicle == CAR:
            return self
        if (view := self._views.get(vehicle)) is None:
            if len(self._views) >= _MOST_VIEWS:
                self._views.clear()
            rulebook = _rulebook_for(self.network, vehicle)
            view = self._closing(vehicle)._bound(rulebook.binding, rulebook)
            self._views[vehicle] = view
        return view

    def _closing(self, vehicle: Vehicle) -> "Traffic":
        """With the closures that bind only some vehicles. Shortcuts stay optimistic about them."""
        closures = {
            name: replace(one, travel_time_s=np.full(len(one.segments), np.inf))
            for name, one in self.incidents.items()
            if any(scope.includes(vehicle) for scope in one.closed_to)
        }
        if not closures:
            return self
        table = _incident_table({**self.incidents, **closures}, self.network.roads.segment_count)
        return replace(self, conditions=_conditions(self.network, self._curves, *table))

    def exempting(self, links: I32) -> "Traffic":
        """For a trip that may use these links, though they are avoided or not for through trips."""
        if len(links) == 0 or links is self.conditions.binding.exempt:
            return self
        return self._bound(self.rulebook.binding._replace(exempt=links), self.rulebook)

    def _bound(self, binding: Binding, rulebook: Rulebook | None = None) -> "Traffic":
        live = (getattr(self.conditions, name) for name in Conditions._fields[:-1])
        conditions = pin(Conditions._make((*live, binding)))
        view = replace(self, conditions=conditions, _rulebook=rulebook or Rulebook(binding))
        vars(view).update(links=self.links, shortcuts=self.shortcuts)  # as they are cached
        return view

    @property
    def size_bytes(self) -> int:
        patches = (self._curves, self._links, self._shortcuts)
        return sum(patch.size_bytes for patch in patches) + self.conditions.incidents.nbytes

    def updated(self, changes: Changes, now: float | None = None) -> "Traffic":
        """The next version. Updates of one line of versions must not run at the same time."""
        now = time.time() if now is None else now
        _check(changes, self.network.roads.segment_count, now)
        base = typical_traffic(self.network) if changes.reset else self
        horizon = (now // _HOUR_S - 1) * _HOUR_S, now // _HOUR_S * _HOUR_S + HORIZON_S
        curves, touched = base._with_curves(changes, now - CURVE_MEMORY_S)
        merged = {**base.incidents, **changes.incidents}
        incidents = {name: incident for name, incident in merged.items() if incident is not None}
        for name in incidents if horizon != base.horizon else ():
            touched.append(incidents[name].segments)
        for name in changes.incidents:
            touched += [some[name].segments for some in (base.incidents, incidents) if name in some]

        table = base.conditions.first_incident, base.conditions.incidents
        if changes.incidents:
            table = _incident_table(incidents, self.network.roads.segment_count)
        conditions = _conditions(self.network, curves, *table)
        changed = distinct(self.network.roads.segment_link[np.concatenate(touched)])
        links, shortcuts, relinked = base._links, base._shortcuts, 0
        lowered, since = base.lowered, base._lowered_since
        if len(changed):
            links, shortcuts = links.draft(), shortcuts.draft()
            inputs = LinkInputs(conditions, base.links, (float(horizon[0]), float(horizon[1])))
            relinked, core_arcs = restore_core(self.network, inputs, changed, links, shortcuts)
            lowered, since = base._lowered(shortcuts, core_arcs, now)
        return replace(
            base,
            version=changes.version,
            incidents=incidents,
            horizon=horizon,
            conditions=conditions,
            relinked=relinked,
            _curves=curves,
            _links=links,
            _shortcuts=shortcuts,
            lowered=lowered,
            _lowered_since=since,
        )

    def _lowered(self, shortcuts: PatchSet, arcs: I32, now: float) -> tuple[Lowered, float]:
        """The metrics once these core arcs have changed, and since when they have only fallen."""
        metrics = self.network.metrics
        lowered, since = self.lowered, self._lowered_since if len(self.lowered.lengths) else now
        patched = shortcuts.patched_below(metrics.weights.shape[1])
        if abs(now - since) > _LOWERED_FOR_S or 2 * len(arcs) >= len(patched):
            lowered, since, arcs = nothing_lowered(metrics), now, patched
        timeline = self.network.typical.timeline
        return lower_metrics(timeline, metrics, lowered, shortcuts.patches, arcs), since

    def _with_curves(self, changes: Changes, forget_before: float) -> tuple[PatchSet, list[I32]]:
        """The segments' new curves, and lists of the segments whose curve changed."""
        segments = changes.segments.astype(np.int32)
        if len(segments) == 0 and len(self._curves.ended_before(forget_before)) == 0:
            return self._curves, [segments]
        roads, curves = self.network.roads, self._curves.draft()
        first, times, values = changes.curves
        first = first.astype(np.int64)
        times, values = (np.require(one, np.float64, ["C", "W"]) for one in (times, values))

        def mend(start: int) -> None:
            some = segments[start : start + _CURVES_AT_A_TIME]
            links, own = roads.segment_link[some], first[start : start + len(some) + 1]
            share = roads.segment_end[some].astype(np.float64) - roads.segment_start[some]
            where, given = (
                Segments(links, share, roads.link_floor_s[links]),
                Functions(own, times, values),
            )
            counts, rows = (
                np.empty(len(some), np.int32),
                np.empty((own[-1] - own[0] + len(some), 2)),
            )
            used = mend_curves(self.network.pinned.typical, where, given, counts, rows)
            curves.fit_in(some, counts, rows[:used])

        curves.remove(segments)
        curves.reserve(len(times) + len(segments))
        with on_all_cores(mend, range(0, len(segments), _CURVES_AT_A_TIME)) as mended:
            list(mended)
        curves.remove(stale := curves.ended_before(forget_before))
        curves.finish()
        return curves, [segments, stale]


def typical_traffic(network: Network) -> Traffic:
    """Version 0: nothing live."""
    roads = network.roads
    curves = PatchSet(roads.segment_count)
    conditions = _conditions(network, curves, *_incident_table({}, 0))
    links, shortcuts = PatchSet(roads.link_count), PatchSet(len(network.hierarchy.graph.floor_s))
    lowered = nothing_lowered(network.metrics)
    return Traffic(network, 0, {}, (0.0, 0.0), conditions, 0, curves, links, shortcuts, lowered)


def _rulebook_for(network: Network, vehicle: Vehicle) -> Rulebook:
    return rulebook_for(network.rules, network.roads, network.moves.link, vehicle)


def _conditions(
    network: Network, curves: PatchSet, first: I32, incidents: NDArray[np.void]
) -> Conditions:
    segments = network.roads.link_first_segment, network.roads.segment_end
    binding = _rulebook_for(network, CAR).binding
    return pin(Conditions(network.typical, *segments, curves.patches, first, incidents, binding))


def _incident_table(
    incidents: Mapping[str, Incident], segment_count: int
) -> tuple[I32, NDArray[np.void]]:
    if not incidents:
        return np.empty(0, np.int32), np.empty(0, INCIDENT)
    listed = incidents.values()
    sizes = [len(incident.segments) for incident in listed]
    table = np.empty(sum(sizes), INCIDENT)
    table["start_s"] = np.repeat([incident.start_s for incident in listed], sizes)
    table["end_s"] = np.repeat([incident.end_s for incident in listed], sizes)
    table["time_s"] = np.concatenate([incident.travel_time_s for incident in listed])
    first, order = group_by(
        np.concatenate([incident.segments for incident in listed]), segment_count
    )
    return first, table[order]


def _check(changes: Changes, segment_count: int, now: float) -> None:
    incidents = [incident for incident in changes.incidents.values() if incident is not None]
    named = np.concatenate([changes.segments, *(incident.segments for incident in incidents)])
    if named.dtype.kind not in "iu" or np.any((named < 0) | (named >= segment_count)):
        raise InputError("the update names a segment that this network does not have")
    for incident in incidents:
        if not -1e10 < incident.start_s < incident.end_s:
            raise InputError("an incident must end after it starts")
        if incident.travel_time_s.shape != incident.segments.shape or not np.all(
            incident.travel_time_s >= 0
        ):
            raise InputError("an incident needs a travel time, not negative, for each segment")
    first, times, values = changes.curves
    sizes = np.diff(first)
    fits = (
        len(sizes) == len(changes.segments)
        and first[0] == 0
        and first[-1] == len(times) == len(values)
    )
    if not fits or np.any(sizes < 0) or len(distinct(changes.segments)) < len(sizes):
        raise InputError("the update needs exactly one curve for each segment that it names")
    starts, ends = first[:-1][sizes > 0], first[1:][sizes > 0] - 1
    rising = np.diff(times, prepend=0) >= 1e-3
    rising[starts] = True
    if not np.all(rising & (values >= 0) & (values <= _LONGEST_TIME_S)):
        raise InputError("a curve's times must rise, and its values must be travel times")
    if not np.all(times[ends] - np.minimum(times[starts], now) <= CURVE_REACH_S):
        raise InputError(f"a curve may reach {CURVE_REACH_S // DAY_S} days at most")
