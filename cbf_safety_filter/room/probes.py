"""Short straight flights across seams, by which a set of regions is judged.

The filter brakes for every edge of a cluster, and hands over only to a cluster that already
holds the vehicle. A seam is therefore invisible only if each short stretch of flight across it
lies well inside a single region. The farther a stretch is from the walls, the faster it may be
flown, so the longer it is made.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cbf_safety_filter.room.convex import Boundary, Region
from cbf_safety_filter.room.polygon import HAIRLINE_M, Array, surfaces

Indices = NDArray[np.intp]

_REACH_PER_SLACK = 2.0
"""Half a probe's length over its slack: its distance inside the core.

At 2, a right-angled corner needs one diagonal region besides the two along its walls.
"""
_SHORTEST_REACH_M = 0.005
_LONGEST_REACH_M = 2.0
"""From 5 m/s, a vehicle stops in about twice this."""
_HEADINGS = np.radians([0.0, 22.5, -22.5, 55.0, -55.0])
"""Measured from the direction of the nearest wall."""
_FINEST_SPACING_M = 0.15
_MOST_HALVINGS = 10
_MOST_TILE_VERTICES = 1000
_BATCH = 20_000
"""Pairs of centre and edge worked on at a time, which bounds the memory."""


def tiles(area: shapely.Geometry) -> list[shapely.Geometry]:
    """Cut an area into simple pieces, so that clipping a line to it is a local job."""
    if shapely.get_num_coordinates(area) <= _MOST_TILE_VERTICES:
        return [area]
    west, south, east, north = area.bounds
    if east - west > north - south:
        middle = (west + east) / 2
        halves = shapely.box([west, middle], south, [middle, east], north)
    else:
        middle = (south + north) / 2
        halves = shapely.box(west, [south, middle], east, [middle, north])
    return [tile for half in halves for tile in tiles(surfaces(area.intersection(half)))]


class Probes:
    """Segments through points on the seams of some regions, several headings to a point.

    Probe ``i * headings + j`` runs from ``centres[i] - arms[i, j]`` to the opposite end.
    """

    def __init__(
        self,
        regions: Sequence[Region],
        boundary: Boundary,
        core: shapely.STRtree,
        *,
        margin: float,
        depth: float,
    ) -> None:
        """Lay probes ``margin`` inside the regions' edges, on tiles of a core ``depth`` deep."""
        self._boundary, self._margin, self._depth = boundary, margin, depth
        rims = [region.inset(margin).corners for region in regions]
        rings = np.array([shapely.linearrings(rim) for rim in rims if rim], dtype=object)
        ring, tile = core.query(rings)
        seams = shapely.intersection(rings[ring], core.geometries[tile])
        self._centres, away = self._sample(seams)
        slack = np.maximum(np.linalg.norm(away, axis=1, keepdims=True) - depth, 0.0)
        # Heading at the wall uses up slack, so those probes are shorter.
        reach = _REACH_PER_SLACK * slack / (1 + _REACH_PER_SLACK * np.abs(np.sin(_HEADINGS)))
        reach = np.clip(reach, _SHORTEST_REACH_M, _LONGEST_REACH_M)
        angles = np.arctan2(away[:, :1], -away[:, 1:]) + _HEADINGS
        self._arms: Array = reach[..., None] * np.dstack([np.cos(angles), np.sin(angles)])
        self._tree = shapely.STRtree(shapely.points(self._centres))
        self.shape = reach.shape

    def shortfalls(self, region: Region, wanted: NDArray[np.bool_]) -> tuple[Indices, Array]:
        """Return the wanted centres in a region, and by how much it fails to hold their probes."""
        near = self._tree.query(region.shape)
        near = near[wanted[near]]
        normals, offsets = region.rows[:, :2], region.rows[:, 2:]
        found, depths = [near[:0]], [np.empty((0, len(_HEADINGS)))]
        step = _BATCH // len(normals) + 1
        for first in range(0, len(near), step):
            batch = near[first : first + step]
            heights = normals @ self._centres[batch].T + offsets
            inside = heights.min(axis=0) > 0
            found.append(batch[inside])
            swings = np.abs(normals @ self._arms[found[-1]].reshape(-1, 2).T)
            swings = swings.reshape(len(normals), -1, len(_HEADINGS))
            depths.append(np.min(heights[:, inside, None] - swings, axis=0))
        return np.concatenate(found), self._margin - HAIRLINE_M - np.concatenate(depths)

    def segments(self, probes: Indices) -> NDArray[np.object_]:
        """Return some of the probes as shapely lines."""
        middle, arm = self._centres[probes // len(_HEADINGS)], self._arms.reshape(-1, 2)[probes]
        lines: NDArray[np.object_] = shapely.linestrings(np.stack([middle - arm, middle + arm], 1))
        return lines

    def shorten_to_fit(self, probes: Indices) -> None:
        """Shorten those of the given probes that pass too close to a wall for their length."""
        arms = self._arms.reshape(-1, 2)
        while len(probes):
            reach = np.linalg.norm(arms[probes], axis=1)
            needed = self._depth + 0.9 * reach / _REACH_PER_SLACK
            tight = shapely.dwithin(self._boundary.lines, self.segments(probes), needed)
            probes = probes[tight & (reach > _SHORTEST_REACH_M)]
            arms[probes] *= 0.7

    def _sample(self, seams: NDArray[np.object_]) -> tuple[Array, Array]:
        """Return points along lines, denser near walls, and the vectors to them from the walls."""
        points, piece = shapely.get_coordinates(shapely.get_parts(seams), return_index=True)
        joined = piece[:-1] == piece[1:]
        starts, ends = points[:-1][joined], points[1:][joined]
        centres, aways = [], []
        for _ in range(_MOST_HALVINGS):
            middles = (starts + ends) / 2
            links = shapely.shortest_line(self._boundary.lines, shapely.points(middles))
            away = middles - shapely.get_coordinates(links)[::2]
            distance = np.linalg.norm(away, axis=1)
            # Chords and the core's own rounding can leave a point too shallow for any region.
            fits = distance > self._margin + _SHORTEST_REACH_M
            centres.append(middles[fits])
            aways.append(away[fits])
            spacing = np.maximum(_REACH_PER_SLACK * (distance - self._depth), _FINEST_SPACING_M)
            coarse = np.linalg.norm(ends - starts, axis=1) > spacing
            starts = np.vstack([starts[coarse], middles[coarse]])
            ends = np.vstack([middles[coarse], ends[coarse]])
        return np.vstack(centres), np.vstack(aways)
