"""A convex part of a room, in the form that the filter reads on every step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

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


class Face(NamedTuple):
    """The top or the underside of an obstacle, as a bound on the height, clearance included."""

    height: float
    name: str


@dataclass(frozen=True)
class Cluster:
    """A convex polygon. ``walls[i]`` runs from ``vertices[i]`` to the next, counter-clockwise."""

    name: str
    vertices: tuple[Point, ...]
    walls: tuple[Wall, ...]
    below: Face | None = None
    above: Face | None = None
    """With None, it reaches the room's floor, or its ceiling."""

    def span(self, floor: float, ceiling: float) -> tuple[float, float]:
        """Return its least and greatest height, given the room's."""
        low = floor if self.below is None else self.below.height
        return low, ceiling if self.above is None else self.above.height

    def reaches(self, height: float) -> bool:
        """Whether no obstacle's top or underside parts it from a height."""
        low, high = self.span(-math.inf, math.inf)
        return low <= height <= high

    def contains(self, x: float, y: float) -> bool:
        """Whether a point is within the walls."""
        for wall in self.walls:
            nx, ny = wall.normal
            if nx * x + ny * y + wall.offset < 0.0:
                return False
        return True
