"""The fields by which a query names its vehicle."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tidepath.rules.vehicle import Avoid, Kind

from ...common.problems import Fields
from .endpoints import as_list

_USUAL = "By default, what is usual for the vehicle."


class VehicleFields(Fields):
    vehicle: Kind = "car"
    height_m: float | None = Field(None, description=_USUAL)
    width_m: float | None = Field(None, description=_USUAL)
    length_m: float | None = Field(None, description=_USUAL)
    weight_t: float | None = Field(None, description=_USUAL)
    hazmat: bool = Field(False, description="It carries dangerous goods.")
    avoid: Annotated[list[Avoid], BeforeValidator(as_list)] = Field(
        [], description="Roads to use only where an end of the trip needs them."
    )
    avoid_areas: Any = Field(None, description="By POST: GeoJSON polygons, avoided likewise.")
