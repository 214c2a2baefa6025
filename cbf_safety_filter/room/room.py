"""A room: its true walls, and the convex clusters that the vehicle is kept in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room.cluster import Cluster, Point, Wall
from cbf_safety_filter.room.convex import Boundary, Region
from cbf_safety_filter.room.cover import cover
from cbf_safety_filter.room.grid import Grid
from cbf_safety_filter.room.plan import Drawing, floor_plan
from cbf_safety_filter.room.polygon import Array, Vertices, rings_of
from cbf_safety_filter.room.survey import survey

_STANDOFFS_M = (0.15, 0.075, 0.04)
"""How far beyond the clearance a place must be from the walls to count as flyable.

The first is about what the filter keeps for itself. The others serve rooms that have no such
place, which the tuner then accepts or refuses.
"""


@dataclass(frozen=True, kw_only=True)
class Room:
    """A prism between a floor and a ceiling. Build one with a ``from_`` method."""

    floor: float
    ceiling: float
    clearance: float
    clusters: tuple[Cluster, ...]
    """Convex, overlapping, and everywhere at least ``clearance`` inside the true walls."""
    outlines: tuple[tuple[Point, ...], ...]
    """The true walls as open rings, each with the room on its left."""
    warnings: tuple[str, ...]
    _area: shapely.Geometry = field(repr=False, compare=False)
    _walls: shapely.Geometry = field(repr=False, compare=False)
    _grid: Grid = field(repr=False, compare=False)

    @classmethod
    def from_clusters(
        cls,
        clusters: Mapping[str, Vertices],
        *,
        floor: float,
        ceiling: float,
        clearance: float = 0.0,
    ) -> Room:
        """Build the union of named convex polygons, which may overlap or merely touch.

        Raises:
            ConfigError: A polygon is faulty or concave, or there is no space to fly in.
        """
        return build_room(Drawing(None, clusters, {}), floor, ceiling, clearance)

    @classmethod
    def from_outline(
        cls,
        outline: Vertices,
        obstacles: Mapping[str, Vertices] | None = None,
        *,
        floor: float,
        ceiling: float,
        clearance: float = 0.0,
    ) -> Room:
        """Build a simple polygon less named obstacles.

        Raises:
            ConfigError: A polygon is faulty, or there is no space to fly in.
        """
        return build_room(Drawing(outline, {}, obstacles or {}), floor, ceiling, clearance)

    def wall_distance(self, xy: ArrayLike) -> Array:
        """Return the signed distance from points (..., 2) to the true walls, less clearance.

        Negative is a breach, and a point that is not finite counts as one.
        """
        points = np.asarray(xy, dtype=float)
        finite = np.isfinite(points).all(axis=-1)
        points = np.where(finite[..., None], points, 0.0)
        distance = shapely.distance(self._walls, shapely.points(points))
        inside = shapely.intersects_xy(self._area, points[..., 0], points[..., 1])
        return np.where(finite, np.where(inside, distance, -distance) - self.clearance, -np.inf)

    def clusters_near(self, x: float, y: float) -> tuple[int, ...]:
        """Return the indices of a superset of the clusters that contain a point."""
        return self._grid.near(x, y)


def check_heights(floor: float, ceiling: float) -> None:
    """Raise ``ConfigError`` unless the floor is below the ceiling."""
    if not -math.inf < floor < ceiling < math.inf:
        raise ConfigError(
            f"room.floor = {floor}: is not below room.ceiling = {ceiling}. "
            "Give finite heights with z pointing up."
        )


def build_room(drawing: Drawing, floor: float, ceiling: float, clearance: float) -> Room:
    """Check a drawing and cut it into clusters, or raise ``ConfigError``."""
    check_heights(floor, ceiling)
    if not 0 <= clearance < math.inf:
        raise ConfigError(f"room.clearance = {clearance}: give a finite distance of 0 m or more.")
    clearance = float(clearance)
    spaces, solids = drawing.polygons()
    if not spaces:
        raise ConfigError("room.clusters = []: name at least one polygon, or give room.outline.")
    area = floor_plan(list(spaces.values()), list(solids.values()))
    if solids and area.is_empty:
        raise ConfigError(f"room.obstacles = {list(solids)}: they fill the room. Remove some.")
    core, depth = _core(area, clearance)
    boundary = Boundary(area)
    drawn = {n: spaces[n] for n in drawing.clusters if area.intersects(spaces[n].centroid)}
    regions, added = cover(boundary, core, drawn, clearance=clearance, depth=depth)
    unused = (name for number in count(1) if (name := f"cluster {number}") not in spaces)
    regions.update(zip(unused, added, strict=False))
    wall_names = drawing.wall_names(boundary.edges)
    clusters = [_cluster(n, region.inset(clearance), wall_names) for n, region in regions.items()]
    whole = shapely.union_all(list(spaces.values()))
    strays = [
        f"The obstacle room.{name} lies outside the room. Check its vertices."
        for name, solid in solids.items()
        if solid.disjoint(whole)
    ]
    return Room(
        floor=float(floor),
        ceiling=float(ceiling),
        clearance=clearance,
        clusters=tuple(clusters),
        outlines=tuple(tuple((x, y) for x, y in ring.tolist()) for ring in rings_of(area)),
        warnings=(*strays, *survey(area, boundary, core, depth)),
        _area=area,
        _walls=area.boundary,
        _grid=Grid([shapely.polygons(cluster.vertices) for cluster in clusters], area),
    )


def _core(area: shapely.Geometry, clearance: float) -> tuple[shapely.Geometry, float]:
    """Return the flyable part of an area, and its distance from the walls."""
    for standoff in _STANDOFFS_M:
        depth = clearance + standoff
        parts = shapely.get_parts(area.buffer(-depth))
        # GEOS can return a part turned inside out where it should return nothing.
        samples = shapely.point_on_surface(parts)
        deep = shapely.contains(area, samples) & ~shapely.dwithin(
            area.boundary, samples, 0.98 * depth
        )
        if deep.any():
            shapely.prepare(core := shapely.multipolygons(parts[deep]))
            return core, depth
    raise ConfigError(
        f"room.clearance = {clearance}: leaves no space to fly in, as no place in the room is "
        f"{depth:.2f} m from its walls. Lower it or enlarge the room, in metres."
    )


def _cluster(name: str, region: Region, wall_names: Sequence[str]) -> Cluster:
    walls = []
    for nx, ny, offset, edge, flush in region.planes:
        if edge < 0:
            label = f"end of {name}"
        else:
            label = wall_names[edge] if flush else f"corner of {wall_names[edge]}"
        walls.append(Wall(label, (nx + 0.0, ny + 0.0), offset, seam=not flush))
    return Cluster(name, tuple(region.corners), tuple(walls))
