"""A rigid body's state as plain floats, which the simulator's inner loop needs for speed."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor import State

Vector = tuple[float, float, float]


class Motion(NamedTuple):
    """World position and velocity, the body-to-world quaternion, and body angular velocity."""

    x: float
    y: float
    z: float
    vx: float = 0.0
    vy: float = 0.0
    vz: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0
    wx: float = 0.0
    wy: float = 0.0
    wz: float = 0.0

    @classmethod
    def level(cls, x: float, y: float, z: float, yaw: float = 0.0) -> Motion:
        """Upright and at rest, heading ``yaw`` radians anticlockwise from the x axis."""
        return cls(float(x), float(y), float(z), qz=math.sin(yaw / 2), qw=math.cos(yaw / 2))

    @property
    def yaw(self) -> float:
        """The heading that is left when the tilt is undone by the shortest turn, in radians."""
        return 2.0 * math.atan2(self.qz, self.qw)

    def as_state(self) -> State:
        """The same motion, as ``SafetyFilter.step`` takes it."""
        return State(self[0:3], self[3:6], self[6:10], self[10:13])
