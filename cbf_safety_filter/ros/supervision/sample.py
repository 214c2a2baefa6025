"""One measurement of the vehicle, as a link delivers it."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.ros.supervision.rotation import Quaternion, Vector

# Beyond any flight, in metres or per second, yet small enough that no product overflows.
_ABSURD = 1e7
# What noise and an estimator's ordinary corrections stay well within, between two samples.
_JUMP_M, _JUMP_M_S, _JUMP_RAD = 0.15, 1.0, 0.3
_HARDEST_ACCELERATION_M_S2 = 100.0


class Sample(NamedTuple):
    """The fields of ``State``, as plain floats that are cheap to check and compare."""

    position: Vector
    velocity: Vector
    orientation: Quaternion
    angular_velocity: Vector

    def usable(self) -> bool:
        """Tell whether every number is finite and the quaternion is a rotation."""
        size = math.hypot(*self.position, *self.velocity, *self.angular_velocity)
        return size < _ABSURD and 1e-3 < math.hypot(*self.orientation) < _ABSURD

    def follows(self, earlier: Sample, interval: float) -> bool:
        """Tell whether a vehicle could have moved here from ``earlier`` in ``interval`` seconds."""
        # The interval may come from arrival times, so it is trusted only to a factor of two.
        span = 2.0 * abs(interval) + 0.01
        speed = max(math.hypot(*self.velocity), math.hypot(*earlier.velocity))
        spin = max(math.hypot(*self.angular_velocity), math.hypot(*earlier.angular_velocity))
        (a, b, c, d), (x, y, z, w) = self.orientation, earlier.orientation
        cosine = (a * x + b * y + c * z + d * w) / (math.hypot(a, b, c, d) * math.hypot(x, y, z, w))
        return (
            math.dist(self.position, earlier.position) <= _JUMP_M + speed * span
            and math.dist(self.velocity, earlier.velocity)
            <= _JUMP_M_S + _HARDEST_ACCELERATION_M_S2 * span / 2.0
            and 2.0 * math.acos(min(1.0, abs(cosine))) <= _JUMP_RAD + spin * span
        )
