"""Moving obstacles that keep to a stated speed and acceleration."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cbf_safety_filter.sim.plant.motion import Motion

Route = Callable[[float, Sequence[Motion]], Sequence[float]]
"""From the time and the vehicles' motions to the x and y that a walker makes for."""


@dataclass
class Walker:
    """An upright column. It minds nobody, and stops only at its goal."""

    name: str
    position: complex
    route: Route
    radius: float = 0.4
    speed: float = 1.0
    acceleration: float = 1.5
    height: float | None = None
    velocity: complex = 0j

    def advance(self, time: float, period: float, vehicles: Sequence[Motion]) -> None:
        """Let one period pass."""
        ahead = complex(*self.route(time, vehicles)[:2]) - self.position
        pace = min(self.speed, math.sqrt(self.acceleration * abs(ahead)))
        change = ahead * pace / (abs(ahead) + 1e-9) - self.velocity
        change *= min(1.0, self.acceleration * period / (abs(change) + 1e-12))
        self.position += (self.velocity + 0.5 * change) * period
        self.velocity += change
