"""`Vehicle`: what drives a trip, and what it keeps away from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple, TypedDict, cast, get_args

from tidepath.errors import InputError

Kind = Literal["car", "van", "truck"]
Avoid = Literal["toll", "motorway", "ferry", "tunnel", "unpaved"]

KINDS: tuple[Kind, ...] = get_args(Kind)
AVOIDABLE: tuple[Avoid, ...] = get_args(Avoid)


class Size(NamedTuple):
    height_m: float
    width_m: float
    length_m: float
    weight_t: float


SIZES: Mapping[Kind, Size] = {
    "car": Size(1.6, 1.8, 4.0, 1.5),
    "van": Size(2.6, 2.0, 6.0, 3.5),
    "truck": Size(4.0, 2.55, 12.0, 18.0),
}
TRUCK_TOP_KMH = 90.0

_LARGEST = Size(10.0, 10.0, 100.0, 1000.0)


class VehicleOptions(TypedDict, total=False):
    """The keywords by which a query names its vehicle. See `vehicle_for`."""

    vehicle: Kind
    height_m: float | None
    width_m: float | None
    length_m: float | None
    weight_t: float | None
    hazmat: bool
    avoid: Avoid | Iterable[Avoid]
    avoid_areas: Any


@dataclass(frozen=True)
class Vehicle:
    kind: Kind = "car"
    size: Size = SIZES["car"]
    hazmat: bool = False
    avoid: frozenset[Avoid] = frozenset()
    areas: tuple[bytes, ...] = ()  # polygons to avoid, as WKB

    @property
    def legal_kind(self) -> Kind:
        """A van of over 3.5 t is a heavy goods vehicle."""
        is_heavy = self.kind == "van" and self.size.weight_t > SIZES["van"].weight_t
        return "truck" if is_heavy else self.kind

    @property
    def options(self) -> list[str]:
        """The names of the options in which it differs from a plain car."""
        sizes = zip(Size._fields, self.size, SIZES[self.kind], strict=True)
        given = {
            "vehicle": self.kind != "car",
            **{name: own != usual for name, own, usual in sizes},
        }
        given |= {"hazmat": self.hazmat, "avoid": bool(self.avoid), "avoid_areas": bool(self.areas)}
        return [name for name, is_given in given.items() if is_given]


CAR = Vehicle()
# As a request over HTTP has them.
_NONE_GIVEN = dict.fromkeys(Size._fields) | {"vehicle": "car", "hazmat": False, "avoid": []}
_NONE_GIVEN["avoid_areas"] = None


def vehicle_for(options: VehicleOptions) -> Vehicle:
    """A size that is left out is the usual one of the kind. `avoid_areas` is GeoJSON."""
    if not options or options == _NONE_GIVEN:
        return CAR
    for name in options.keys() - VehicleOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    kind = options.get("vehicle", "car")
    if kind not in KINDS:
        raise InputError(f"vehicle must be one of {', '.join(KINDS)}, not {str(kind)[:40]!r}")
    size = SIZES[kind]
    for name, most in zip(Size._fields, _LARGEST, strict=True):
        if (given := options.get(name)) is not None:
            if not (isinstance(given, Real) and 0 < float(given) <= most):
                raise InputError(f"{name} must be above 0 and at most {most:g}, not {given!r:.40}")
            size = size._replace(**{name: float(given)})
    if (hazmat := options.get("hazmat", False)) not in (True, False):
        raise InputError(f"hazmat must be true or false, not {hazmat!r:.40}")
    areas: tuple[bytes, ...] = ()
    if options.get("avoid_areas") is not None:
        from tidepath.rules.areas import read_areas  # shapely is slow to import

        areas = read_areas(options["avoid_areas"])
    return Vehicle(kind, size, bool(hazmat), _avoided(options.get("avoid") or ()), areas)


def vehicle_among(options: Mapping[str, Any]) -> Vehicle:
    """As `vehicle_for`, from a query's options of all kinds."""
    own = {name: options[name] for name in VehicleOptions.__annotations__ if name in options}
    return vehicle_for(cast(VehicleOptions, own))


def _avoided(given: Avoid | Iterable[Avoid]) -> frozenset[Avoid]:
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    for name in names:
        if name not in AVOIDABLE:
            raise InputError(f"avoid takes {', '.join(AVOIDABLE)}, not {str(name)[:40]!r}")
    return frozenset(name for name in AVOIDABLE if name in names)
