"""A convex part of a room, in the form that the filter reads on every step."""

from __future__ import annotations

from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Wall:
    """One edge of a cluster: ``normal . (x, y) + offset >= 0`` inside, clearance included."""

    name: str
    normal: Point
    """Unit length, pointing inward."""
    offset: float
    seam: bool
    """The edge crosses open space instead of following a real wall."""


@dataclass(frozen=True)
class Cluster:
    """A convex polygon. ``walls[i]`` runs from ``vertices[i]`` to the next, counter-clockwise."""

    name: str
    vertices: tuple[Point, ...]
    walls: tuple[Wall, ...]

    def contains(self, x: float, y: float) -> bool:
        """Whether a point is within the walls."""
        for wall in self.walls:
            nx, ny = wall.normal
            if nx * x + ny * y + wall.offset < 0.0:
                return False
        return True
