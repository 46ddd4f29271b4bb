"""Completes the rules that a reader found, for the network file."""

from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.core.vehicles.rulebook import deciding, marks_of_rules
from tidepath.network.dataset import Dataset
from tidepath.network.roads import LinkFlag, Roads
from tidepath.network.time.calendar import END_DAY, EPOCH, FIRST_DAY
from tidepath.network.time.timeline import clock_changes
from tidepath.rules import binding
from tidepath.rules.binding import ALWAYS, SHUT
from tidepath.rules.table import Rules
from tidepath.rules.vehicle import CAR

VERSION = 1  # of `Rules`


def lay_rules(dataset: Dataset) -> Rules:
    """The dataset's rules, with their hours laid over its calendar."""
    rules, calendar = replace(dataset.rules, version=VERSION), dataset.calendar
    if dataset.turns and dataset.turns.arc_rule.any():
        rules = replace(rules, move_rule=dataset.turns.arc_rule)
    if dataset.turns:
        rules = replace(
            rules, not_for_cars=_not_for_cars(rules, dataset.roads, dataset.turns.arc_link)
        )
    if not rules.hours:
        return rules
    from tidepath.rules.hours import Days, lay_schedules, national_holidays

    lonlat = dataset.roads.node_lonlat
    lon, lat = lonlat[np.abs(lonlat - np.median(lonlat, axis=0)).sum(axis=1).argmin()].tolist()
    holidays = calendar.holidays()
    if calendar.holiday_region is None and any("PH" in text for text in rules.hours):
        holidays += national_holidays(lon, lat)
    is_holiday = np.isin(np.arange(FIRST_DAY, END_DAY), [(day - EPOCH).days for day in holidays])
    days = Days(calendar.zone, clock_changes(calendar.timezone), FIRST_DAY, is_holiday, (lon, lat))
    return replace(rules, schedules=lay_schedules(rules.hours, days))


def _not_for_cars(rules: Rules, roads: Roads, move_link: I32) -> I32:
    """The moves onto the links that a car may never drive through, and at most times not enter."""
    if len(rules.link_rule) == 0:
        return rules.not_for_cars
    clauses = deciding(rules.clauses[rules.fitting(CAR)])
    is_rare = (marks_of_rules(clauses, rules.count) & binding.NO_THROUGH != 0)[rules.link_rule]
    is_rare |= roads.link_flags & LinkFlag.RESTRICTED != 0
    is_shut = (clauses["schedule"] == ALWAYS) & (clauses["bar"] == SHUT)
    is_rare &= np.bincount(clauses["rule"][is_shut], minlength=rules.count)[rules.link_rule] > 0
    return np.flatnonzero(is_rare[move_link]).astype(np.int32)
