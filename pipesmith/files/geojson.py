"""A network and the values of its elements as GeoJSON."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from pipesmith.errors import InputError
from pipesmith.files.tables.workbook import Cell, is_blank
from pipesmith.problem import Device, Network, Pipe

Table: TypeAlias = Mapping[str, Sequence[Cell]]


def geojson_bytes(
    network: Network,
    links: Mapping[str, Table],
    nodes: Sequence[Table],
    status: str,
    crs: str | None = None,
) -> bytes:
    """Lines for links, whose tables go by kind, and points for nodes, at the network's coordinates.

    The first column of each table is the ID. Later tables of nodes add to rows of the first.
    An element that has no place has no geometry.
    """
    features = [
        _feature(_line(network, network.link(row["id"])), {"kind": kind, **row})
        for kind, table in links.items()
        for row in _rows(table)
    ]
    by_node = {row["id"]: row for row in _rows(nodes[0])}
    for row in (row for table in nodes[1:] for row in _rows(table) if row["id"] in by_node):
        by_node[row["id"]] |= row
    for name, values in by_node.items():
        position = network.node(name).position
        point = {"type": "Point", "coordinates": position} if position else None
        features.append(_feature(point, values))
    content = {
        "type": "FeatureCollection",
        "status": status,
        **_reference(crs),
        "features": features,
    }
    return json.dumps(content, allow_nan=False).encode() + b"\n"


def ensure_mappable(network: Network, crs: str | None) -> None:
    _reference(crs)
    if not any(node.position for node in network.nodes):
        raise InputError(
            "GeoJSON needs coordinates, and the network has none. "
            "Add a [COORDINATES] section, or export to .xlsx."
        )


def _reference(crs: str | None) -> dict[str, Any]:
    """RFC 7946 knows only longitude and latitude, but GIS programs still read this older member."""
    if crs is None:
        return {}
    if not (code := re.fullmatch(r"(?:EPSG:+)?([0-9]+)", crs.strip(), re.IGNORECASE)):
        raise InputError(f"{crs!r} is not a coordinate system. Write it as EPSG:32633.")
    return {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code[1]}"}}}


def _rows(table: Table) -> Iterator[dict[str, Any]]:
    for row in zip(*table.values(), strict=True):
        cells = (None if is_blank(cell) else cell for cell in row)
        yield {"id": row[0], **dict(zip(table, cells, strict=True))}


def _line(network: Network, link: Pipe | Device) -> dict[str, Any] | None:
    start, end = network.node(link.start).position, network.node(link.end).position
    if start is None or end is None:
        return None
    return {"type": "LineString", "coordinates": [start, *link.vertices, end]}


def _feature(geometry: dict[str, Any] | None, properties: Mapping[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}
