"""A room: its true walls, and the convex clusters that the vehicle is kept in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from cbf_safety_filter.room.cluster import Cluster, Point, Wall


@dataclass(frozen=True, kw_only=True)
class Room:
    """A prism between a floor and a ceiling."""

    floor: float
    ceiling: float
    clearance: float
    clusters: tuple[Cluster, ...]
    outlines: tuple[tuple[Point, ...], ...]
    warnings: tuple[str, ...]
    _area: shapely.Geometry = field(repr=False, compare=False)

    @classmethod
    def from_clusters(
        cls,
        clusters: Mapping[str, Sequence[Point]],
        *,
        floor: float,
        ceiling: float,
        clearance: float = 0.0,
    ) -> Room:
        """Build the union of named convex polygons."""
        polygons = {name: shapely.Polygon(points) for name, points in clusters.items()}
        area = shapely.union_all(list(polygons.values()))
        built = []
        for name, polygon in polygons.items():
            inner = shapely.orient_polygons(polygon.buffer(-clearance, join_style="mitre"))
            ring = list(inner.exterior.coords)
            walls = []
            for i, ((ax, ay), (bx, by)) in enumerate(zip(ring, ring[1:], strict=False)):
                length = math.hypot(bx - ax, by - ay)
                nx, ny = (ay - by) / length, (bx - ax) / length
                walls.append(Wall(f"{name} wall {i + 1}", (nx, ny), -nx * ax - ny * ay, False))
            built.append(Cluster(name, tuple(ring[:-1]), tuple(walls)))
        rings = shapely.get_rings(shapely.get_parts(area))
        return cls(
            floor=floor,
            ceiling=ceiling,
            clearance=clearance,
            clusters=tuple(built),
            outlines=tuple(tuple(ring.coords[:-1]) for ring in rings),
            warnings=(),
            _area=area,
        )

    def wall_distance(self, xy: ArrayLike) -> NDArray[np.float64]:
        """Return the signed distance to the true walls, less clearance. Negative is a breach."""
        points = shapely.points(np.asarray(xy, dtype=float))
        distance = shapely.distance(self._area.boundary, points)
        return np.where(shapely.covers(self._area, points), distance, -distance) - self.clearance

    def clusters_near(self, x: float, y: float) -> tuple[int, ...]:
        """Return the indices of a superset of the clusters that contain the point."""
        return tuple(range(len(self.clusters)))
