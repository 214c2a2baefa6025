"""The polygons of a GeoJSON file (RFC 7946)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import shapely

from cbf_safety_filter.config.values import printable, shown
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.importers.globe import Globe, place_of
from cbf_safety_filter.importers.survey import Brief, Survey, simple_polygon, solid
from cbf_safety_filter.importers.text import expect, number, truth
from cbf_safety_filter.room.furniture import Block

_DEEPEST = 10
_Drawn = tuple[str, dict[str, Any], list[Any]]
"""A polygon's name, properties and rings."""


def read_geojson(document: dict[str, Any], brief: Brief) -> Survey:
    """Return the union of the polygons, less their holes and those that are obstacles."""
    if (crs := document.get("crs")) and not (brief.metres or re.search("CRS84|4326", str(crs))):
        raise ConfigError(
            "has a crs of its own. Export it in WGS 84, or if in metres, add --metres."
        )
    notes: list[str] = []
    drawn = list(_polygons(document, "polygon", {}, notes, 0))
    if not drawn:
        raise ConfigError("holds no polygon. Draw the room as one, not as lines or points.")
    globe = None
    if not brief.metres:
        first = expect(
            drawn[0][0], next(iter(expect(drawn[0][0], drawn[0][2][0], list)), None), list
        )
        origin = brief.origin or place_of(f"a corner of {drawn[0][0]}", first, latitude_first=False)
        globe = Globe(origin, "--origin" if brief.origin else "the first corner")
        notes.insert(0, globe.note)

    def shape(name: str, ring: object, *, free: bool) -> shapely.Geometry:
        what, corners = f"a corner of {name}", expect(name, ring, list)
        if globe is None:
            pairs = (expect(what, corner, list)[:2] for corner in corners)
            return simple_polygon(name, [[number(what, each) for each in pair] for pair in pairs])
        places = [place_of(what, corner, latitude_first=False) for corner in corners]
        return globe.polygon(name, places, free=free)

    spaces: list[shapely.Geometry] = []
    solids: list[Block] = []
    shells = [shape(name, rings[0], free=True) for name, _, rings in drawn]
    wholes = [
        shell.difference(shapely.union_all([shape(name, ring, free=False) for ring in rings[1:]]))
        for shell, (name, _, rings) in zip(shells, drawn, strict=True)
    ]
    tree = shapely.STRtree(wholes)
    for whole, (name, properties, rings) in zip(wholes, drawn, strict=True):
        block = _as_obstacle(name, properties)
        if block is None and any(wholes[i].area > whole.area for i in tree.query(whole, "within")):
            notes.append(f"{name} lies inside another polygon, so it is taken as an obstacle.")
            block = solid(name, whole)
        if block is None:
            spaces.append(whole)
        else:
            solids.append(block._replace(footprint=shape(name, rings[0], free=False)))
    if not spaces and brief.bounds is None:
        raise ConfigError("holds only obstacles. Add a polygon for the room, or give --bounds.")
    return Survey(shapely.union_all(spaces or [brief.bounds]), solids, notes)


def _as_obstacle(name: str, properties: dict[str, Any]) -> Block | None:
    bottom, top = (
        end if properties.get(key) is None else number(f"{key} of {name}", properties[key])
        for key, end in (("bottom", -math.inf), ("top", math.inf))
    )
    marked = truth(f"obstacle of {name}", properties.get("obstacle") or False)
    is_solid = marked or (bottom, top) != (-math.inf, math.inf)
    return Block(name, shapely.Polygon(), bottom, top) if is_solid else None


def _polygons(
    node: Any, name: str, properties: dict[str, Any], notes: list[str], depth: int
) -> Iterator[_Drawn]:
    kind = expect(name, node, dict).get("type")
    if depth > _DEEPEST:
        raise ConfigError(f"has collections nested over {_DEEPEST} deep. Flatten them.")
    if kind in ("FeatureCollection", "GeometryCollection"):
        key = "features" if kind == "FeatureCollection" else "geometries"
        for count, each in enumerate(expect(key, node.get(key), list), start=1):
            own = f"feature {count}" if key == "features" else name
            yield from _polygons(each, own, properties, notes, depth + 1)
    elif kind == "Feature":
        given = expect(f"properties of {name}", node.get("properties") or {}, dict)
        properties = {key.strip().lower(): value for key, value in given.items()}
        name = printable(str(properties.get("name") or name)[:60])
        if node.get("geometry") is None:
            notes.append(f"Skipped {name}: it has no geometry.")
        else:
            yield from _polygons(node["geometry"], name, properties, notes, depth + 1)
    elif kind in ("Polygon", "MultiPolygon"):
        coordinates = expect(f"coordinates of {name}", node.get("coordinates"), list)
        for rings in [coordinates] if kind == "Polygon" else coordinates:
            if expect(name, rings, list):
                yield name, properties, rings
    elif kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        notes.append(f"Skipped {name}: a {kind} has no area.")
    else:
        raise ConfigError(f"{name} has the type {shown(kind)}, which GeoJSON lacks. Mend it.")
