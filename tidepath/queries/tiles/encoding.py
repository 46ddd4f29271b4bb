"""Shapes as a layer of a Mapbox Vector Tile, version 2. Layers put end to end are a tile."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I64, U8
from tidepath.compiled.jit import loop, step
from tidepath.queries.tiles.lines import EXTENT, Points

Value = str | bool
Properties = Mapping[str, Sequence[Value]]

# Protocol Buffers keys: a field's number times 8, plus 2 if its length follows.
_TILE_LAYER = 3 * 8 + 2
_LAYER_NAME, _LAYER_FEATURE, _LAYER_KEY, _LAYER_VALUE = (8 * field + 2 for field in (1, 2, 3, 4))
_LAYER_EXTENT, _LAYER_VERSION = 5 * 8, 15 * 8
_FEATURE_TAGS, _FEATURE_TYPE, _FEATURE_GEOMETRY = 2 * 8 + 2, 3 * 8, 4 * 8 + 2
_VALUE_TEXT, _VALUE_BOOL = 1 * 8 + 2, 7 * 8
_LINE_STRING = 2
_MOVE_TO, _LINE_TO, _CLOSE = 1, 2, 7
_LONGEST_NUMBER = 5  # bytes


class Feature(NamedTuple):
    properties: Mapping[str, Value]  # the same keys in all features of a layer
    dimensions: int  # 0 for a point, 1 for lines, 2 for rings
    parts: list[I64]  # rows of (x, y)


def encode_layer(name: str, points: Points, describe: Callable[[I64], Properties]) -> bytes:
    """One feature for each kind of line, with the properties that `describe` gives the kinds."""
    if len(points) == 0:
        return b""
    first = np.flatnonzero(np.diff(points["kind"], prepend=-1, append=-1))
    properties = describe(points["kind"][first[:-1]])
    values: dict[Value, int] = {}
    tags = np.empty((len(first) - 1, 2 * len(properties)), np.int64)
    for key, column in enumerate(properties.values()):
        tags[:, 2 * key] = key
        tags[:, 2 * key + 1] = [values.setdefault(value, len(values)) for value in column]
    commands = np.empty(3 * len(points), np.int64)
    features = np.empty(_LONGEST_NUMBER * (len(commands) + tags.size + 8 * len(tags)), np.uint8)
    written = features[: _write_features(points, first, tags, commands, features)].tobytes()
    return _layer(name, written, properties, values)


def encode_features(name: str, features: Sequence[Feature]) -> bytes:
    """For shapes that are few beside the roads."""
    values: dict[Value, int] = {}
    written = []
    for properties, dimensions, parts in features:
        pairs = enumerate(values.setdefault(value, len(values)) for value in properties.values())
        tags = b"".join(_number(key) + _number(value) for key, value in pairs)
        geometry = b"".join(map(_number, _commands(parts, is_closed=dimensions == 2)))
        fields = _field(_FEATURE_TAGS, tags) + bytes([_FEATURE_TYPE, dimensions + 1])
        written.append(_field(_LAYER_FEATURE, fields + _field(_FEATURE_GEOMETRY, geometry)))
    return _layer(name, b"".join(written), features[0].properties, values) if features else b""


def _commands(parts: list[I64], is_closed: bool) -> list[int]:
    commands, cursor = [], np.zeros((1, 2), np.int64)
    for points in parts:
        moves, cursor = np.diff(points, axis=0, prepend=cursor).ravel(), points[-1:]
        x, y, *rest = ((moves << 1) ^ (moves >> 63)).tolist()
        commands += [_MOVE_TO + 8, x, y, *([_LINE_TO + 4 * len(rest), *rest] if rest else [])]
        commands += [_CLOSE + 8] * is_closed
    return commands


def _layer(name: str, features: bytes, keys: Iterable[str], values: Iterable[Value]) -> bytes:
    parts = [
        bytes([_LAYER_VERSION, 2]),
        _field(_LAYER_NAME, name.encode()),
        features,
        *(_field(_LAYER_KEY, key.encode()) for key in keys),
        *(_field(_LAYER_VALUE, _value(value)) for value in values),
        bytes([_LAYER_EXTENT]) + _number(EXTENT),
    ]
    return _field(_TILE_LAYER, b"".join(parts))


def _value(value: Value) -> bytes:
    if isinstance(value, bool):
        return bytes([_VALUE_BOOL, value])
    return _field(_VALUE_TEXT, value.encode(errors="replace"))


def _field(key: int, content: bytes) -> bytes:
    return bytes([key]) + _number(len(content)) + content


def _number(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _number(number >> 7)


@loop
def _write_features(points: Points, first: I64, tags: I64, commands: I64, out: U8) -> int:
    at = 0
    for feature in range(len(tags)):
        count = _list_commands(points[first[feature] : first[feature + 1]], commands)
        geometry = commands[:count]
        at = _put(out, at, _LAYER_FEATURE)
        at = _put(out, at, _packed_size(tags[feature]) + 2 + _packed_size(geometry))
        at = _put_packed(out, at, _FEATURE_TAGS, tags[feature])
        at = _put(out, _put(out, at, _FEATURE_TYPE), _LINE_STRING)
        at = _put_packed(out, at, _FEATURE_GEOMETRY, geometry)
    return at


@loop
def _list_commands(points: Points, commands: I64) -> int:
    """A command is its code plus 8 for each time that it is repeated."""
    count = line_to = x = y = 0
    for at in range(len(points)):
        point = points[at]
        if point.starts_line:
            commands[count] = _MOVE_TO + 8
            count += 1
        commands[count], commands[count + 1] = _zigzag(point.x - x), _zigzag(point.y - y)
        count, x, y = count + 2, point.x, point.y
        if point.starts_line:
            line_to, commands[count] = count, _LINE_TO
            count += 1
        else:
            commands[line_to] += 8
    return count


@step
def _zigzag(number: int) -> int:
    return 2 * number if number >= 0 else -2 * number - 1


@step
def _size(number: int) -> int:
    size = 1
    while number >= 128:
        size, number = size + 1, number >> 7
    return size


@loop
def _content_size(numbers: I64) -> int:
    size = 0
    for number in numbers:
        size += _size(number)
    return size


@step
def _packed_size(numbers: I64) -> int:
    size = _content_size(numbers)
    return 1 + _size(size) + size


@loop
def _put(out: U8, at: int, number: int) -> int:
    while number >= 128:
        out[at] = number & 127 | 128
        at, number = at + 1, number >> 7
    out[at] = number
    return at + 1


@loop
def _put_packed(out: U8, at: int, key: int, numbers: I64) -> int:
    at = _put(out, _put(out, at, key), _content_size(numbers))
    for number in numbers:
        at = _put(out, at, number)
    return at
