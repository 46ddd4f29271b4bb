"""The network file: a JSON header, then aligned arrays that are mapped into memory.

    8 bytes   "TIDEPATH"
    4 bytes   format version, little-endian
    4 bytes   length of the header
    header    {"build_id", "size", "arrays": [{"type", "shape", "offset"}], "network": {...}}

`network` mirrors the fields of `Network`, with each array as its place in `arrays`. The build id is
a hash of both, and so also the checksum. One file, renamed into place, makes a build atomic.
"""

import dataclasses
import json
import os
import struct
import tempfile
from datetime import date
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import xxhash
from numpy.lib.format import dtype_to_descr
from numpy.typing import NDArray

from tidepath.compiled.arrays import map_file
from tidepath.core.bounds.metrics import upgraded
from tidepath.core.network import Network
from tidepath.errors import FileError

# Format 1 has no series, and formats up to 3 no shapes. The fields that they lack have defaults.
FORMAT_VERSION = 4
FILE_NAME = "network.tidepath"

_MAGIC = b"TIDEPATH"
_PREFIX = struct.Struct("<8sII")
_ALIGNMENT = 64

Arrays = list[NDArray[Any]]


def fingerprint(network: Network) -> str:
    return _hash(*_flatten(network))


def size_bytes(network: Network) -> int:
    """What the network's arrays take, on disk and when mapped."""
    return sum(array.nbytes for array in _flatten(network)[1])


def save(network: Network, folder: Path | str) -> Path:
    """Write the network into `folder`. If that fails, an earlier one there is untouched."""
    fields, arrays = _flatten(network)
    table, size = [], 0
    for array in arrays:
        table.append({**_describe(array), "offset": _aligned(size)})
        size = _aligned(size) + array.nbytes
    content = {"build_id": network.build_id, "size": size, "arrays": table, "network": fields}
    header = json.dumps(content).encode()
    target = Path(folder) / FILE_NAME
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as aside:
            with open(Path(aside) / FILE_NAME, "wb") as file:
                file.write(_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)) + header)
                for array in arrays:
                    file.write(bytes(_aligned(file.tell()) - file.tell()))
                    file.write(_bytes(array))
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, target)
    except OSError as error:
        raise FileError(folder, f"cannot write the network: {error.strerror}") from error
    return target


def read_build_id(folder: Path | str) -> str:
    """The id of the build that is in `folder` now, without reading its arrays."""
    return str(_map(folder)[1]["build_id"])


def open_network(folder: Path | str) -> Network:
    """Map a saved network into memory, having checked that it is whole."""
    path, header, body = _map(folder)
    try:
        if len(body) < header["size"]:
            raise FileError(path, "the network is cut short; build it again")
        arrays: Arrays = [
            np.ndarray(entry["shape"], _data_type(entry["type"]), body, entry["offset"])
            for entry in header["arrays"]
        ]
        if _hash(header["network"], arrays) != header["build_id"]:
            raise FileError(path, "the network is damaged (wrong checksum); build it again")
    except FileError:
        raise
    except (KeyError, TypeError, ValueError, SyntaxError) as error:
        raise FileError(path, "the network's header is damaged; build it again") from error
    network: Network = _decode(
        Network, {**header["network"], "build_id": header["build_id"]}, arrays
    )
    return dataclasses.replace(network, metrics=upgraded(network.metrics))


def _map(folder: Path | str) -> tuple[Path, dict[str, Any], memoryview]:
    path = Path(folder) if Path(folder).is_file() else Path(folder) / FILE_NAME
    try:
        with open(path, "rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise FileError(path, "this is not a built network; make one with `tidepath build`")
            memory = map_file(file)
    except FileNotFoundError:
        raise FileError(
            folder, "no built network is here; make one with `tidepath build`"
        ) from None
    except OSError as error:
        raise FileError(path, f"cannot read the network: {error.strerror}") from error
    try:
        _, version, length = _PREFIX.unpack_from(memory)
        if not 1 <= version <= FORMAT_VERSION:
            cause = (
                f"the network has format {version}, and this Tidepath reads 1 to {FORMAT_VERSION}"
            )
            raise FileError(path, f"{cause}; upgrade Tidepath, or build the network again")
        header = json.loads(bytes(memory[_PREFIX.size : _PREFIX.size + length]))
        header["build_id"]
    except FileError:
        raise
    except (struct.error, KeyError, TypeError, ValueError) as error:
        raise FileError(path, "the network's header is cut or damaged; build it again") from error
    return path, header, memory[_aligned(_PREFIX.size + length) :]


def _flatten(network: Network) -> tuple[dict[str, Any], Arrays]:
    arrays: Arrays = []
    places: dict[tuple[str, bytes], int] = {}  # equal arrays are stored once

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            content = str(_describe(value)), xxhash.xxh3_128_digest(_bytes(value))
            if content not in places:
                places[content] = len(arrays)
                arrays.append(value)
            return places[content]
        if names := _field_names(type(value)):
            return {name: encode(getattr(value, name)) for name in names}
        if isinstance(value, dict):
            return {key: encode(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [encode(item) for item in value]
        if isinstance(value, np.generic):
            return value.item()
        return value.isoformat() if isinstance(value, date) else value

    fields = encode(network)
    del fields["build_id"]
    return fields, arrays


def _decode(kind: Any, value: Any, arrays: Arrays) -> Any:
    if get_origin(kind) in (np.ndarray, NDArray):  # from numpy 2.5, NDArray is its own origin
        return arrays[value]
    if _field_names(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _decode(hints[name], item, arrays) for name, item in value.items()})
    if get_origin(kind) is tuple:
        of_dates = get_args(kind)[0] is date
        return tuple(map(date.fromisoformat, value) if of_dates else value)
    return value


def _field_names(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def _hash(fields: dict[str, Any], arrays: Arrays) -> str:
    digest = xxhash.xxh3_64(json.dumps([fields, [_describe(array) for array in arrays]]).encode())
    for array in arrays:
        digest.update(_bytes(array))
    return digest.hexdigest()


def _describe(array: NDArray[Any]) -> dict[str, Any]:
    return {"type": dtype_to_descr(array.dtype), "shape": array.shape}


def _data_type(description: Any) -> np.dtype[Any]:
    kind: np.dtype[Any] = np.dtype(
        description if isinstance(description, str) else [*map(tuple, description)]
    )
    if kind.hasobject:
        raise TypeError("arrays hold only numbers")
    return kind


def _bytes(array: NDArray[Any]) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _aligned(offset: int) -> int:
    return -(-offset // _ALIGNMENT) * _ALIGNMENT
