"""A pilot that rams whatever moves."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.pilots.hostile import charge, reckless_autopilot
from cbf_safety_filter.sim.plant.motion import Motion

_THROUGH = 20.0
"""Metres past its quarry that it aims, so that it never eases off."""


class Chaser:
    """Flies at one quarry after another, or cuts in ahead of it, or backs off for another run.

    ``quarries`` returns the x, y, vx and vy of each.
    """

    def __init__(
        self, settings: Settings, quarries: Callable[[], Sequence[Sequence[float]]], seed: int = 0
    ) -> None:
        self._settings, self._quarries = settings, quarries
        self._autopilot, self._rng = reckless_autopilot(settings), random.Random(f"chaser {seed}")
        self._until = -math.inf

    def __call__(self, time: float, motion: Motion) -> list[float]:
        rng, room = self._rng, self._settings.room
        if time >= self._until:
            self._until, self._choice = time + rng.uniform(0.8, 3.0), rng.random()
            self._lead, self._sign = rng.choice((0.0, 0.0, 0.5, 1.0)), rng.choice((1, 1, 1, -1))
            self._height = rng.uniform(room.floor, room.ceiling)
        quarries = self._quarries() or [(motion.x, motion.y, 0.0, 0.0)]
        x, y, vx, vy = quarries[int(self._choice * len(quarries))]
        east, north = x + self._lead * vx - motion.x, y + self._lead * vy - motion.y
        scale = self._sign * _THROUGH / (math.hypot(east, north) + 1e-9)
        goal = motion.x + scale * east, motion.y + scale * north, self._height
        speed, gain = 2.0 * self._settings.limits.speed, self._autopilot.position_gain
        return self._autopilot.thrusts(motion, charge(motion, goal, speed, gain))
