"""Smooths a noisy position along the measured velocity, so that walls need not brake gently.

A barrier turns noise in the distance into noise in the speed that it allows. Drift is not removed,
and the margin for noise stays as wide as it was.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.vehicle.motion import Motion

_QUIET = 0.02
"""Metres of noise that the barriers bear well, and at which the smoothing aims."""
_LEAST_PERIODS = 2.0
"""A shorter time constant would smooth next to nothing."""
_LONGEST_TIME = 0.5
"""Seconds. A bias in the velocity puts the position off by this much travel."""
_GATE_SIGMAS = 6.0
"""A position this far from the smoothed one is no noise, and is believed at once."""


class Smoothing(NamedTuple):
    """A complementary filter on x and y."""

    time: float
    """Its time constant, or zero for a position that is used as it comes."""
    noise: float
    """The standard deviation that is left."""
    gate: float

    @staticmethod
    def of(settings: Settings) -> Smoothing:
        noise, period = settings.uncertainty.position_noise, 1.0 / settings.rate
        time = min(0.5 * period * (noise / _QUIET) ** 2, _LONGEST_TIME)
        if time < _LEAST_PERIODS * period:
            return Smoothing(0.0, noise, 0.0)
        wander = settings.uncertainty.velocity_noise * time
        left = math.hypot(noise, wander) * math.sqrt(0.5 * period / time)
        return Smoothing(time, left, _GATE_SIGMAS * noise)

    def applied(self, last: Motion, motion: Motion, span: float) -> Motion:
        """Return a motion smoothed, given the smoothed one of ``span`` seconds before."""
        x, y, z = motion.position
        off_x, off_y = (
            last.position[i] + 0.5 * span * (last.velocity[i] + motion.velocity[i]) - seen
            for i, seen in enumerate((x, y))
        )
        if math.hypot(off_x, off_y) > self.gate:
            return motion
        kept = math.exp(-abs(span) / self.time)
        return motion._replace(position=(x + kept * off_x, y + kept * off_y, z))
