"""A state as thirteen checked floats, and the rotations that are done on it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cbf_safety_filter.errors import StateError
from cbf_safety_filter.quadrotor.airframe import Four, Vector
from cbf_safety_filter.quadrotor.values import State

_FARTHEST = 1e9
_FASTEST = 1e3
"""Absurd but finite states are clipped to these, so that nothing overflows."""


class Motion(NamedTuple):
    """A ``State`` on plain floats, which are several times faster than NumPy at this size."""

    position: Vector
    velocity: Vector
    orientation: Four
    spin: Vector
    """The angular velocity in the body frame."""


def checked(state: State) -> Motion:
    """Return the state with a unit quaternion, or raise ``StateError``."""
    x, y, z, w = _numbers(state, "orientation", 4, _FARTHEST)
    norm = math.hypot(x, y, z, w)
    if norm < 1e-6:
        raise StateError("state.orientation is zero: give a unit quaternion (x, y, z, w)")
    return Motion(
        _numbers(state, "position", 3, _FARTHEST),
        _numbers(state, "velocity", 3, _FASTEST),
        (x / norm, y / norm, z / norm, w / norm),
        _numbers(state, "angular_velocity", 3, _FASTEST),
    )


def _numbers(state: State, name: str, count: int, largest: float) -> Any:
    given = getattr(state, name, None)
    try:
        values = given.tolist() if type(given) is np.ndarray else list(map(float, given))  # type: ignore[arg-type]
        if len(values) == count:
            if math.hypot(*values) < largest:
                return values
            if all(map(math.isfinite, values)):
                return [min(max(value, -largest), largest) for value in values]
    except (TypeError, ValueError, OverflowError):
        pass
    raise StateError(f"state.{name} is {given!r}: give {count} finite numbers")


def tamed(motion: Motion) -> Motion:
    """Return the motion with its spin clipped: a long prediction of a fast one diverges."""
    p, q, r = (min(max(rate, -_FASTEST), _FASTEST) for rate in motion.spin)
    return motion._replace(spin=(p, q, r))


def turned(orientation: Four, x: float, y: float, z: float) -> Four:
    """Return the orientation after turning by the body-frame rotation vector (x, y, z)."""
    qx, qy, qz, qw = orientation
    angle = math.hypot(x, y, z)
    if angle < 1e-12:
        return orientation
    scale, w = math.sin(0.5 * angle) / angle, math.cos(0.5 * angle)
    x, y, z = x * scale, y * scale, z * scale
    return (
        qw * x + qx * w + qy * z - qz * y,
        qw * y + qy * w + qz * x - qx * z,
        qw * z + qz * w + qx * y - qy * x,
        qw * w - qx * x - qy * y - qz * z,
    )


def thrust_axis(orientation: Four) -> Vector:
    """Return the body's z axis in the world."""
    x, y, z, w = orientation
    return 2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)


def rotor_plane(orientation: Four) -> tuple[Vector, Vector]:
    """Return the body's x and y axes in the world."""
    x, y, z, w = orientation
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)),
        (2.0 * (x * y - w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + w * x)),
    )
