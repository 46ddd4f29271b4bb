"""Reads OpenLR codes in base64: the binary format of version 3, and TPEG-OLR as HERE sends it."""

import struct
from base64 import b64decode

from tidepath.errors import BadPlaceError
from tidepath.referencing.places import MOST_POINTS, Reference, ReferencePoint, Spot

_LINE, _COORDINATE, _POINT_ALONG_LINE, _TPEG = 0x0B, 0x23, 0x2B, 0x08  # first bytes
_SECTOR_DEGREES, _INTERVAL_M = 11.25, 58.6
_ONWARD = struct.Struct(">BhhBB")  # a distance, the step to the next point, and its attributes
_MOST_CHARACTERS = 32 * MOST_POINTS
_CUT = "the OpenLR code is cut or corrupt"


def read_code(text: str) -> Reference | Spot:
    try:
        text = text.strip().rstrip("=")[:_MOST_CHARACTERS]
        data = b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True)
    except ValueError:
        raise BadPlaceError("the OpenLR code is not base64") from None
    try:
        if data[0] == _TPEG:
            return _Tpeg(data).reference()
        if data[0] == _COORDINATE and len(data) == 7:
            return Spot(_degrees(data[1:4]), _degrees(data[4:7]))
        if data[0] in (_LINE, _POINT_ALONG_LINE):
            return _binary(data)
    except (IndexError, struct.error):
        raise BadPlaceError(_CUT) from None
    raise BadPlaceError("the OpenLR code is not a line or a point of version 3, nor TPEG-OLR")


def _degrees(data: bytes) -> float:
    steps = int.from_bytes(data, signed=True)
    return (steps - 0.5 * ((steps > 0) - (steps < 0))) * 360 / 2**24


def _binary(data: bytes) -> Reference:
    is_point = data[0] == _POINT_ALONG_LINE
    end = 16 if is_point else 9 + (len(data) - 9) // 7 * 7
    lon, lat, road, path = _degrees(data[1:4]), _degrees(data[4:7]), data[7], data[8]
    points = []
    for interval, east, north, next_road, next_path in _ONWARD.iter_unpack(data[9:end]):
        bearing, distance_m = ((path & 31) + 0.5) * _SECTOR_DEGREES, (interval + 0.5) * _INTERVAL_M
        points.append(
            ReferencePoint(lon, lat, road >> 3 & 7, road & 7, bearing, path >> 5, distance_m)
        )
        lon, lat, road, path = lon + east / 1e5, lat + north / 1e5, next_road, next_path
    bearing = ((path & 31) + 0.5) * _SECTOR_DEGREES
    points.append(ReferencePoint(lon, lat, road >> 3 & 7, road & 7, bearing))
    has_first, has_last = path >> 6 & 1, path >> 5 & 1
    if len(points) < 2 or (not is_point and len(data) != end + has_first + has_last):
        raise BadPlaceError(_CUT)
    first = (data[end] + 0.5) / 256 if has_first else 0.0
    last = (data[-1] + 0.5) / 256 if has_last and not is_point else 0.0
    return Reference(tuple(points), (first, last), False, is_point)


class _Tpeg:
    """The last point is stored second, though it counts from the last intermediate one."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def reference(self) -> Reference:
        self._open(_TPEG)
        self._take(1)  # the version
        if self._data[self._at] != 0:
            raise BadPlaceError("the TPEG-OLR code is not a linear location")
        self._open(0)
        lon, lat = _degrees(self._take(3)), _degrees(self._take(3))
        points = [ReferencePoint(lon, lat, *self._line(), *self._path())]
        last_step, last_line = self._step(), self._line()
        flags = self._take(1)[0]
        for _ in range(self._number() if flags & 0x40 else 0):
            east, north = self._step()
            lon, lat = lon + east, lat + north
            points.append(ReferencePoint(lon, lat, *self._line(), *self._path()))
        points.append(ReferencePoint(lon + last_step[0], lat + last_step[1], *last_line))
        first, last = (float(self._number()) if flags & bit else 0.0 for bit in (0x20, 0x10))
        return Reference(tuple(points), (first, last))

    def _take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._data):
            raise BadPlaceError(_CUT)
        return self._data[self._at - count : self._at]

    def _number(self) -> int:
        number = 0
        for _ in range(5):
            byte = self._take(1)[0]
            number = number << 7 | byte & 127
            if byte < 128:
                return number
        raise BadPlaceError(_CUT)

    def _open(self, component: int) -> int:
        """Pass a component's header. Returns where the component ends."""
        if self._take(1)[0] != component:
            raise BadPlaceError(_CUT)
        length = self._number()
        end = self._at + length
        self._number()
        return end

    def _step(self) -> tuple[float, float]:
        east, north = struct.unpack(">hh", self._take(4))
        return east / 1e5, north / 1e5

    def _line(self) -> tuple[int, int, float]:
        if self._take(1)[0]:  # the flags of the coordinates before it
            raise BadPlaceError("the TPEG-OLR code has altitudes, which are not read")
        end = self._open(0x09)
        road_class, form, bearing = self._take(3)
        self._at = max(self._at, end)
        return road_class, form, bearing * 360 / 256

    def _path(self) -> tuple[int, float]:
        end = self._open(0x0A)
        lowest_class, distance_m = self._take(1)[0], self._number()
        self._at = max(self._at, end)
        return lowest_class, float(distance_m)
