"""The open-loop descent that is flown once the state is lost."""

from __future__ import annotations

import math

from cbf_safety_filter.quadrotor.lift import lead
from cbf_safety_filter.quadrotor.model import Model
from cbf_safety_filter.quadrotor.motion import Motion, tamed
from cbf_safety_filter.quadrotor.safety_pilot import SafetyPilot
from cbf_safety_filter.quadrotor.settings import GRAVITY

_SHORTFALL = 0.08
"""The share of the weight that the rotors leave uncarried."""


class BlindDescent:
    """Levels the vehicle by dead reckoning, sinks, and idles once it must be down."""

    def __init__(self, motion: Motion, ground: float) -> None:
        self._motion = motion
        self._time = 0.0
        height = max(motion.position[2] - ground, 0.0) + 1.0
        # Drag slows the fall, so allow twice the time that it would take in a vacuum.
        self._duration = 2.0 * math.sqrt(2.0 * height / (_SHORTFALL * GRAVITY))

    @property
    def is_over(self) -> bool:
        """Whether the vehicle must be on the ground by now."""
        return self._time > self._duration

    def command(self, model: Model, pilot: SafetyPilot, elapsed: float) -> list[float]:
        """Return the thrusts, ``elapsed`` seconds after the last."""
        self._time += elapsed
        self._motion = tamed(model.predict(self._motion, elapsed))
        ahead = lead(self._motion, model)
        thrusts = pilot.track(model, ahead, ahead.velocity)
        return [(1.0 - _SHORTFALL) * f for f in thrusts]
