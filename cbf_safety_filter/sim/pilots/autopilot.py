"""A plain cascaded flight controller, which the pilots steer. It knows nothing of the room."""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.sim.plant.motion import Motion, Vector
from cbf_safety_filter.sim.plant.rigid_body import rotor_mixer

_LOOP_RATIO = 2.3
"""Each loop is this many times slower than the one inside it."""
_FASTEST_RATE_LOOP = 14.0


class Autopilot:
    """Turns a wanted acceleration into rotor thrusts, with gains that suit the vehicle."""

    def __init__(self, settings: Settings, tilt_deg: float) -> None:
        vehicle = settings.vehicle
        self._low, self._high = vehicle.thrust_min, vehicle.thrust_max
        self._slope = math.tan(math.radians(tilt_deg))
        sizes = np.array([vehicle.mass, *vehicle.inertia])
        mixer = rotor_mixer(vehicle) * sizes
        self._mixer: list[list[float]] = mixer.tolist()

        hover = mixer[:, 0] * GRAVITY
        spare = float(min((self._high - hover).min(), (hover - self._low).min()))
        self.roll_authority = spare / float(np.abs(mixer[:, 1:3]).max())
        """The angular acceleration, in rad/s^2, that a hover leaves for roll or pitch."""
        self._yaw_authority = spare / float(np.abs(mixer[:, 3]).max())

        staleness = (settings.uncertainty.state_age_periods + 0.5) / settings.rate
        lag = vehicle.motor_time_constant + settings.delay + staleness
        # A loop that is quick beside its authority saturates, and then oscillates.
        self.rate_gain = min(0.55 / lag, _FASTEST_RATE_LOOP, 3.0 * math.sqrt(self.roll_authority))
        self.attitude_gain = self.rate_gain / _LOOP_RATIO
        self.velocity_gain = self.attitude_gain / _LOOP_RATIO
        self.position_gain = self.velocity_gain / _LOOP_RATIO

    def thrusts(
        self, motion: Motion, acceleration: Vector, yaw_rate: float = 0.0, yaw_share: float = 0.2
    ) -> list[float]:
        """Thrusts towards a world acceleration, and a yaw rate with a share of yaw's authority."""
        _, _, _, _, _, _, qx, qy, qz, qw, wx, wy, wz = motion
        ax, ay, az = acceleration
        az = max(az + GRAVITY, 0.2 * GRAVITY)
        excess = math.hypot(ax, ay) / (self._slope * az)
        if excess > 1.0:
            ax, ay = ax / excess, ay / excess
        # The wanted thrust axis as the body sees it; the error is the shortest turn onto it.
        tx, ty, tz = 2 * (ay * qz - az * qy), 2 * (az * qx - ax * qz), 2 * (ax * qy - ay * qx)
        forward = ax + qw * tx + ty * qz - tz * qy
        left = ay + qw * ty + tz * qx - tx * qz
        up = az + qw * tz + tx * qy - ty * qx
        aside = math.hypot(forward, left)
        angle = math.atan2(aside, up)
        turn = min(self.attitude_gain * angle, math.sqrt(self.roll_authority * angle))
        turn = turn / aside if aside else 0.0

        lift = az / max(1.0 - 2.0 * (qx * qx + qy * qy), 0.5)
        roll = self.rate_gain * (-turn * left - wx)
        pitch = self.rate_gain * (turn * forward - wy)
        most = yaw_share * self._yaw_authority
        yaw = min(max(self.attitude_gain * (yaw_rate - wz), -most), most)
        low, high = self._low, self._high
        wanted = [a * lift + b * roll + c * pitch + d * yaw for a, b, c, d in self._mixer]
        # Staying upright comes before height: move them all together to keep their differences.
        shift = max(low - min(wanted), 0.0) + min(high - max(wanted), 0.0)
        if not shift:
            return wanted
        return [min(max(thrust + shift, low), high) for thrust in wanted]
