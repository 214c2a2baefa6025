"""Where a person would start a convex region: by each wall, in each door, round each corner."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from cbf_safety_filter.room.convex import Boundary

LOCAL_EXTENT_M = 5.0
"""How far a region that serves one corner reaches: enough to stop in from 5 m/s.

Without this, in a room with many corners every such region would contain the middle, and each
step of the filter would have to consider them all.
"""
_SHORTEST_WALL_M = 0.3
_WIDEST_DOOR_SLACK_M = 1.0
_WIDEST_FAN_STEP = math.radians(46.0)


class Seed(NamedTuple):
    """The arguments of ``Boundary.grow``."""

    shape: shapely.Geometry
    margin: float
    extent: float


def seeds(boundary: Boundary, core: shapely.Geometry, depth: float) -> list[Seed]:
    """Return seeds in a core that is ``depth`` from the walls, the most promising first."""
    middles = [Seed(p, depth, math.inf) for p in shapely.point_on_surface(shapely.get_parts(core))]
    others = [*_by_walls(boundary, depth), *_in_doors(boundary, depth)]
    others += _round_corners(boundary, depth)
    fit = shapely.contains(core, [seed.shape for seed in others])
    return middles + [seed for seed, fits in zip(others, fit, strict=True) if fits]


def _by_walls(boundary: Boundary, depth: float) -> Iterator[Seed]:
    points = shapely.points(boundary.edges.mean(axis=1) + 1.01 * depth * boundary.normals)
    for edge in np.argsort(-boundary.lengths.round(6), kind="stable"):
        if (length := float(boundary.lengths[edge])) >= _SHORTEST_WALL_M:
            yield Seed(points[edge], depth, depth + max(LOCAL_EXTENT_M, length))


def _in_doors(boundary: Boundary, depth: float) -> Iterator[Seed]:
    """Yield a line straight through each place where the room is pinched."""
    for start, end in boundary.pinches(2 * depth, 2 * (depth + _WIDEST_DOOR_SLACK_M)):
        middle, gap = (start + end) / 2, math.dist(start, end)
        arm = (end - start)[::-1] * (-1, 1) * (gap - 2 * depth) / gap
        line = shapely.linestrings([middle - arm, middle + arm])
        yield Seed(line, gap / 2, depth + LOCAL_EXTENT_M)


def _round_corners(boundary: Boundary, depth: float) -> Iterator[Seed]:
    """Yield points in an even fan round each reflex corner."""
    for edge in np.flatnonzero(boundary.turns < -_WIDEST_FAN_STEP):
        turn = -boundary.turns[edge]
        steps = math.ceil(turn / _WIDEST_FAN_STEP)
        for step in range(1, steps):
            angle = math.atan2(*boundary.normals[edge, ::-1]) + turn * step / steps
            arm = 1.01 * depth * np.array([math.cos(angle), math.sin(angle)])
            along = 0.5 * arm[::-1] * (-1, 1)
            middle = boundary.edges[edge, 0] + arm
            line = shapely.linestrings([middle - along, middle + along])
            yield Seed(line, depth, depth + LOCAL_EXTENT_M)
