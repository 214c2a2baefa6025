"""The filter's model of the vehicle, which predicts over the state's age and the delay."""

from __future__ import annotations

from cbf_safety_filter.quadrotor.airframe import Airframe, Vector
from cbf_safety_filter.quadrotor.motion import Motion, tamed, thrust_axis, turned
from cbf_safety_filter.quadrotor.motors import Motors
from cbf_safety_filter.quadrotor.settings import GRAVITY, Settings

_LONGEST_STRIDE = 0.04
"""Seconds that one stride of a prediction may span."""


class Model:
    """A rigid body driven by ``motors``, with three disturbances that the estimator sets."""

    def __init__(self, settings: Settings, airframe: Airframe) -> None:
        self.lag = settings.vehicle.motor_time_constant
        self.motors = Motors(airframe, self.lag, 1.0 / settings.rate, settings.delay)
        self._gyroscopic = airframe.gyroscopic
        self.strength = 1.0
        """True lift over modelled lift: a wrong mass, a sagging battery, a vertical wind."""
        self.wind = 0.0, 0.0
        """The horizontal acceleration that thrust does not explain, in m/s^2."""
        self.trim: Vector = 0.0, 0.0, 0.0
        """The angular acceleration that the rotors do not explain, in rad/s^2."""

    def unforced_spin(self, p: float, q: float, r: float) -> Vector:
        """Return the angular acceleration at these body rates if the rotors give no torque."""
        (gx, gy, gz), (tx, ty, tz) = self._gyroscopic, self.trim
        return gx * q * r + tx, gy * r * p + ty, gz * p * q + tz

    def predict(self, motion: Motion, ago: float) -> Motion:
        """Carry a motion from ``ago`` seconds back to the arrival of the next command."""
        while ago > _LONGEST_STRIDE:
            motion = tamed(self.stride(motion, ago, ago - 0.5 * _LONGEST_STRIDE))
            ago -= 0.5 * _LONGEST_STRIDE
        return self.stride(motion, ago, 0.0) if ago > 0.0 else motion

    def stride(self, motion: Motion, start_ago: float, end_ago: float) -> Motion:
        """Carry a motion over a short span of the motors' past."""
        (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
        span = start_ago - end_ago
        half = 0.5 * span
        lift, dp, dq, dr, roll, pitch, yaw = self.motors.impulse(start_ago, end_ago)
        ap, aq, ar = self.unforced_spin(p + 0.5 * dp, q + 0.5 * dq, r + 0.5 * dr)
        later = turned(
            orientation,
            (p + ap * half) * span + roll,
            (q + aq * half) * span + pitch,
            (r + ar * half) * span + yaw,
        )
        (ax, ay, az), (bx, by, bz) = thrust_axis(orientation), thrust_axis(later)
        lift *= 0.5 * self.strength
        wind_x, wind_y = self.wind
        ux = vx + lift * (ax + bx) + wind_x * span
        uy = vy + lift * (ay + by) + wind_y * span
        uz = vz + lift * (az + bz) - GRAVITY * span
        return Motion(
            (x + (vx + ux) * half, y + (vy + uy) * half, z + (vz + uz) * half),
            (ux, uy, uz),
            later,
            (p + dp + ap * span, q + dq + aq * span, r + dr + ar * span),
        )
