"""Grow convex regions inside a room.

Regions are grown up to the true walls and then moved in by the clearance. A disc that fits in
the room fits in some such region, so nothing is lost, and the clearance also holds round reflex
corners without any arc being approximated. Growing follows the first step of IRIS (Deits and
Tedrake, 2014): cut off the nearest remaining wall with a half-plane until none is left.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from cbf_safety_filter.room.cluster import Point
from cbf_safety_filter.room.polygon import HAIRLINE_M, Array, edges_of, rings_of

_TOUCH_M = 1e-8
_CHORD_M = 0.01
_CHORD_SHARE = 0.006
"""Curved walls become chords, which cut off at most this share of area over perimeter."""
_FIRST_WINDOW_M = 8.0
_BATCH = 128
"""Edges paired at a time, which bounds the memory that a finely drawn room takes."""


class Plane(NamedTuple):
    """The half-plane ``nx * x + ny * y + offset >= 0``, and the wall that it rests on."""

    nx: float
    ny: float
    offset: float
    edge: int = -1
    """Index into ``Boundary.edges``; -1 for a side of the search window."""
    flush: bool = False
    """It lies along that wall, instead of touching only a corner of it."""


@dataclass(frozen=True)
class Region:
    """A convex polygon, perhaps empty. ``planes[i]`` holds the edge that leaves ``corners[i]``."""

    corners: Sequence[Point]
    planes: Sequence[Plane]

    @classmethod
    def box(cls, west: float, south: float, east: float, north: float) -> Region:
        """Return a search window."""
        return cls(
            [(west, south), (east, south), (east, north), (west, north)],
            [
                Plane(0.0, 1.0, -south),
                Plane(-1.0, 0.0, east),
                Plane(0.0, -1.0, north),
                Plane(1.0, 0.0, -west),
            ],
        )

    def cut(self, plane: Plane) -> Region:
        """Return the part that lies in a half-plane."""
        nx, ny, offset = plane[:3]
        heights = [nx * x + ny * y + offset for x, y in self.corners]
        if not heights or min(heights) >= -_TOUCH_M:
            return self
        corners, planes = [], []
        for i, (x, y) in enumerate(self.corners):
            following = (i + 1) % len(heights)
            here, there = heights[i], heights[following]
            if here > _TOUCH_M:
                corners.append((x, y))
                planes.append(self.planes[i])
            if (here > _TOUCH_M) != (there > _TOUCH_M):
                share = min(1.0, max(0.0, here / (here - there)))
                to_x, to_y = self.corners[following]
                corners.append((x + share * (to_x - x), y + share * (to_y - y)))
                planes.append(plane if here > _TOUCH_M else self.planes[i])
        return Region(corners, planes)

    def inset(self, distance: float) -> Region:
        """Return the part that is at least ``distance`` from every edge."""
        xs, ys = zip(*self.corners, strict=True)
        region = Region.box(min(xs) - 1, min(ys) - 1, max(xs) + 1, max(ys) + 1)
        for nx, ny, offset, edge, flush in self.planes:
            region = region.cut(Plane(nx, ny, offset - distance, edge, flush))
        return region

    @cached_property
    def shape(self) -> shapely.Polygon:
        """The region as a shapely polygon."""
        return shapely.polygons(self.corners)

    @cached_property
    def rows(self) -> Array:
        """The planes, as rows of ``nx, ny, offset``."""
        return np.array([plane[:3] for plane in self.planes], dtype=float)


class Boundary:
    """The walls of an area, as directed edges with the area on their left."""

    def __init__(self, area: shapely.Geometry) -> None:
        self.chord_m: float = min(_CHORD_M, _CHORD_SHARE * area.area / area.length)
        rings = [edges_of(_thin(ring, self.chord_m)) for ring in rings_of(area)]
        self.edges = np.vstack(rings)
        self.turns = np.concatenate([_turns(ring[:, 0]) for ring in rings])
        """Radians turned left at the start of each edge: negative at a reflex corner."""
        along = self.edges[:, 1] - self.edges[:, 0]
        self.lengths: Array = np.linalg.norm(along, axis=1)
        self.normals: Array = along[:, ::-1] * (-1.0, 1.0) / self.lengths[:, None]
        self.tree = shapely.STRtree(shapely.linestrings(self.edges))
        self.lines: shapely.Geometry = shapely.multilinestrings(self.tree.geometries)
        shapely.prepare(self.lines)
        offsets = -np.sum(self.normals * self.edges[:, 0], axis=1)
        rows = np.column_stack([self.normals, offsets]).tolist()
        self._planes = [Plane(nx, ny, c, i, True) for i, (nx, ny, c) in enumerate(rows)]
        self._ends: list[list[float]] = self.edges.reshape(-1, 4).tolist()

    def grow(self, seed: shapely.Geometry, margin: float, extent: float = math.inf) -> Region:
        """Return a large convex region of the area round a convex seed.

        The seed must be inside the area and off its walls. It stays ``margin`` inside the
        region, provided that it is so far from the walls. The region ends ``extent`` beyond
        the seed's bounding box, if no wall ends it sooner.
        """
        points = shapely.get_coordinates(seed)
        low, high, corners = points.min(axis=0), points.max(axis=0), points.tolist()
        planes: list[Plane] = []
        reach = min(_FIRST_WINDOW_M, extent)
        while True:  # A widening window keeps the cost local in a large room.
            region = Region.box(*(low - reach).tolist(), *(high + reach).tolist())
            for plane in planes:
                region = region.cut(plane)
            near = self.tree.query(region.shape, predicate="intersects")
            for edge, contact, nearest in self._remaining(near, seed, planes):
                planes.append(self._separate(edge, contact, nearest, corners, margin))
                region = region.cut(planes[-1])
            if reach == extent or all(plane.edge >= 0 for plane in region.planes):
                return region
            reach = min(4 * reach, extent)

    def pinches(self, narrowest: float, widest: float) -> Iterator[Array]:
        """Yield the ends of each gap between two walls that is a passage, not a mere corner."""
        lines = self.tree.geometries
        for first in range(0, len(lines), _BATCH):
            batch = self.edges[first : first + _BATCH]
            windows = shapely.box(*(batch.min(axis=1) - widest).T, *(batch.max(axis=1) + widest).T)
            one, other = self.tree.query(windows)
            one += first
            one, other = one[one < other], other[one < other]
            for _ in range(2):  # Each must reach in front of the other.
                ahead = (self.edges[other] - self.edges[one, :1]) @ self.normals[one, :, None]
                facing = ahead.max(axis=(1, 2)) >= narrowest / 2
                one, other = other[facing], one[facing]
            ends = shapely.get_coordinates(shapely.shortest_line(lines[one], lines[other]))
            across = ends[1::2] - ends[::2]
            gaps = np.linalg.norm(across, axis=1)
            open_air = np.sum(across * self.normals[one], axis=1) > 0
            open_air &= (narrowest <= gaps) & (gaps <= widest)
            ends, gaps = ends.reshape(-1, 2, 2)[open_air], gaps[open_air]
            # In a corner, some other piece of wall is nearer to the middle of the gap.
            middles = shapely.points(ends.mean(axis=1))
            yield from ends[~shapely.dwithin(self.lines, middles, gaps / 2 - HAIRLINE_M)]

    def _remaining(
        self, near: Array, seed: shapely.Geometry, planes: list[Plane]
    ) -> Iterator[tuple[int, Point, Point]]:
        """Yield the nearest edge that the growing list of planes has not yet cut off.

        With it come the closest points on what is left of it and on the seed.
        """
        links = shapely.get_coordinates(shapely.shortest_line(self.tree.geometries[near], seed))
        queue = [
            self._entry(edge, link, self._ends[edge], 0)
            for edge, link in zip(near.tolist(), links.reshape(-1, 4).tolist(), strict=True)
        ]
        heapq.heapify(queue)
        while queue:
            *_, edge, link, ends, applied = heapq.heappop(queue)
            left = _clip(ends, planes[applied:])
            if left is ends:
                yield edge, (link[0], link[1]), (link[2], link[3])
            elif left is not None:
                line = shapely.shortest_line(shapely.linestrings([left[:2], left[2:]]), seed)
                link = shapely.get_coordinates(line).ravel().tolist()
                heapq.heappush(queue, self._entry(edge, link, left, len(planes)))

    def _entry(
        self, edge: int, link: list[float], ends: list[float], applied: int
    ) -> tuple[float, float, int, list[float], list[float], int]:
        """Order edges by distance; of two that share a corner, first the one facing the seed."""
        nx, ny = self._planes[edge][:2]
        dx, dy = link[2] - link[0], link[3] - link[1]
        return round(math.hypot(dx, dy), 8), -(nx * dx + ny * dy), edge, link, ends, applied

    def _separate(
        self, edge: int, contact: Point, nearest: Point, seed: list[Point], margin: float
    ) -> Plane:
        """Return a half-plane that holds the seed and leaves out an edge."""
        gap = math.dist(contact, nearest)
        line = self._planes[edge]
        spare = min(line.nx * x + line.ny * y for x, y in seed) + line.offset
        # Following the wall gives the shapes that a person would draw, unless the wall is a
        # mere speck from here, or its line passes close to the seed.
        sizeable = self.lengths[edge] >= 0.1 * gap
        if spare >= gap - _TOUCH_M or (sizeable and spare >= max(margin, 0.5 * gap)):
            return line
        nx, ny = (nearest[0] - contact[0]) / gap, (nearest[1] - contact[1]) / gap
        return Plane(nx, ny, -nx * contact[0] - ny * contact[1], edge)


def _clip(ends: list[float], planes: Sequence[Plane]) -> list[float] | None:
    """Return what is left of a segment inside the planes: ``ends`` itself if nothing is cut."""
    for nx, ny, offset, _, _ in planes:
        ax, ay, bx, by = ends
        start, end = nx * ax + ny * ay + offset, nx * bx + ny * by + offset
        if start <= _TOUCH_M and end <= _TOUCH_M:
            return None
        if start < -_TOUCH_M or end < -_TOUCH_M:
            share = start / (start - end)
            crossing = [ax + share * (bx - ax), ay + share * (by - ay)]
            ends = [*crossing, bx, by] if start < 0 else [ax, ay, *crossing]
    return ends


def _turns(ring: Array) -> Array:
    points = ring[:, 0] + 1j * ring[:, 1]
    along = np.roll(points, -1) - points
    angles: Array = np.angle(along * np.roll(along, 1).conj())
    return angles


def _thin(ring: Array, tolerance: float) -> Array:
    """Drop corners of curved walls, but only where the chord passes inside the room."""
    reflex = np.flatnonzero(_turns(ring) <= 0)
    anchors = sorted({0, len(ring) // 2, len(ring), *reflex.tolist()})
    closed = np.vstack([ring, ring[:1]])
    runs = [shapely.linestrings(closed[first : last + 1]) for first, last in pairwise(anchors)]
    chords = shapely.simplify(runs, tolerance, preserve_topology=False)
    return np.vstack([shapely.get_coordinates(chord)[:-1] for chord in chords])
