"""Find the polygons near a point in constant time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from cbf_safety_filter.room.polygon import HAIRLINE_M

_CELLS_PER_POLYGON = 16
_QUARTERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Grid:
    """Square cells, of which only those that touch a polygon are stored."""

    def __init__(self, polygons: Sequence[shapely.Polygon], area: shapely.Geometry) -> None:
        west, south, east, north = (area.bounds + HAIRLINE_M * np.array([-1, -1, 1, 1])).tolist()
        self._west: float = west
        self._south: float = south
        self._size: float = math.sqrt(area.area / (_CELLS_PER_POLYGON * len(polygons)))
        levels = math.ceil(math.log2(max(east - west, north - south) / self._size))
        # Quartering only the cells that touch a polygon keeps long, thin rooms cheap.
        tree = shapely.STRtree(polygons)
        cells = np.zeros((1, 2), dtype=int)
        for level in reversed(range(levels)):
            cells = (2 * cells[:, None] + _QUARTERS).reshape(-1, 2)
            size = self._size * 2**level
            low = (west, south) + cells * size
            boxes = shapely.box(*(low - HAIRLINE_M).T, *(low + size + HAIRLINE_M).T)
            cell, polygon = tree.query(boxes, predicate="intersects")
            pairs = np.column_stack([cells[cell], polygon])
            cells = cells[np.unique(cell)]
        found: dict[tuple[float, float], list[int]] = defaultdict(list)
        for column, row, index in zip(*pairs.T.tolist(), strict=True):
            found[column, row].append(index)
        self._cells = {key: tuple(sorted(indices)) for key, indices in found.items()}

    def near(self, x: float, y: float) -> tuple[int, ...]:
        """Return, in order, the indices of the polygons that touch the point's cell."""
        size = self._size
        return self._cells.get(((x - self._west) // size, (y - self._south) // size), ())
