"""Find the places in a room that a user would expect to fly to, but cannot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import shapely

from cbf_safety_filter.room.convex import Boundary
from cbf_safety_filter.room.polygon import place

_MOST_WARNINGS = 10
_NARROWEST_PASSAGE_M = 0.02
"""Anything narrower is a crack that nobody meant as a passage."""
_SAME_PASSAGE_M = 1.0
_WIDEST_ROOM_M = 1000.0


def survey(
    area: shapely.Geometry, boundary: Boundary, core: shapely.Geometry, depth: float
) -> list[str]:
    """Return warnings about an area whose flyable ``core`` is ``depth`` from its walls."""
    warnings = []
    west, south, east, north = area.bounds
    if (width := max(east - west, north - south)) > _WIDEST_ROOM_M:
        warnings.append(f"The room is {width:.0f} m across. Check that its corners are in metres.")
    for found in (_narrow_passages(boundary, 2 * depth), _islands(area, core)):
        warnings += islice(found, _MOST_WARNINGS)
        if next(found, None):
            warnings[-1] += " There are more such places."
    return warnings


def _islands(area: shapely.Geometry, core: shapely.Geometry) -> Iterator[str]:
    main, *others = sorted(shapely.get_parts(core), key=lambda part: -round(part.area, 6))
    others += [
        part
        for part in shapely.get_parts(area)
        if not core.intersects(part) and part.area > _NARROWEST_PASSAGE_M * part.length
    ]
    for part in others:
        yield (
            f"The part of the room round {place(*part.point_on_surface().coords[0])} cannot be "
            f"reached from the part round {place(*main.point_on_surface().coords[0])}. "
            "Join them by a wider opening, or lower room.clearance."
        )


def _narrow_passages(boundary: Boundary, needed: float) -> Iterator[str]:
    reported: list[list[float]] = []
    for ends in boundary.pinches(_NARROWEST_PASSAGE_M, needed):
        middle = ends.mean(axis=0).tolist()
        if all(math.dist(middle, known) > _SAME_PASSAGE_M for known in reported):
            reported.append(middle)
            yield (
                f"The passage at {place(*middle)} is too narrow to fly: it is "
                f"{math.dist(*ends):.2f} m wide and needs more than {needed:.2f} m. "
                "Widen it, or lower room.clearance."
            )
