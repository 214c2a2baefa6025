"""The simulated autopilot's loops on position and attitude, which its pilots borrow too."""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.sim.plant.motion import Motion, Vector

_POSITION_GAINS, _VELOCITY_GAINS = np.array([0.95, 0.95, 1.0]), np.array([1.8, 1.8, 4.0])
_SLOWEST, _FASTEST = np.array([-12.0, -12.0, -1.5]), np.array([12.0, 12.0, 3.0])
_ATTITUDE_GAINS, _FASTEST_TURN, _TILT_DEG = (6.5, 6.5, 2.8), math.radians(220.0), 45.0


def position_loop(setpoint: Setpoint, motion: Motion, mass: float) -> Attitude:
    """Proportional loops on position and velocity."""
    position, velocity, acceleration = (
        np.array((math.nan,) * 3 if part is None else part, dtype=np.float64)
        for part in (setpoint.position, setpoint.velocity, setpoint.acceleration)
    )
    steered = np.isfinite(position) | np.isfinite(velocity)
    wanted = np.nan_to_num(_POSITION_GAINS * (position - motion[:3])) + np.nan_to_num(velocity)
    error = wanted.clip(_SLOWEST, _FASTEST) - motion[3:6]
    x, y, z = (steered * _VELOCITY_GAINS * error + np.nan_to_num(acceleration)).tolist()
    yaw = setpoint.yaw if setpoint.yaw is not None and math.isfinite(setpoint.yaw) else motion.yaw
    return leaning(motion, (x, y, z), yaw, mass, _TILT_DEG, np.nan_to_num(setpoint.yaw_rate or 0.0))


def leaning(
    motion: Motion,
    acceleration: Vector,
    yaw: float,
    mass: float,
    tilt_deg: float,
    yaw_rate: float = 0.0,
) -> Attitude:
    """The thrust and attitude that give an acceleration, as far as ``tilt_deg`` allows."""
    x, y, z = acceleration
    up = max(GRAVITY + z, 0.2 * GRAVITY)
    half = 0.5 * min(math.atan2(math.hypot(x, y), up), math.radians(tilt_deg))
    axis = math.atan2(y, x) + 0.5 * math.pi - 0.5 * yaw
    orientation = (
        math.sin(half) * math.cos(axis),
        math.sin(half) * math.sin(axis),
        math.cos(half) * math.sin(0.5 * yaw),
        math.cos(half) * math.cos(0.5 * yaw),
    )
    upright = 1.0 - 2.0 * (motion.qx**2 + motion.qy**2)
    return Attitude(mass * up / max(upright, 0.5), orientation, float(yaw_rate))


def attitude_loop(attitude: Attitude, motion: Motion, gain: float = 1.0) -> Rates:
    """Rates in proportion to the error's quaternion. ``gain`` multiplies PX4's."""
    a, b, c, d = motion[6:10]
    x, y, z, w = np.asarray(attitude.orientation).tolist()
    sign = math.copysign(2.0 * gain, d * w + a * x + b * y + c * z)
    error = (
        d * x - a * w - b * z + c * y,
        d * y + a * z - b * w - c * x,
        d * z - a * y + b * x - c * w,
    )
    vertical = 2.0 * (a * c - d * b), 2.0 * (b * c + d * a), 1.0 - 2.0 * (a * a + b * b)
    rates = [
        min(max(sign * k * part + attitude.yaw_rate * up, -_FASTEST_TURN), _FASTEST_TURN)
        for k, part, up in zip(_ATTITUDE_GAINS, error, vertical, strict=True)
    ]
    return Rates(attitude.thrust, tuple(rates))
