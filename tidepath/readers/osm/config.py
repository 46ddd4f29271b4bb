"""The settings of the import, and the TOML file that overrides them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from tidepath.errors import FileError
from tidepath.network.sides import keeps_left
from tidepath.readers.common.toml_file import read_toml
from tidepath.readers.profiles.estimate import SCALES

# Where no limit is mapped. The keys are `highway` values, but for the last three.
SPEEDS_KMH = {
    "motorway": 100.0,
    "motorway_link": 55.0,
    "trunk": 90.0,
    "trunk_link": 50.0,
    "primary": 70.0,
    "primary_link": 40.0,
    "secondary": 60.0,
    "secondary_link": 35.0,
    "tertiary": 50.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 25.0,
    "living_street": 12.0,
    "service": 15.0,
    "track": 15.0,
    "driveway": 10.0,
    "path": 10.0,
    "ferry": 15.0,
}
DELAYS_S = {"turn": 6.0, "cross_turn": 9.0, "u_turn": 30.0, "signal": 4.0}

_CHOICES = {"drive_on": ("auto", "right", "left"), "timed_rules": ("exact", "always", "never")}


@dataclass(frozen=True)
class Config:
    speeds_kmh: Mapping[str, float] = field(default_factory=SPEEDS_KMH.copy)
    delays_s: Mapping[str, float] = field(default_factory=DELAYS_S.copy)
    estimate: Mapping[str, float] = field(default_factory=SCALES.copy)  # of --estimated-traffic
    maxspeed_factor: float = 1.0  # free flow, as a multiple of a mapped limit
    drive_on: str = "auto"
    timed_rules: str = "exact"  # when a ban that names hours or days holds

    def drives_on_left(self, timezone: str) -> bool:
        if self.drive_on != "auto":
            return self.drive_on == "left"
        return keeps_left(timezone)


def read_config(path: Path) -> Config:
    """The defaults, overridden by a TOML file."""
    given = read_toml(path)
    defaults = vars(Config())
    _check_names(path, given, defaults, "setting")
    settings = defaults | given
    for name, choices in _CHOICES.items():
        if settings[name] not in choices:
            raise FileError(path, f"{name} is one of {', '.join(choices)}, not {settings[name]!r}")
    _check_number(path, "maxspeed_factor", settings["maxspeed_factor"], 0.1, 2)
    for name, lowest, highest in (
        ("speeds_kmh", 1, 300),
        ("delays_s", 0, 3600),
        ("estimate", 0, 5),
    ):
        if not isinstance(table := settings[name], dict):
            raise FileError(path, f"{name} is a table: write [{name}] above its entries")
        _check_names(path, table, defaults[name], f"entry of [{name}]")
        for key, value in table.items():
            _check_number(path, f"{name}.{key}", value, lowest, highest)
        settings[name] = defaults[name] | table
    return Config(**settings)


def _check_names(path: Path, given: Collection[str], known: Collection[str], noun: str) -> None:
    for name in given:
        if name not in known:
            close = get_close_matches(name.lower(), known, 1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            raise FileError(path, f"{name!r} is no {noun}; {hint}")


def _check_number(path: Path, name: str, value: Any, lowest: float, highest: float) -> None:
    if type(value) not in (int, float) or not lowest <= value <= highest:
        raise FileError(path, f"{name} is a number from {lowest} to {highest}, not {value!r}")
