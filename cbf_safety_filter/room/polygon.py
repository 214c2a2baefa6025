"""Check a polygon as a user typed it, and bring it to one canonical form."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cbf_safety_filter.errors import ConfigError

Array = NDArray[np.float64]
Vertices = Sequence[Sequence[float]]

MAX_COORDINATE_M = 1e5
HAIRLINE_M = 1e-6
"""Cracks and kinks below this size are rounding errors, not features of the room."""
_DENT_M = 2e-3
"""A collinear vertex typed to the millimetre must not make a cluster concave."""


def checked_polygon(key: str, vertices: Vertices, *, convex: bool = False) -> shapely.Polygon:
    """Return the polygon that the parameter ``key`` describes.

    The result does not depend on the direction or the first vertex, nor on closing, repeated
    or collinear vertices.

    Raises:
        ConfigError: The vertices are no simple polygon, or no convex one if that is asked for.
    """

    def fault(problem: str) -> ConfigError:
        return ConfigError(f"{key} = {reprlib.repr(vertices)}: {problem}")

    try:
        points = np.array(vertices, dtype=float).reshape(len(vertices), 2)
    except (TypeError, ValueError, OverflowError):
        raise fault("is not a list of corners. Give an x and a y for each.") from None
    if not np.all(np.abs(points) <= MAX_COORDINATE_M):
        raise fault(f"give finite metres, within {MAX_COORDINATE_M:.0f} m of the origin.")
    corners = canonical_ring(points) if len(points) >= 3 else points
    if len(corners) < 3 or not shapely.MultiPoint(corners).convex_hull.area > 0:
        raise fault("encloses no area. Give at least three corners that are not on one line.")
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        where = re.findall(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        x, y = map(float, where[0] if where else corners[0])
        raise fault(
            f"the polygon crosses or touches itself near {place(x, y)}. "
            "List its corners once each, in order round its edge."
        )
    if convex and not polygon.equals(hull := polygon.convex_hull):
        shapely.prepare(rim := hull.exterior)
        dents = corners[~shapely.dwithin(rim, shapely.points(corners), _DENT_M)]
        if len(dents):
            raise fault(
                f"the cluster is concave at {place(*dents[0])}. Split it into convex "
                "clusters, or give the whole room as room.outline."
            )
    return polygon


def canonical_ring(points: Array, *, clockwise: bool = False) -> Array:
    """Return a ring's true corners in the given direction, starting from the least."""
    # The farthest point from the middle is surely a corner, so simplifying may keep it.
    start = np.argmax(np.linalg.norm(points - points.mean(axis=0), axis=1))
    points = np.roll(points, -start, axis=0)
    line = shapely.LineString(np.vstack([points, points[:1]]))
    corners: Array = shapely.get_coordinates(line.simplify(HAIRLINE_M, preserve_topology=False))
    corners = corners[:-1]
    if len(corners) < 3:
        return corners
    if shapely.LinearRing(corners).is_ccw == clockwise:
        corners = corners[::-1]
    return np.roll(corners, -np.lexsort(corners.T[::-1])[0], axis=0)


def rings_of(area: shapely.Geometry) -> list[Array]:
    """Return every ring of an area, each directed so that the area lies on its left."""
    rings = [
        canonical_ring(shapely.get_coordinates(ring), clockwise=index > 0)
        for part in shapely.get_parts(area)
        for index, ring in enumerate(shapely.get_rings(part))
    ]
    return [ring for ring in rings if len(ring) >= 2]


def edges_of(ring: Array) -> Array:
    """Return a ring's edges, shaped (edge, start or end, x or y)."""
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)


def surfaces(geometry: shapely.Geometry) -> shapely.Geometry:
    """Drop the lines and points that an overlay leaves of slivers."""
    return shapely.MultiPolygon([part for part in shapely.get_parts(geometry) if part.area > 0])


def place(x: float, y: float) -> str:
    """Format a position for a message."""
    return f"({round(x, 2) + 0.0:.2f}, {round(y, 2) + 0.0:.2f})"
