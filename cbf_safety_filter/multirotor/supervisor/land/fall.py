"""Tells a fall from noise, a glitch, or a hand that carries or lowers the vehicle.

This is a cumulative-sum test. A fall is followed for as long as the sink has grown nearly as fast
as gravity would make it. A hand can match that for a moment, but not while much speed is gained.
"""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.observation import Observation

_SLOWEST, _FASTEST = 0.75, 1.5
"""Shares of the expected acceleration. A hand is under the first, and a glitch over the second."""
_LIKELY_GAIN, _CERTAIN_GAIN = 0.4, 0.8
"""The m/s, beyond the noise, that a fall gains before it is likely, and before it is certain."""
_DERIVED_ERROR = 0.7
"""The m/s by which a velocity that is derived from poses lags a hand, and then catches up."""


class Fall(NamedTuple):
    """The sink rate and the height at which it began, and the seconds since."""

    first_sink: float
    first_height: float
    duration: float = 0.0

    @staticmethod
    def follow(fall: Fall | None, seen: Observation, acceleration: float) -> Fall:
        """Return the fall one step later. It begins afresh if it has not kept to that pace."""
        sink, height = -seen.motion.velocity[2], seen.motion.position[2]
        if fall is not None:
            duration, gain = fall.duration + seen.elapsed, sink - fall.first_sink
            sampled = duration - seen.estimate.age  # A sample that is held shows no gain.
            most = _FASTEST * GRAVITY * (duration + seen.estimator.overdue)
            if _SLOWEST * acceleration * sampled <= gain < most + seen.signs.still_speed:
                return fall._replace(duration=duration)
        return Fall(sink, height, seen.estimate.age)

    def is_likely(self, seen: Observation) -> bool:
        """Whether a vehicle that may well be flying should be caught.

        Once a command has come, a pilot may have cut the motors, and every tick costs height.
        """
        return self._gain(seen) > (_LIKELY_GAIN if seen.nominal is None else seen.signs.still_speed)

    def is_certain(self, seen: Observation) -> bool:
        """Whether the velocity and the height both show a fall that no hand would give."""
        least_drop = 0.5 * _CERTAIN_GAIN**2 / GRAVITY
        dropped = self.first_height - seen.motion.position[2] > least_drop
        return dropped and self._gain(seen) > _CERTAIN_GAIN

    def _gain(self, seen: Observation) -> float:
        return -seen.motion.velocity[2] - self.first_sink - sink_error(seen)


def sink_error(seen: Observation) -> float:
    """Return the m/s by which the estimate of a standing vehicle's sink may be wrong."""
    measured = seen.estimate.stream.records[1].fused
    return seen.signs.still_speed + (0.0 if measured else _DERIVED_ERROR)
