"""Moves a landing off whatever it would come down on."""

from __future__ import annotations

import math

import numpy as np
import shapely

from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.model.motion import Motion, Vector
from cbf_safety_filter.multirotor.tuning.clusters import RECOVERY_DEPTH, Tuned

LONGEST_DIVERSION = 15.0
"""Seconds after which a landing that has found no way to its site descends where it is."""
_SEARCHES_M = 3.0, 30.0
"""How far off a site is looked for, the nearer first."""
_LEAN_TIME = 0.5
"""Seconds for which a vehicle flies on before it brakes."""
_NEAR_RESTS = 0.7
"""Rest distances beyond an obstacle's clearance within which the vehicle is still over it."""


class LandingSites:
    """A vehicle lands on the floor, or on the very top that it took off from."""

    def __init__(self, tuned: Tuned) -> None:
        self._room, rest = tuned.settings.room, tuned.tuning.rest_distance
        self._near = self._room.clearance + _NEAR_RESTS * rest
        self._clear = self._room.clearance + rest + RECOVERY_DEPTH
        self._fits, self._braking = tuned.fits, tuned.tuning.braking

    def site(
        self,
        motion: Motion,
        cluster: int | None,
        nearby: NearbyObstacles | None,
        take_off_height: float | None,
    ) -> Vector | None:
        """Return where to fly first, or None to descend here, as it must if all is taken.

        ``take_off_height`` is the floor through which the vehicle took off.
        """
        position, speed = motion.position, math.hypot(*motion.velocity[:2])
        room, here = self._room, shapely.points(position[:2])
        coast = speed * (_LEAN_TIME + 0.5 * speed / self._braking)
        under = room.furniture.under(position, self._near + coast)
        columns = self._columns(position, nearby)
        if not any(shapely.dwithin(here, columns, self._near + coast)):
            if not under:
                return None
            highest = max(under, key=lambda block: block.top)
            secure = highest.footprint.buffer(-0.5 * room.clearance).contains(here)
            if secure and highest.top + room.clearance == take_off_height:
                return position if coast > 0.5 * room.clearance else None
        for reach in _SEARCHES_M:
            blocks = room.furniture.under(position, reach + self._clear)
            solids = [*columns, *(block.footprint for block in blocks)]
            taken = shapely.union_all(shapely.buffer(solids, self._clear, quad_segs=4))
            window = here.buffer(reach, quad_segs=4)
            # In its own cluster, the way there is straight.
            for cores in self._cores(position[2], cluster):
                free = shapely.union_all(shapely.intersection(cores, window)).difference(taken)
                if not free.is_empty:
                    x, y = shapely.shortest_line(free, here).coords[0]
                    return x, y, position[2]
        return None

    def _cores(self, height: float, cluster: int | None) -> list[list[shapely.Polygon]]:
        if cluster is None:
            return [[fit.core for fit in self._fits.values() if fit.low <= height <= fit.high]]
        return [[self._fits[cluster].core], *self._cores(height, None)]

    def _columns(self, position: Vector, nearby: NearbyObstacles | None) -> list[shapely.Polygon]:
        """Return the footprints of the moving obstacles that the vehicle is higher than."""
        if nearby is None:
            return []
        each = nearby.measures
        low = each.top < position[2]
        spots = shapely.points(np.column_stack([each.x, each.y])[low])
        return list(shapely.buffer(spots, each.radius[low] + 1e-3, quad_segs=4))
