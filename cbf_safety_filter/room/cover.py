"""Cover an area with few convex regions that overlap deeply enough to fly between."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import shapely

from cbf_safety_filter.room.convex import Boundary, Region
from cbf_safety_filter.room.probes import Indices, Probes, tiles
from cbf_safety_filter.room.seeds import LOCAL_EXTENT_M, seeds

_STANDOFF_SHARE = 2 / 3
"""Of the core's depth beyond the clearance, the share by which a region must hold a probe."""


def cover(
    boundary: Boundary,
    core: shapely.Geometry,
    drawn: Mapping[str, shapely.Polygon],
    *,
    clearance: float,
    depth: float,
) -> tuple[dict[str, Region], list[Region]]:
    """Return the regions grown from hand-drawn polygons, by name, and those added to them.

    Args:
        boundary: The true walls.
        core: What must be covered: the part of the area more than ``depth`` from them.
        drawn: Convex polygons whose centroids are in the area.
        clearance: How far the regions will later be moved in.
        depth: More than ``clearance``, by what the filter keeps for itself.
    """
    margin = clearance + _STANDOFF_SHARE * (depth - clearance)
    named = _grow_drawn(boundary, drawn, clearance + 2 * boundary.chord_m)
    regions = list(named.values())
    _grow_seeds(regions, boundary, core, margin, depth)
    rounds: list[Probes] = []
    tiled, probed = shapely.STRtree(tiles(core)), 0
    while probed < len(regions):  # New regions bring new seams.
        rounds.append(Probes(regions[probed:], boundary, tiled, margin=margin, depth=depth))
        probed = len(regions)
        _bridge(regions, rounds[-1], boundary, margin)
    return named, _needed(regions, rounds, len(named))


def _grow_drawn(
    boundary: Boundary, drawn: Mapping[str, shapely.Polygon], inset: float
) -> dict[str, Region]:
    """Extend each polygon across its seams, unless an earlier one has swallowed it."""
    hearts = [polygon.convex_hull.buffer(-inset) for polygon in drawn.values()]
    tree = shapely.STRtree(hearts)
    named, swallowed = {}, set()
    for index, (name, heart) in enumerate(zip(drawn, hearts, strict=True)):
        # An obstacle may stand in the polygon, which is then covered like any other area.
        if not (heart.is_empty or index in swallowed or boundary.lines.dwithin(heart, inset / 4)):
            named[name] = boundary.grow(heart, inset)
            swallowed.update(tree.query(named[name].shape, predicate="covers").tolist())
    return named


def _grow_seeds(
    regions: list[Region], boundary: Boundary, core: shapely.Geometry, margin: float, depth: float
) -> None:
    """Add a region for each seed that none holds yet."""
    found = seeds(boundary, core, depth)
    shapes = [seed.shape for seed in found]
    tree = shapely.STRtree(shapes)
    ends = np.array([shapely.get_coordinates(shape)[[0, -1]] for shape in shapes])
    held = np.zeros(len(found), dtype=bool)

    def mark(region: Region) -> None:
        near = tree.query(region.shape)
        heights = ends[near] @ region.rows[:, :2].T + region.rows[:, 2]
        held[near] |= heights.min(axis=(1, 2)) >= margin

    for region in regions:
        mark(region)
    for index, seed in enumerate(found):
        if not held[index]:
            regions.append(boundary.grow(*seed))
            mark(regions[-1])


def _bridge(regions: list[Region], probes: Probes, boundary: Boundary, margin: float) -> None:
    """Add regions until every probe is held, the worst served first."""
    shortfall = np.full(probes.shape, np.inf)
    flat = shortfall.reshape(-1)
    unserved = np.ones(len(shortfall), dtype=bool)

    def credit(region: Region) -> None:
        centres, short = probes.shortfalls(region, unserved)
        shortfall[centres] = short = np.minimum(shortfall[centres], short)
        unserved[centres] = short.max(axis=1) > 0

    for region in regions:
        credit(region)
    # Fitting is dear, and needless for the many probes that are held at their full length.
    probes.shorten_to_fit(np.flatnonzero(flat > 0))
    for region in regions:
        credit(region)
    waiting = np.flatnonzero(flat > 0)
    while len(waiting):
        worst = waiting[[np.argmax(flat[waiting].round(6))]]
        seed = probes.segments(worst)[0]
        room = shapely.distance(boundary.lines, seed)
        regions.append(boundary.grow(seed, (margin + room) / 2, LOCAL_EXTENT_M + 4 * room))
        credit(regions[-1])
        waiting = waiting[(flat[waiting] > 0) & (waiting != worst)]


def _needed(regions: list[Region], rounds: list[Probes], kept: int) -> list[Region]:
    """Return the regions after the first ``kept``, less those that others make redundant.

    Probes lie on every seam, so a hole that the loss of a region opened would strand some.
    """
    holdings: list[list[Indices]] = [[] for _ in regions]
    total = 0
    for probes in rounds:
        count, headings = probes.shape
        everywhere = np.ones(count, dtype=bool)
        for region, held in zip(regions, holdings, strict=True):
            centres, short = probes.shortfalls(region, everywhere)
            row, heading = np.nonzero(short <= 0)
            held.append(total + centres[row] * headings + heading)
        total += count * headings
    mine = [np.concatenate(held) for held in holdings]
    holders = np.bincount(np.concatenate(mine), minlength=total)
    added = set(range(kept, len(regions)))
    for index in sorted(added, key=lambda i: (round(regions[i].shape.area, 6), i)):
        # A region without probes has no seams: it is a convex room of its own.
        if len(mine[index]) and holders[mine[index]].min() > 1:
            holders[mine[index]] -= 1
            added.remove(index)
    return [regions[index] for index in sorted(added)]
