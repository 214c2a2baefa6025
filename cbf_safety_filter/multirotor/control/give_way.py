"""Steps out of the path of a moving obstacle.

Its barrier alone would push the vehicle ahead of it, and in the end against a wall.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter._jit import Array1, Array2
from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.model.motion import Motion, Pair, Vector
from cbf_safety_filter.multirotor.tuning.clusters import Fit, Tuned

_MOVING = 0.2
"""m/s under which an obstacle is left to its barrier."""
_HEADINGS, _STRIDES, _TIMES = 16, (0.4, 0.8, 1.4, 2.5), 16
"""The directions and distances, in separations, that are tried; and the moments of each trial."""
_SPEED_SHARE, _FASTEST = 0.8, 2.0
"""Of the top speed, and in m/s."""
LEAN_TIME = 0.4
"""Seconds that a change of velocity takes beyond those at A_1."""
_COMFORT, _RELEASE = 0.5, 0.2
"""Metres past the rest distance that a step aside aims for, and at which it ends."""
_TYPICAL_RADIUS = 0.4
_TRAVEL_COST, _CORNER_COST, _LOYALTY = 0.01, 0.02, 0.7
"""Costs beside that of a squared metre of shortfall; and the factor on that of the last choice."""


class Detour(NamedTuple):
    """Where the vehicle is being taken, and for whom."""

    goal: Vector
    obstacle: str
    hopeless: bool
    """Even this does not keep it clear."""


class GiveWay:
    """Tries a few straight flights against the obstacles' present courses. It remembers nothing."""

    def __init__(self, tuned: Tuned) -> None:
        tuning, self._clearance = tuned.tuning, tuned.settings.room.clearance
        self._rest, self._above = tuning.rest_distance, tuning.vertical_rest[0]
        self.speed = min(_SPEED_SHARE * tuning.top_speed, _FASTEST)
        self._braking = tuning.braking
        self._lag = LEAN_TIME + 0.5 * self.speed / tuning.braking
        separation = _TYPICAL_RADIUS + self._clearance + self._rest
        self.horizon = self._lag + 2.0 * separation / self.speed
        """Seconds in which it can cross an obstacle's whole path."""
        angles = np.linspace(0.0, math.tau, _HEADINGS, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        self._steps = np.vstack([(0.0, 0.0), *(stride * ring for stride in _STRIDES)])
        self._times = np.linspace(0.0, self.horizon, _TIMES + 1)[1:]

    def detour(
        self, nearby: NearbyObstacles, motion: Motion, fits: Iterable[Fit], before: Vector | None
    ) -> Detour | None:
        """Return where to go, or None if the vehicle is in nobody's way.

        ``fits`` are the clusters that hold it, and ``before`` is the last tick's goal.
        """
        x, y, vx, vy, radius, top, age, filtered = nearby.measures
        level = motion.position[2] < top + self._clearance + 0.5 * self._above
        movers = np.flatnonzero(level & (filtered == 0.0) & (np.hypot(vx, vy) > _MOVING))
        movers = movers[age[movers] < self.horizon]
        if not len(movers):
            return None
        here, velocity = np.array(motion.position[:2]), np.array(motion.velocity[:2])
        stop = here + velocity * (0.5 * LEAN_TIME + 0.5 * math.hypot(*velocity) / self._braking)
        separations, times = radius + self._clearance + self._rest, self._times

        def gaps(paths: Array2, at: Array1, which: NDArray[np.intp]) -> Array2:
            """By path, moment and obstacle."""
            later = at[:, None] + np.minimum(age[which], self.horizon)
            east, north = x[which] + vx[which] * later, y[which] + vy[which] * later
            apart = np.hypot(paths[..., :1] - east, paths[..., 1:] - north)
            return np.asarray(apart - separations[which])

        # An obstacle that passes by, or draws away, is in the barrier's care.
        nearing = vx[movers] * (here[0] - x[movers]) + vy[movers] * (here[1] - y[movers]) > 0.0
        if not len(movers := movers[nearing]):
            return None
        stopping = self._flights(here, stop, stop[None], times)
        staying = gaps(stopping, times, movers).min(axis=(0, 1))
        if staying.min() >= (0.0 if before is None else _RELEASE):
            return None
        fits = list(fits)
        if before is None:
            onward = here + velocity * times[:, None]
            if (
                _depths(fits, onward).min() >= 0.0
                and gaps(onward[None], times, movers).min() >= 0.0
            ):
                return None

        threat = int(movers[staying.argmin()])
        goals = stop + separations[threat] * self._steps
        goals = goals if before is None else np.vstack([goals, before[:2]])
        depths = _depths(fits, goals)
        if not (allowed := depths >= 0.0).any():
            return None
        flights = self._flights(here, stop, goals, 2.0 * times)
        left = gaps(flights, 2.0 * times, np.flatnonzero(level))
        costs = (np.maximum(_COMFORT - left, 0.0) ** 2).sum(axis=(1, 2))
        costs += _TRAVEL_COST * np.hypot(*(goals - stop).T)
        costs += _CORNER_COST * np.maximum(separations[threat] - depths, 0.0)
        costs[-1] *= 1.0 if before is None else _LOYALTY
        best = int(np.where(allowed, costs, np.inf).argmin())
        hopeless = bool(left[best, : _TIMES // 2].min() < -self._rest - _COMFORT)
        east, north = goals[best].tolist()
        return Detour((east, north, motion.position[2]), nearby.names[threat], hopeless)

    def velocity(self, motion: Motion, goal: Vector) -> Pair:
        """Return the velocity that makes for a goal briskly, and stops there."""
        east, north = goal[0] - motion.position[0], goal[1] - motion.position[1]
        distance = math.hypot(east, north) + 1e-9
        speed = min(self.speed, math.sqrt(self._braking * distance), distance / LEAN_TIME)
        return speed * east / distance, speed * north / distance

    def _flights(self, here: Array1, stop: Array1, goals: Array2, times: Array1) -> Array2:
        """Return by goal and moment where the vehicle is, as it coasts to a stop and sets off."""
        legs = goals - stop
        lengths = np.hypot(*legs.T)[:, None] + 1e-9
        flown = self.speed * (times - self._lag * -np.expm1(-times / self._lag))
        coasting = stop + (here - stop) * np.exp(-2.0 * times / self._lag)[:, None]
        return np.asarray(coasting + np.minimum(flown / lengths, 1.0)[..., None] * legs[:, None])


def _depths(fits: list[Fit], points: Array2) -> Array1:
    """Return how far points are inside where the vehicle may hover, in the best of the clusters."""
    best = np.full(len(points), -np.inf)
    for fit in fits:
        best = np.maximum(best, fit.depths(points) - fit.tuning.rest_distance)
    return best
