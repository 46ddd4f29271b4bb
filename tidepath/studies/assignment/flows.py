"""Link flows as a table and as GeoJSON."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64
from tidepath.network.roads import Roads
from tidepath.readers.graphs.tntp import TntpNetwork
from tidepath.studies.assignment.costs import Costs
from tidepath.tables.writer import replacing, write_table

Columns = Mapping[str, NDArray[Any]]


def tntp_columns(network: TntpNetwork, costs: Costs, flow: F64) -> Columns:
    """A row per link, in the file's own order and units."""
    return {
        "from_node": network.from_node,
        "to_node": network.to_node,
        "flow": flow,
        "capacity": network.capacity,
        "volume_to_capacity": flow / costs.capacity,
        "free_flow_time": costs.free_flow,
        "travel_time": costs.travel_time(flow),
        "cost": costs.at(flow),
    }


def road_columns(roads: Roads, costs: Costs, flow: F64) -> Columns:
    """A row per link, between the input's own junctions."""
    columns: Columns = {
        "from_node": roads.node_id[roads.link_tail],
        "to_node": roads.node_id[roads.link_head],
        "way_id": roads.link_way_id,
        "name": np.array(roads.names, object)[roads.link_name],
        "flow_vph": flow.round(3),
        "capacity_vph": np.where(np.isinf(costs.capacity), np.nan, costs.capacity),
        "volume_to_capacity": (flow / costs.capacity).round(4),
        "free_flow_s": costs.free_flow.round(3),
        "travel_time_s": costs.travel_time(flow).round(3),
    }
    return {name: column for name, column in columns.items() if len(column)}


def road_lines(roads: Roads) -> Iterator[F64]:
    """The (lon, lat) rows of each link."""
    first = roads.link_first_segment
    for link, tail in enumerate(roads.link_tail):
        yield roads.node_lonlat[[tail, *roads.segment_head[first[link] : first[link + 1]]]]


def write_csv(path: Path, columns: Columns) -> None:
    write_table(path, list(columns), _rows(columns))


def write_geojson(
    path: Path, columns: Columns, lines: Iterable[F64], attribution: str = ""
) -> None:
    """A FeatureCollection with a LineString per link, whose properties are the columns."""
    with replacing(path) as text:
        credit = f'"attribution":{orjson.dumps(attribution).decode()},' if attribution else ""
        text.write(f'{{"type":"FeatureCollection",{credit}"features":[')
        for link, (row, line) in enumerate(zip(_rows(columns), lines, strict=True)):
            feature = {
                "type": "Feature",
                "geometry": {"type": "LineString", "coordinates": line.round(7).tolist()},
                "properties": dict(zip(columns, row, strict=True)),
            }
            text.write((",\n" if link else "\n") + orjson.dumps(feature).decode())
        text.write("\n]}\n")


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns.values()), strict=True)
