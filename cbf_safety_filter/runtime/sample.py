"""One measurement of the vehicle, as a link delivers it."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor import State
from cbf_safety_filter.runtime.rotation import Quaternion, Vector

# Beyond any flight, in metres or per second, yet small enough that no product overflows.
_ABSURD = 1e7


class Sample(NamedTuple):
    """The fields of ``State``, as plain floats that are cheap to check and compare."""

    position: Vector
    velocity: Vector
    orientation: Quaternion
    angular_velocity: Vector
    position_std: Vector | None = None
    has_twist: bool = True

    @staticmethod
    def of_pose(position: Vector, orientation: Quaternion) -> Sample:
        return Sample(position, (0.0, 0.0, 0.0), orientation, (0.0, 0.0, 0.0), None, False)

    def usable(self) -> bool:
        """Tell whether every number is finite and the quaternion is a rotation."""
        size = math.hypot(*self.position, *self.velocity, *self.angular_velocity)
        return size < _ABSURD and 1e-3 < math.hypot(*self.orientation) < _ABSURD

    def as_state(self) -> State:
        position, velocity, orientation, spin, std, has_twist = self
        if has_twist:
            return State(position, velocity, orientation, spin, std)
        return State(position, None, orientation, None, std)


def deviations(x: float, y: float, z: float) -> Vector | None:
    """Return the roots of three variances. One that is negative or NaN is unknown, so zero."""
    x, y, z = (math.sqrt(min(each, _ABSURD)) if each > 0.0 else 0.0 for each in (x, y, z))
    return (x, y, z) if x or y or z else None
