"""The options by which a command names its vehicle."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from tidepath.errors import FileError
from tidepath.rules.vehicle import AVOIDABLE, Kind, VehicleOptions

_MOST_BYTES = 16 << 20
_USUAL = "By default, what is usual for the vehicle."


def _option(name: str, kind: Any, default: Any, text: str, **more: Any) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}", help=text, rich_help_panel="Vehicle", **more
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_OPTIONS = [
    _option("vehicle", Kind, "car", "Whose rules to obey."),
    *(
        _option(name, float | None, None, _USUAL)
        for name in ("height_m", "width_m", "length_m", "weight_t")
    ),
    _option("hazmat", bool, False, "It carries dangerous goods."),
    _option("avoid", list[str] | None, None, "Repeatable.", metavar="|".join(AVOIDABLE)),
    _option("avoid_areas", Path | None, None, "GeoJSON polygons to avoid.", metavar="FILE"),
]


def takes_vehicle(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the vehicle's options. It gets them together, as its keyword `vehicle`."""

    @wraps(command)
    def run(**given: Any) -> None:
        own = {option.name: given.pop(option.name) for option in _OPTIONS}
        if own["avoid_areas"] is not None:
            own["avoid_areas"] = _read_json(own["avoid_areas"])
        command(**given, vehicle=VehicleOptions(**own))  # type: ignore[typeddict-item]

    signature = inspect.signature(command)
    others = [one for one in signature.parameters.values() if one.name != "vehicle"]
    vars(run)["__signature__"] = signature.replace(parameters=others + _OPTIONS)
    run.__annotations__ = {one.name: one.annotation for one in others + _OPTIONS}
    return run


def _read_json(path: Path) -> Any:
    from tidepath.tables.streams import open_text

    try:
        with open_text(path, str(path), _MOST_BYTES) as text:
            return json.load(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"this is not GeoJSON: {error.msg.lower()}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "this is not GeoJSON") from None
