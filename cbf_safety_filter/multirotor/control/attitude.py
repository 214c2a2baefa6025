"""Thrust and an attitude: to body rates, by the law that PX4 uses.

It is that of Brescianini, Hehn and D'Andrea, "Nonlinear Quadrocopter Attitude Control" (2013): the
thrust axis is turned first, and the heading counts for less.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.control.numbers import UnusableCommandError, number, numbers
from cbf_safety_filter.multirotor.control.rates import RatesCommand
from cbf_safety_filter.multirotor.model.motion import (
    Quaternion,
    clamp,
    rotate,
    thrust_axis,
    to_body,
    turn_between,
)
from cbf_safety_filter.multirotor.settings import AutopilotGains
from cbf_safety_filter.multirotor.types import Attitude

_LENGTH_ERROR = 0.1
"""How far from 1 a quaternion's length may be. Rounding gives less; Euler angles or zeros, more."""
_TINY = 1e-9
"""A length that has no direction, or a weight that stands for none."""


class AttitudeCommand(NamedTuple):
    """An ``Attitude`` that has been checked."""

    thrust: float
    orientation: Quaternion
    yaw_rate: float


def checked_attitude(nominal: Attitude) -> AttitudeCommand:
    return AttitudeCommand(
        number("thrust", nominal.thrust),
        unit_quaternion(nominal.orientation),
        number("yaw_rate", nominal.yaw_rate),
    )


def unit_quaternion(given: object) -> Quaternion:
    """Return a rotation at unit length, or raise ``UnusableCommandError``."""
    x, y, z, w = numbers("orientation", given, 4)
    norm = math.hypot(x, y, z, w)
    if abs(norm - 1.0) > _LENGTH_ERROR:
        raise UnusableCommandError(
            f"its orientation has length {norm:.3g}, and is no rotation: give a unit quaternion"
        )
    return x / norm, y / norm, z / norm, w / norm


def rates_for(
    gains: AutopilotGains, command: AttitudeCommand, orientation: Quaternion
) -> RatesCommand:
    """Return the body rates that turn a vehicle from ``orientation`` to the command's."""
    forward, left, up = to_body(orientation, thrust_axis(command.orientation))
    aside = math.hypot(forward, left)
    angle = math.atan2(aside, up)
    x, y = (-left / aside, forward / aside) if aside > _TINY else (1.0, 0.0)
    tilted = rotate(orientation, angle * x, angle * y, 0.0)
    weight = max(gains.yaw_weight, _TINY)
    heading_error = turn_between(tilted, command.orientation)[2] * (gains.yaw_weight > 0.0)
    error = turn_between(orientation, rotate(tilted, 0.0, 0.0, weight * heading_error))
    size = max(math.hypot(*error), _TINY * _TINY)
    chord = 2.0 * math.sin(0.5 * size) / size
    roll, pitch, yaw = gains.attitude_gain
    about_vertical = to_body(orientation, (0.0, 0.0, command.yaw_rate))
    axes = zip((roll, pitch, yaw / weight), error, about_vertical, gains.max_rate_deg, strict=True)
    p, q, r = (
        clamp(gain * chord * part + fed, -math.radians(most), math.radians(most))
        for gain, part, fed, most in axes
    )
    return RatesCommand(command.thrust, (p, q, r))
