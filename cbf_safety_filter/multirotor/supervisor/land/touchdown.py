"""Finds the end of a landing. The ground stops the descent, and its push passes for thrust."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, Hysteresis
from cbf_safety_filter.multirotor.supervisor.observation import Observation

CARRIED = 1.6
"""A thrust scale this large is likely to be the ground's doing."""
_SUPPORTED = 1.12
"""So is one that has grown by this factor since the descent stalled."""
_FULL_RATE, _STALLED, _BUMPED = 0.85, 0.6, 0.3
"""Shares of the touchdown speed."""
_STEADY_TIME, _BUMP_TIME = 0.2, 0.06
"""Seconds at the full rate before a bump counts, and within which a bump stops the descent."""
_SUPPORTED_TIME, _STALLED_TIME = 0.3, 3.0
"""Seconds for which a descent must have stalled, with a sign of support and with none."""


class Touchdown(NamedTuple):
    """A bump counts at once, since a vehicle whose rotors still carry it is easily rolled over."""

    steady: Hysteresis = OFF
    supported: Hysteresis = OFF
    stalled: Hysteresis = OFF
    free_thrust_scale: float = 0.0
    """As it was when the vehicle last moved freely."""
    bumped: bool = False

    @property
    def is_down(self) -> bool:
        return self.bumped or self.supported.on or self.stalled.on

    def update(self, seen: Observation) -> Touchdown:
        """Return the detector one step of a descent later."""
        speed, elapsed = seen.signs.touchdown_speed, seen.elapsed
        sink, scale = -seen.motion.velocity[2], seen.prediction.disturbance.thrust_scale
        stalled = abs(sink) < _STALLED * speed and self.free_thrust_scale > 0.0
        supported = stalled and scale > min(_SUPPORTED * self.free_thrust_scale, CARRIED)
        return Touchdown(
            self.steady.update(
                sink > _FULL_RATE * speed, elapsed, rise=_STEADY_TIME, fall=_BUMP_TIME
            ),
            self.supported.update(supported, elapsed, rise=_SUPPORTED_TIME),
            self.stalled.update(stalled, elapsed, rise=_STALLED_TIME),
            self.free_thrust_scale if stalled else scale,
            self.steady.on and sink < min(_BUMPED * speed, speed - seen.signs.still_speed),
        )
