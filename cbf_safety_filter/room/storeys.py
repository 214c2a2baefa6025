"""Cuts a furnished room into storeys: floor plans, each of which holds between two heights.

A cluster of a storey is a convex prism, so the room is still a union of convex sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import shapely

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.room.cluster import Cluster, Face
from cbf_safety_filter.room.furniture import Block, Furniture
from cbf_safety_filter.room.polygon import HAIRLINE_M

MAX_STOREYS = 400
_APRON_M = 1.0
"""How far past a block's clearance its storeys are covered, so that they overlap the others."""


class Storey(NamedTuple):
    """The heights of the centre of mass between which only the ``solid`` blocks are in the way."""

    low: float
    high: float
    solid: list[Block]
    zone: shapely.Geometry | None
    """Where no taller storey serves. None for the one from floor to ceiling."""


def storeys(furniture: Furniture, floor: float, ceiling: float, clearance: float) -> list[Storey]:
    """Return the storeys, the one from floor to ceiling first, or raise ``ConfigError``."""
    blocks, apron = furniture.blocks, clearance + _APRON_M

    def zones(heights: list[float]) -> Iterator[tuple[float, shapely.Geometry]]:
        for height in sorted({each for each in heights if floor < each < ceiling}):
            own = [b.footprint for b, each in zip(blocks, heights, strict=True) if each == height]
            yield height, shapely.union_all(shapely.buffer(own, apron, quad_segs=2))

    lows = [(floor, None), *zones([block.top + clearance for block in blocks])]
    highs = [(ceiling, None), *zones([block.bottom - clearance for block in blocks])]
    found = []
    for low, over in lows:
        for high, under in highs:
            zone = under if over is None else over if under is None else over.intersection(under)
            if low < high and (zone is None or zone.area):
                solid = [
                    b for b in blocks if b.top + clearance > low and b.bottom - clearance < high
                ]
                found.append(Storey(low, high, solid, zone))
            if len(found) > MAX_STOREYS:
                raise ConfigError(
                    f"room.obstacles have so many different heights that the room has over "
                    f"{MAX_STOREYS} storeys. Round their tops up and their bottoms down."
                )
    return found


def with_faces(
    cluster: Cluster, storey: Storey, furniture: Furniture, heights: tuple[float, float, float]
) -> Cluster:
    """Extend a storey's cluster down and up, to the blocks that are truly under and over it.

    ``heights`` are the room's floor, ceiling and clearance.
    """
    floor, ceiling, clearance = heights
    shape = shapely.polygons(cluster.vertices)
    near = furniture.near(shape, max(clearance - HAIRLINE_M, 0.0))
    tops = [Face(b.top + clearance, f"top of {b.name}") for b in near]
    bottoms = [Face(b.bottom - clearance, f"underside of {b.name}") for b in near]
    below = max((face for face in tops if floor < face.height <= storey.low), default=None)
    above = min((face for face in bottoms if storey.high <= face.height < ceiling), default=None)
    return Cluster(cluster.name, cluster.vertices, cluster.walls, below, above)


def without_repeats(clusters: list[Cluster], floor: float, ceiling: float) -> list[Cluster]:
    """Drop each cluster that lies within another. Of two that are alike, the first stays."""
    shapes = [shapely.polygons(cluster.vertices) for cluster in clusters]
    spans = [cluster.span(floor, ceiling) for cluster in clusters]
    tree = shapely.STRtree(shapely.buffer(shapes, HAIRLINE_M, join_style="mitre"))
    kept = set(range(len(clusters)))
    for index in reversed(range(len(clusters))):
        low, high = spans[index]
        holders = kept.intersection(tree.query(shapes[index], "within").tolist()) - {index}
        if any(spans[other][0] <= low and high <= spans[other][1] for other in holders):
            kept.remove(index)
    return [clusters[index] for index in sorted(kept)]
