"""A rigid body's state as plain floats, and the rotations that are done on it."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter._jit import compilable

Pair = tuple[float, float]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
UncertaintyMargin = tuple[float, float, float, float]
"""How far the truth may be off, besides the noise: in x, y and z, and in horizontal speed."""

ZERO: Vector = 0.0, 0.0, 0.0
FASTEST = 1e3
"""In m/s and rad/s. An absurd but finite rate is clipped to this, so that nothing overflows."""
STOPPED, LEVEL = 0.3, math.cos(math.radians(10.0))
"""The m/s under which a vehicle has stopped, if it also leans no more than a wind explains."""
SIDEWAYS = 0.5
"""The b_z, at 60 degrees of tilt, under which thrust does more harm than good."""
_NO_TURN = 1e-12
"""Radians below which a rotation has no axis to speak of."""


class Motion(NamedTuple):
    """A ``State`` that has been checked."""

    position: Vector
    velocity: Vector
    orientation: Quaternion
    angular_velocity: Vector
    """The angular velocity in the body frame."""


@compilable
def clamp(value: float, low: float, high: float) -> float:
    return high if value > high or low > high else value if value > low else low


@compilable
def distance(a: Vector, b: Vector) -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return math.sqrt(x * x + y * y + z * z)


@compilable
def rotate(orientation: Quaternion, x: float, y: float, z: float) -> Quaternion:
    """Return the orientation after turning by the body-frame rotation vector (x, y, z)."""
    qx, qy, qz, qw = orientation
    angle = math.sqrt(x * x + y * y + z * z)
    if angle < _NO_TURN:
        return orientation
    scale, w = math.sin(0.5 * angle) / angle, math.cos(0.5 * angle)
    x, y, z = x * scale, y * scale, z * scale
    return (
        qw * x + qx * w + qy * z - qz * y,
        qw * y + qy * w + qz * x - qx * z,
        qw * z + qz * w + qx * y - qy * x,
        qw * w - qx * x - qy * y - qz * z,
    )


@compilable
def thrust_axis(orientation: Quaternion) -> Vector:
    """Return the body's z axis in the world."""
    x, y, z, w = orientation
    return 2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)


@compilable
def rotor_plane(orientation: Quaternion) -> tuple[Vector, Vector]:
    """Return the body's x and y axes in the world."""
    x, y, z, w = orientation
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
    )


@compilable
def add_scaled(a: Vector, b: Vector, times: float) -> Vector:
    """Return a + times * b."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@compilable
def length(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@compilable
def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """Return the shortest rotation vector, in the body frame, from one orientation to another."""
    (a, b, c, d), (qx, qy, qz, qw) = start, end
    x = d * qx - a * qw - b * qz + c * qy
    y = d * qy + a * qz - b * qw - c * qx
    z = d * qz - a * qy + b * qx - c * qw
    w = d * qw + a * qx + b * qy + c * qz
    sine = max(math.sqrt(x * x + y * y + z * z), _NO_TURN)
    scale = math.copysign(2.0 * math.atan2(sine, abs(w)) / sine, w)
    return x * scale, y * scale, z * scale


def is_stopped(motion: Motion) -> bool:
    """Whether the vehicle is at rest over the ground, and not just passing through rest."""
    slow = math.hypot(*motion.velocity[:2]) < STOPPED
    return slow and thrust_axis(motion.orientation)[2] > LEVEL


def is_sideways(motion: Motion) -> bool:
    return thrust_axis(motion.orientation)[2] < SIDEWAYS


def heading(orientation: Quaternion) -> float:
    """Return the bearing of the body's x axis, anticlockwise from the world's."""
    x, y, _ = rotor_plane(orientation)[0]
    return math.atan2(y, x)


@compilable
def to_world(orientation: Quaternion, body: Vector) -> Vector:
    forward, left = rotor_plane(orientation)
    level = add_scaled(add_scaled(ZERO, forward, body[0]), left, body[1])
    return add_scaled(level, thrust_axis(orientation), body[2])


@compilable
def to_body(orientation: Quaternion, world: Vector) -> Vector:
    x, y, z, w = orientation
    return to_world((-x, -y, -z, w), world)
