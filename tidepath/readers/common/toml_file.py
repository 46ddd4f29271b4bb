"""Reads a TOML file of settings."""

import tomllib
from pathlib import Path
from typing import Any

from tidepath.errors import FileError
from tidepath.tables.streams import open_text

_MAX_BYTES = 1 << 20


def read_toml(path: Path) -> dict[str, Any]:
    with open_text(path, max_bytes=_MAX_BYTES) as stream:
        text = stream.read()
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = str(error)
    except RecursionError:
        cause = "it is nested too deeply"
    except ValueError:
        cause = "a number has too many digits"
    raise FileError(path, f"it is not valid TOML: {cause}")
