"""Moves a landing off whatever it would come down on.

A vehicle lands on the floor, or on the very top that it took off from.
"""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter._jit import Array1, Array2
from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.control.give_way import LEAN_TIME
from cbf_safety_filter.multirotor.model.motion import Motion, Pair, Vector
from cbf_safety_filter.multirotor.tuning.clusters import RECOVERY_DEPTH, Tuned

_NEAR_RESTS = 0.7
"""Rest distances beyond an obstacle's clearance within which the vehicle is still over it."""
_RADII = np.geomspace(0.1, 30.0, 36)
_HEADINGS = np.linspace(0.0, math.tau, 24, endpoint=False)
"""The sites that are tried lie on these rings round the vehicle, in metres, at these headings."""
_RINGS = _RADII[:, None, None] * np.column_stack([np.cos(_HEADINGS), np.sin(_HEADINGS)])


def choose_site(
    tuned: Tuned,
    motion: Motion,
    cluster: int | None,
    nearby: NearbyObstacles | None,
    took_off_through: float | None,
    before: Pair | None,
) -> Pair | None:
    """Return where to fly first, or None to descend here, as it must if all is taken.

    The site chosen ``before`` is kept while it is clear, so that few ticks search.
    """
    room, tuning, position = tuned.settings.room, tuned.tuning, motion.position
    here, speed = np.array([position[:2]]), math.hypot(*motion.velocity[:2])
    coast = speed * (LEAN_TIME + 0.5 * speed / tuning.braking)
    reach = room.clearance + _NEAR_RESTS * tuning.rest_distance + coast
    if _gaps_to_movers(nearby, position[2], here).item() > reach:
        if not (under := room.furniture.under(position, reach)):
            return None
        highest = max(under, key=lambda block: block.top)
        secure = room.furniture.depth(highest, here).item() > 0.5 * room.clearance
        if secure and highest.top + room.clearance == took_off_through:
            return position[:2] if coast > 0.5 * room.clearance else None
    if before is not None and len(_clear(tuned, position, nearby, np.array([before]))):
        return before
    for rings in np.array_split(_RINGS, 3):
        sites = _clear(tuned, position, nearby, here + rings.reshape(-1, 2))
        if (site := _first_in_a_cluster(tuned, sites, position[2], cluster)) is not None:
            return site
    return None


def _gaps_to_movers(nearby: NearbyObstacles | None, height: float, sites: Array2) -> Array1:
    """Return how far each site is from the moving obstacles that the vehicle is higher than."""
    if nearby is None:
        return np.full(len(sites), np.inf)
    each = nearby.measures
    gaps = np.hypot(sites[:, :1] - each.x, sites[:, 1:] - each.y) - each.radius
    return np.asarray(np.where(each.top < height, gaps, np.inf).min(axis=1))


def _clear(tuned: Tuned, position: Vector, nearby: NearbyObstacles | None, sites: Array2) -> Array2:
    """Return those of the sites that have nothing under them, or near to being so."""
    room = tuned.settings.room
    least = room.clearance + tuned.tuning.rest_distance + RECOVERY_DEPTH
    gaps = _gaps_to_movers(nearby, position[2], sites)
    farthest = np.hypot(*(sites - position[:2]).T).max()
    for block in room.furniture.under(position, farthest + least):
        gaps = np.minimum(gaps, -room.furniture.depth(block, sites))
    return sites[gaps >= least]


def _first_in_a_cluster(tuned: Tuned, sites: Array2, height: float, own: int | None) -> Pair | None:
    """The vehicle's own cluster comes first, since the way there is straight."""
    near = {each for x, y in sites.tolist() for each in tuned.settings.room.clusters_near(x, y)}
    fits = [tuned.fits[each] for each in near if each in tuned.fits]
    level = [fit for fit in fits if fit.low <= height <= fit.high]
    for group in ([] if own is None else [tuned.fits[own]], level):
        inside = np.zeros(len(sites), dtype=bool)
        for fit in group:
            inside |= fit.depths(sites) >= fit.core_depth
        if inside.any():
            x, y = sites[inside.argmax()].tolist()
            return x, y
    return None
