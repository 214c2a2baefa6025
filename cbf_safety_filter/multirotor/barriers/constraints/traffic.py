"""Moving obstacles and other vehicles. Each gives one wall, tangent to it, on the relative state.

The wall's normal turns as the two pass, and that only widens the gap, so the chain is that of a
fixed wall. It is built anew on each tick, and so is not in the clusters' tables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Array2, Indices
from cbf_safety_filter.chain.gain_schedule import best_gain_set
from cbf_safety_filter.chain.recursion import recursion
from cbf_safety_filter.multirotor.barriers.constraints.walls import EASED_REST, braking_distance
from cbf_safety_filter.multirotor.model import chains as place
from cbf_safety_filter.multirotor.model.chains import INPUT_COUNT, SNAP, VERTICAL
from cbf_safety_filter.multirotor.model.motion import Vector
from cbf_safety_filter.multirotor.model.obstacle import Measures, Obstacle
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.tuning.gains import DEEPEST_SINK, rest_values
from cbf_safety_filter.multirotor.types import Finding

_SHARED = 0.5
"""The share of the gap that each of two filtered vehicles keeps."""
_LEAST_BRAKING_SHARE = 0.4
"""Of A_1. An obstacle that accelerates harder than the rest of it is not allowed for in full."""
_LONGEST_EXTRAPOLATION = 0.3
"""Seconds for which an obstacle's velocity decides the wall's normal. Any normal is safe."""
_SPARE_REACH = 1.0
"""Metres beyond the braking distance within which an obstacle gets a row."""
_TINY = 1e-9


class NearbyObstacles(NamedTuple):
    """The obstacles near the vehicle. Each field of ``measures`` is an array with an entry each."""

    names: Sequence[str]
    measures: Measures


class Traffic:
    """Turns the obstacles of one tick into rows."""

    margin_key = "obstacle_m"

    def __init__(self, tuned: Tuned) -> None:
        self._settings, self._tuning = settings, tuning = tuned.settings, tuned.tuning
        self._bounds = bounds = settings.traffic
        braking = tuning.braking
        usable = max(braking - bounds.max_acceleration, _LEAST_BRAKING_SHARE * braking)
        *harder, gentlest = tuning.gain_schedule
        self._schedule = (
            *(each for each in harder if each.levels[0].authority <= usable),
            gentlest,
        )
        self._shared_schedule = tuning.schedule_across(2.0 * settings.room.clearance + _SPARE_REACH)
        self._rest = rest_values(gentlest.levels)[0]
        _, second, third, _ = self._schedule[0].levels
        leaning = bounds.max_acceleration / second.authority + second.authority / third.authority
        self.reaction = leaning + tuning.response_time
        """Seconds in which the vehicle comes to match an obstacle's acceleration."""
        self._memory = max(bounds.growth_time, bounds.timeout)
        self._reach = self._reach_needed()

    def _reach_needed(self) -> float:
        """The distance from which the vehicle must mind an obstacle at its stated speed."""
        settings, tuning, speed = self._settings, self._tuning, self._settings.limits.speed
        closing = np.array([speed + self._bounds.max_speed])
        alone = braking_distance(settings, tuning, self._schedule, closing).item()
        shared = braking_distance(settings, tuning, self._shared_schedule, np.array([speed])).item()
        return max(alone, shared / _SHARED) + settings.room.clearance + _SPARE_REACH

    def survey(
        self, obstacles: Sequence[Obstacle], position: Vector, horizon: float
    ) -> tuple[NearbyObstacles | None, dict[Finding, str]]:
        """Return the obstacles that may matter within a horizon, and what is wrong with any."""
        bounds, (x, y, _), reach = self._bounds, position, self._reach
        fastest = max(bounds.max_speed, self._settings.limits.speed)
        near, silent, found = [], [], {}
        for number, each in enumerate(obstacles, start=1):
            if not isinstance(each, Obstacle) or each.measures is None:
                trouble = each.trouble if isinstance(each, Obstacle) else "it is no Obstacle"
                found[Finding.BAD_OBSTACLE] = f"obstacle {number}: {trouble}; the vehicle hovers"
                continue
            at_x, at_y, speed, radius, age = each.extent
            if age > bounds.timeout:
                silent.append(f"{each.name or f'obstacle {number}'} for {age:.1f} s")
                radius += fastest * min(age, self._memory)
            most = reach + radius + speed * horizon
            if -most < at_x - x < most and -most < at_y - y < most:
                near.append((each.name or f"obstacle {number}", each.measures))
        if silent:
            found[Finding.OBSTACLE_SILENT] = f"nothing is heard of {', '.join(silent)}"
        if not near:
            return None, found
        names, measures = zip(*near, strict=True)
        return NearbyObstacles(names, Measures(*np.array(measures).T)), found

    def rows(
        self,
        nearby: NearbyObstacles,
        states: Array1,
        ahead: float,
        *,
        grounded: bool,
        sinking: bool,
    ) -> Array2:
        """Return a row for each obstacle: its direction among the inputs, and then its offset.

        The ``states`` are those of ``ahead`` seconds from now. A vehicle by the ground is only
        stopped, and never shoved. One that is ``sinking`` to land is kept beside every obstacle,
        since being held above one would pass for a touchdown.
        """
        x, y, vx, vy, radius, top, age, filtered = nearby.measures
        bounds, tuning = self._bounds, self._tuning
        position, velocity, tilt, jerk, wind = states[: place.HEIGHT].reshape(-1, 2)
        since = np.minimum(age, self._memory) + ahead
        seen, moving = np.column_stack([x, y]), np.column_stack([vx, vy])
        away = position - seen - moving * np.minimum(since, _LONGEST_EXTRAPOLATION)[:, None]
        away[:, 0] += _TINY
        normal = away / np.hypot(*away.T)[:, None]

        # How far it may have come towards the vehicle since it was seen, and how fast it comes.
        towards, sharing = (normal * moving).sum(axis=1), (filtered > 0.0) & (age <= bounds.timeout)
        most = np.where(filtered, tuning.acceleration, bounds.max_acceleration)
        fastest = np.where(filtered, self._settings.limits.speed, bounds.max_speed)
        gain = np.maximum(fastest - towards, 0.0)
        gained = np.minimum(most * since, gain)
        advance = towards * since + gained * (since - 0.5 * gained / most)
        soon = towards + np.minimum(most * (since + self.reaction), gain)
        closing = np.where(sharing, towards, np.where(age > self._memory, 0.0, soon))

        uncertainty_margin = (
            states[place.MARGIN] + abs(normal) @ states[place.MARGIN_X : place.MARGIN_Z]
        )
        gap = (normal * (position - seen)).sum(axis=1) - advance - radius
        share, own = np.where(sharing, _SHARED, 1.0), normal @ velocity
        gap = (
            share * (gap - self._settings.room.clearance)
            - uncertainty_margin
            - tuning.position_margin
        )
        # One that draws away may stop at once, so it counts as standing.
        rate = own if grounded else np.minimum(own, share * (own - closing))
        least = EASED_REST * self._rest if grounded else 0.0
        chain = np.array([np.maximum(gap, least), rate, normal @ (tilt + wind), normal @ jerk])
        margin, offset = np.empty((2, len(x)))
        for which, gain_schedule in ((sharing, self._shared_schedule), (~sharing, self._schedule)):
            if which.any():
                margin[which], offset[which] = best_gain_set(chain[:, which], gain_schedule)

        rows = np.zeros((len(x), INPUT_COUNT + 1))
        rows[:, SNAP : SNAP + 2], rows[:, -1] = normal, offset
        if not (grounded or sinking) and (low := np.isfinite(top)).any():
            self._fly_over(
                rows, np.flatnonzero(low).astype(np.int64), top[low], margin[low], gap[low], states
            )
        return rows

    def margin(self, obstacles: Sequence[Obstacle], position: Vector) -> float:
        """Return how far a point is beyond the clearance of the nearest obstacle, as last seen."""
        usable = (each.measures for each in obstacles if isinstance(each, Obstacle))
        gaps = (_gap(each, position) for each in usable if each)
        return float(min(gaps, default=np.inf)) - self._settings.room.clearance

    def is_touching(self, nearby: NearbyObstacles, index: int, position: Vector) -> bool:
        """Whether a point is nearer to one of the obstacles than the vehicle would ever rest."""
        each = Measures(*(field[index] for field in nearby.measures))
        return _gap(each, position) < self._settings.room.clearance + 0.5 * self._rest

    def _fly_over(
        self, rows: Array2, low: Indices, top: Array1, beside: Array1, gap: Array1, states: Array1
    ) -> None:
        """Keep above each obstacle whose top is the better barrier: the safe set is the union."""
        tuning, levels = self._tuning, self._tuning.floor.levels
        above = states[place.HEIGHT] - states[place.MARGIN_Z] - tuning.position_margin
        above = above - top - self._settings.room.clearance
        (first, second), offset = recursion([above, states[place.CLIMB_RATE]], levels)
        margin = np.minimum(first / levels[0].edge, second / levels[1].edge)
        over = (margin > beside) | ((gap < 0.0) & (above > gap))
        rows[low[over]] = 0.0
        rows[low[over], VERTICAL], rows[low[over], -1] = (
            1.0,
            np.maximum(offset[over], -DEEPEST_SINK),
        )


def _gap(each: Measures, position: Vector) -> float:
    beside = math.hypot(each.x - position[0], each.y - position[1]) - each.radius
    return float(max(beside, position[2] - each.top))
