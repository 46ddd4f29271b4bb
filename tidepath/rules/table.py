"""`Rules`: a network's rules for all vehicles, as readers collect them and the file holds them.

A *rule* belongs to a link or to a move, and is a list of *groups* of *clauses*. In each group the
first clause that fits the vehicle and the time decides, and the strictest group wins.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, Bools
from tidepath.rules.binding import ALWAYS, FREE
from tidepath.rules.schedules import Schedules, no_schedules
from tidepath.rules.vehicle import KINDS, Kind, Size, Vehicle

_CLAUSE = np.dtype(
    [(name, np.int32) for name in ("rule", "group", "schedule", "text")]
    + [("kinds", np.uint8), ("hazmat", np.bool_), ("bar", np.uint8), ("speed_kmh", np.float32)]
    + [(f"{side}_{name}", np.float64) for side in ("above", "up_to") for name in Size._fields]
)

NO_SIZE, ANY_SIZE = Size(*[0.0] * 4), Size(*[math.inf] * 4)


class Clause(NamedTuple):
    text: str = ""  # the rule as the map has it
    bar: int = FREE
    speed_kmh: float = math.inf
    hours: str = ""  # in the opening-hours syntax; empty for always
    kinds: tuple[Kind, ...] = KINDS
    hazmat: bool = False  # it fits only a vehicle with dangerous goods
    above: Size = NO_SIZE
    up_to: Size = ANY_SIZE

    @property
    def is_neutral(self) -> bool:
        return self.bar == FREE and self.speed_kmh == math.inf

    @property
    def is_conditional(self) -> bool:
        """Whether it ever fails to fit a vehicle of its kinds."""
        return bool(self.hours or self.hazmat or (self.above, self.up_to) != (NO_SIZE, ANY_SIZE))


Group = tuple[Clause, ...]
Rule = tuple[Group, ...]


def _none() -> I32:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Rules:
    version: int = 0  # 0 where the network was built before there were rules
    link_rule: I32 = field(default_factory=_none)  # 0 for none; empty if no link has one
    move_rule: I32 = field(default_factory=_none)
    not_for_cars: I32 = field(default_factory=_none)  # moves that snapping leaves aside
    clauses: NDArray[np.void] = field(default_factory=lambda: np.empty(0, _CLAUSE))  # by rule
    texts: tuple[str, ...] = ()
    hours: tuple[str, ...] = ()  # per schedule
    schedules: Schedules = field(default_factory=no_schedules)

    @property
    def count(self) -> int:
        return int(self.clauses["rule"].max(initial=0)) + 1

    def fitting(self, vehicle: Vehicle) -> Bools:
        """The clauses that fit a vehicle, at their times."""
        clauses = self.clauses
        fits = clauses["kinds"] >> KINDS.index(vehicle.legal_kind) & 1 != 0
        fits &= vehicle.hazmat | ~clauses["hazmat"]
        for name, own in zip(Size._fields, vehicle.size, strict=True):
            fits &= (clauses[f"above_{name}"] < own) & (own <= clauses[f"up_to_{name}"])
        return np.asarray(fits)


class RuleNumbers:
    """Numbers the distinct rules of a map from 1."""

    def __init__(self) -> None:
        self._numbers: dict[Rule, int] = {(): 0}
        self.rules: list[Rule] = [()]

    def of(self, rule: Rule) -> int:
        if rule not in self._numbers:
            self._numbers[rule] = len(self.rules)
            self.rules.append(rule)
        return self._numbers[rule]

    def joined(self, numbers: Iterable[int]) -> int:
        """The rule that holds where all of these do."""
        groups = (group for number in sorted(set(numbers)) for group in self.rules[number])
        return self.of(tuple(dict.fromkeys(groups)))

    def table(self, link_rule: I32) -> Rules:
        """Without what the builder adds: the moves' rules, which `Turns` has, and the schedules."""
        texts: dict[str, int] = {}
        hours: dict[str, int] = {}
        groups = [(number, group) for number, rule in enumerate(self.rules) for group in rule]
        rows = [
            (
                number,
                place,
                hours.setdefault(clause.hours, len(hours)) if clause.hours else ALWAYS,
                texts.setdefault(clause.text, len(texts)),
                sum(1 << KINDS.index(kind) for kind in clause.kinds),
                *(clause.hazmat, clause.bar, clause.speed_kmh, *clause.above, *clause.up_to),
            )
            for place, (number, group) in enumerate(groups)
            for clause in group
        ]
        return Rules(
            link_rule=link_rule if link_rule.any() else _none(),
            clauses=np.array(rows, _CLAUSE),
            texts=tuple(texts),
            hours=tuple(hours),
        )
