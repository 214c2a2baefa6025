"""A hard ground under four feet, on which a vehicle can rock, slide and tip over."""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter.sim.plant.conditions import Legs
from cbf_safety_filter.sim.plant.motion import Motion, Vector

_SWEEPS = 12
"""Rounds of impulses in a step. Four feet have all but agreed by then."""
_SETTLED = 2e-3
"""The tilt in radians, and the speeds in m/s and rad/s, under which a vehicle has come to rest."""
_PUSH_OUT_TIME = 0.05
"""Seconds in which a sunken foot is lifted out. Within one short step, that would be a kick."""
_FALLEN = 0.5
"""The b_z, at 60 degrees of tilt, under which the rotors have struck the ground."""


class Stance:
    """The contact of one vehicle's feet. Forces and inertias are per unit of its mass."""

    def __init__(self, legs: Legs, rest_height: float, inertia: Vector) -> None:
        self._legs, self._rest_height, self._inertia = legs, rest_height, inertia
        self._plane = rest_height - legs.height
        ends = (-legs.half_width, legs.half_width)
        self._feet = [(x, y, -legs.height) for x in ends for y in ends]
        self.reach = self._plane + math.hypot(*self._feet[0])
        """The height of the centre of mass above which no foot can touch."""

    def holds(self, motion: Motion, force: Vector, turning: Vector) -> bool:
        """Whether the feet keep a resting vehicle at rest, against these two accelerations."""
        if motion.z != self._rest_height or any(motion[3:8]) or any(motion[10:]):
            return False
        legs, cos, sin = self._legs, math.cos(motion.yaw), math.sin(motion.yaw)
        forward, left = cos * force[0] + sin * force[1], cos * force[1] - sin * force[0]
        roll, pitch, yaw = (j * a for j, a in zip(self._inertia, turning, strict=True))
        tipping = max(abs(roll - legs.height * left), abs(pitch + legs.height * forward))
        sliding = math.hypot(forward, left) + abs(yaw) / (math.sqrt(2.0) * legs.half_width)
        return tipping < -force[2] * legs.half_width and sliding < -force[2] * legs.friction

    def touches(self, motion: Motion) -> bool:
        """Whether a foot is in the ground."""
        up = _rotation(motion)[2]
        return motion.z + min(_dot(up, foot) for foot in self._feet) < self._plane

    def has_fallen(self, motion: Motion) -> bool:
        """Whether a vehicle that touches the ground lies on its side."""
        return _rotation(motion)[2][2] < _FALLEN

    def stepped(self, before: Motion, free: Motion, h: float) -> Motion:
        """Redo a step of ``h`` seconds that ended in ``free``, with no foot through the ground."""
        axes = _rotation(before)
        velocity = self._after_impulses(before.z, axes, [*free[3:6], *free[10:13]], h)
        vx, vy, vz, wx, wy, wz = velocity
        x, y, z = before.x + h * vx, before.y + h * vy, before.z + h * vz
        qx, qy, qz, qw = before[6:10]
        a, b, c = 0.5 * h * wx, 0.5 * h * wy, 0.5 * h * wz
        qx, qy, qz, qw = (
            qx + qw * a + qy * c - qz * b,
            qy + qw * b + qz * a - qx * c,
            qz + qw * c + qx * b - qy * a,
            qw - qx * a - qy * b - qz * c,
        )
        n = 1.0 / math.hypot(qx, qy, qz, qw)
        after = Motion(x, y, z, vx, vy, vz, n * qx, n * qy, n * qz, n * qw, wx, wy, wz)
        pace, earlier_pace = math.hypot(*velocity), math.hypot(*before[3:6], *before[10:13])
        if max(2.0 * math.hypot(qx, qy), pace) < _SETTLED and pace <= earlier_pace:
            return Motion.level(x, y, self._rest_height, after.yaw)
        return after

    def _after_impulses(
        self, height: float, axes: tuple[Vector, Vector, Vector], free: list[float], h: float
    ) -> list[float]:
        """Projected Gauss-Seidel: no bounce, and Coulomb's friction along each world axis."""
        rows = np.array(
            [
                [*np.eye(3)[axis], *_cross(foot, axes[axis])]
                for foot in self._feet
                for axis in (2, 0, 1)
            ]
        )
        responses = rows / np.array([1.0, 1.0, 1.0, *self._inertia])
        coupling, speeds = rows @ responses.T, rows @ free
        gaps = (height + _dot(axes[2], foot) - self._plane for foot in self._feet)
        speeds[::3] += [gap / (h if gap > 0.0 else max(h, _PUSH_OUT_TIME)) for gap in gaps]
        impulses, own = [0.0] * len(rows), coupling.diagonal().tolist()
        for _ in range(_SWEEPS):
            for row, old in enumerate(impulses):
                new = old - speeds.item(row) / own[row]
                if row % 3:
                    grip = self._legs.friction * impulses[row - row % 3]
                    new = min(max(new, -grip), grip)
                else:
                    new = max(new, 0.0)
                if new != old:
                    impulses[row] = new
                    speeds += (new - old) * coupling[row]
        return [float(each) for each in free + np.array(impulses) @ responses]


def _rotation(motion: Motion) -> tuple[Vector, Vector, Vector]:
    """The world's axes, as the body sees them."""
    x, y, z, w = motion[6:10]
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
