"""Obstacles that stop short of the floor or the ceiling: benches, beams, sills and lintels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room.edges import Edges
from cbf_safety_filter.room.polygon import Array, rings_of

Span = tuple[float, float]
"""The heights of an obstacle's bottom and top. Either may be infinite."""
FULL_HEIGHT: Span = -math.inf, math.inf

_SUNKEN_M = 0.15
"""How far under a top a measured position may be, and still count as above it."""


class Block(NamedTuple):
    """An upright prism, as it truly is."""

    name: str
    footprint: shapely.Polygon
    bottom: float
    top: float


def check_span(name: str, bottom: float, top: float) -> None:
    """Raise ``ConfigError`` unless an obstacle's bottom is below its top."""
    if not bottom < top:
        raise ConfigError(
            f"room.{name}.bottom = {bottom}: is not below room.{name}.top = {top}. "
            "Give heights in the room, with z pointing up."
        )


class Furniture:
    """The blocks of a room. The clearance holds beside, above and below each."""

    def __init__(self, blocks: Sequence[Block], clearance: float) -> None:
        self.blocks, self._clearance = tuple(blocks), clearance
        self._tree = shapely.STRtree([block.footprint for block in blocks])
        self._edges = {block.name: Edges(rings_of(block.footprint)) for block in blocks}
        self._boxes = np.array([block.footprint.bounds for block in blocks]).reshape(-1, 2, 2)

    def near(self, shape: shapely.Geometry, distance: float) -> list[Block]:
        """Return the blocks within a distance of a shape, seen from above."""
        found = self._tree.query(shape, "dwithin", distance)
        return [self.blocks[index] for index in sorted(found.tolist())]

    def under(self, position: Sequence[float], distance: float = 0.0) -> list[Block]:
        """Return the blocks below a point, or within a distance of being below it."""
        if not self.blocks:
            return []
        point = np.array([position[:2]], dtype=float)
        return [
            block
            for block in self._around(point, distance)
            if max(block.top - _SUNKEN_M, 0.5 * (block.bottom + block.top)) <= position[2]
            and self.depth(block, point).item() >= -distance
        ]

    def depth(self, block: Block, points: Array) -> Array:
        """Return how far inside a block's footprint points (n, 2) are. Outside it is negative."""
        return self._edges[block.name].depth(points)

    def gaps(self, points: Array, most: Array) -> Array:
        """Return the distance from points (n, 3) to the nearest block, or ``most`` if less."""
        for block in self._around(points[:, :2], max(most.max(), 0.0)):
            over = np.maximum(block.bottom - points[:, 2], points[:, 2] - block.top)
            most = np.minimum(most, np.maximum(-self.depth(block, points[:, :2]), over))
        return most

    def _around(self, points: Array, distance: float) -> list[Block]:
        """Return the blocks whose bounding boxes are within a distance of the points' own."""
        low, high = points.min(axis=0) - distance, points.max(axis=0) + distance
        near = ((self._boxes[:, 0] <= high) & (self._boxes[:, 1] >= low)).all(axis=1)
        return [self.blocks[index] for index in np.flatnonzero(near).tolist()]

    def floor_under(self, position: Sequence[float], floor: float, distance: float = 0.0) -> float:
        """Return the lowest height of flight at a point: ``floor``, or clear of what is below."""
        return max(
            [floor, *(each.top + self._clearance for each in self.under(position, distance))]
        )

    def distance(self, points: Array) -> Array:
        """Return how far points are beyond the clearance of the nearest block.

        They are (..., 3), or (..., 2) for the distance as seen from above.
        """
        x, y, *z = np.moveaxis(points, -1, 0)
        spots, least = shapely.points(points[..., :2]), np.full(np.shape(x), np.inf)
        for _, footprint, bottom, top in self.blocks:
            gap = shapely.distance(footprint.boundary, spots)
            gap = np.where(shapely.contains_xy(footprint, x, y), -gap, gap)
            least = np.minimum(
                least, np.max([gap, bottom - z[0], z[0] - top], axis=0) if z else gap
            )
        return least - self._clearance
