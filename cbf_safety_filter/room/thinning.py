"""Simplifies the free space of a room, and only ever by shrinking it.

A vehicle keeps its distance from the walls, so it cannot enter a small dent in them. Filling such
dents costs it almost nothing, and removes most corners of a scan or of a map's cells.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from cbf_safety_filter.room.polygon import HAIRLINE_M, Array, rings_of, surfaces

_SCAN_LOSS_M = 0.01
"""The most by which smoothing a scan takes from where the vehicle may be."""
_SCAN_ZIGZAGS = 100
"""A ring that changes its way of turning this often, along short edges, was not drawn by hand."""

_Test = Callable[[Array, Array, Array], Any]
"""Which of some corners may be cut off, given the corners before them, them, and those after."""


def without_jitter(area: shapely.Geometry, reach: float) -> shapely.Geometry:
    """Smooth the scanned rings of an area for a disc of radius ``reach``. Drawn ones are kept."""
    longest = _chord(reach, _SCAN_LOSS_M)
    rings = rings_of(area)
    scanned = [_zigzags(ring, longest) >= _SCAN_ZIGZAGS for ring in rings]
    if not any(scanned):
        return area
    short = _shorter_than(longest)
    return _within(area, [_cut(r, short) if s else r for r, s in zip(rings, scanned, strict=True)])


def simplified(area: shapely.Geometry, reach: float, loss: float) -> shapely.Geometry:
    """Return a part of an area with few corners, for a disc of radius ``reach``.

    The disc keeps every place that it had, but for a rim about ``loss`` deep. Parts of the area
    that it does not fit in are dropped.
    """
    short = _shorter_than(_chord(reach, loss))
    area = _within(area, [_cut(ring, short) for ring in rings_of(area)])
    core = area.buffer(-reach)
    if core.is_empty:
        return shapely.MultiPolygon()
    # This joins solids that stand too close together to fly between.
    area = surfaces(area.intersection(core.buffer(reach + loss, join_style="mitre", mitre_limit=2)))
    shapely.prepare(core)

    def far_from_core(before: Array, corners: Array, after: Array) -> Any:
        ears = shapely.polygons(np.stack([before, corners, after], axis=1))
        return ~shapely.dwithin(core, ears, reach - loss)

    area = _within(area, [_cut(ring, far_from_core) for ring in rings_of(area)])
    return shapely.MultiPolygon([part for part in shapely.get_parts(area) if core.intersects(part)])


def _chord(reach: float, loss: float) -> float:
    """Return the width of a gap into which a disc sinks by ``loss``."""
    return 2.0 * math.sqrt(max(2.0 * reach - loss, 0.0) * loss)


def _shorter_than(longest: float) -> _Test:
    return lambda before, _, after: np.linalg.norm(after - before, axis=1) <= longest


def _left_turns(ring: Array) -> Array:
    into, out = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
    return np.asarray(into[:, 0] * out[:, 1] - into[:, 1] * out[:, 0])


def _zigzags(ring: Array, longest: float) -> int:
    left = _left_turns(ring) > 0.0
    short = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1) < longest
    return int(np.count_nonzero(short & (left != np.roll(left, 1))))


def _cut(ring: Array, allowed: _Test) -> Array:
    """Cut off corners of the free space, which lies on the ring's left, while any is allowed."""
    while len(ring) > 3:
        before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
        places = np.flatnonzero(_left_turns(ring) >= -(HAIRLINE_M**2))
        places = places[allowed(before[places], ring[places], after[places])]
        if not len(places):
            break
        # No two neighbours go at once, and of two, the one with the shorter chord goes first.
        rank = np.full(len(ring), np.inf)
        chords = np.linalg.norm(after[places] - before[places], axis=1)
        shuffled = np.random.default_rng(0).permutation(len(places))
        rank[places[np.lexsort((shuffled, chords.round(6)))]] = np.arange(len(places))
        ring = ring[~((rank < np.roll(rank, 1)) & (rank < np.roll(rank, -1)))]
    return ring


def _within(area: shapely.Geometry, rings: list[Array]) -> shapely.Geometry:
    """Return the part of an area that its rings, once cut, still enclose."""
    parts: list[list[shapely.Geometry]] = []
    for ring, original in zip(rings, rings_of(area), strict=True):
        filled = shapely.Polygon(ring) if len(ring) >= 3 else shapely.Polygon()
        if not filled.is_valid:  # A cut has crossed another part of the ring.
            filled = surfaces(shapely.union_all(shapely.get_parts(shapely.make_valid(filled))))
        if len(original) >= 3 and shapely.LinearRing(original).is_ccw:
            parts.append([])
        if parts:
            parts[-1].append(filled)
    cut = [shell.difference(shapely.union_all(holes)) for shell, *holes in parts]
    inside = surfaces(shapely.union_all(cut))
    stray = inside.difference(area).area > HAIRLINE_M**2
    return surfaces(inside.intersection(area)) if stray else inside
