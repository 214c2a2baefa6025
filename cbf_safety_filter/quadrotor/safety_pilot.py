"""The filter's own pilot, which flies recoveries, the fallback hover and landings."""

from __future__ import annotations

import math

from cbf_safety_filter.quadrotor.airframe import Airframe, Vector
from cbf_safety_filter.quadrotor.model import Model
from cbf_safety_filter.quadrotor.motion import Motion, rotor_plane, thrust_axis
from cbf_safety_filter.quadrotor.settings import GRAVITY
from cbf_safety_filter.quadrotor.tuning import Tuning

RETURN_SPEED = 1.3
"""m/s. It leaves room under 2 m/s for an overshoot, and for wind that is not yet estimated."""
_STOPPED = 0.3
"""The speed, in m/s, under which a braking vehicle starts to hold its position."""


class SafetyPilot:
    """A cascade from position down to body rates, each loop a few times slower than the next."""

    def __init__(self, tuning: Tuning, airframe: Airframe) -> None:
        self._tuning, self._airframe = tuning, airframe
        self._rate_gain = min(0.7 / tuning.dead_time, 16.0)
        self._tilt_gain = self._rate_gain / 3.0
        self._velocity_gain = min(self._tilt_gain / 2.5, 3.0)
        self._climb_gain = min(self._tilt_gain, 4.0)
        self._position_gain = self._velocity_gain / 2.5
        self._speed = min(RETURN_SPEED, 0.8 * tuning.top_speed)
        self._spot: Vector | None = None

    def release(self) -> None:
        """Forget the spot that was being held."""
        self._spot = None

    def hover(self, model: Model, motion: Motion, climb: float | None = None) -> list[float]:
        """Brake, then hold that spot. With ``climb``, hold that vertical speed over it."""
        if self._spot is None and math.hypot(*motion.velocity) < _STOPPED:
            self._spot = motion.position
        x, y, z = self._velocity_to(motion, self._spot or motion.position, self._position_gain)
        return self.track(model, motion, (x, y, z if climb is None else climb))

    def head_for(self, model: Model, motion: Motion, goal: Vector) -> list[float]:
        """Fly calmly to a point."""
        self._spot = None
        # The recovery ends short of the goal, so the overshoot of a brisker approach never comes.
        return self.track(model, motion, self._velocity_to(motion, goal, 2.0 * self._position_gain))

    def track(self, model: Model, motion: Motion, velocity: Vector) -> list[float]:
        """Return the thrusts that follow a velocity, from any attitude."""
        tuning = self._tuning
        vx, vy, vz = motion.velocity
        ax = self._velocity_gain * (velocity[0] - vx) - model.wind[0]
        ay = self._velocity_gain * (velocity[1] - vy) - model.wind[1]
        most = 0.85 * tuning.acceleration
        scale = most / max(math.hypot(ax, ay), most)
        roll, pitch = self._rates_towards(motion, ax * scale, ay * scale)
        rise = min(max(self._climb_gain * (velocity[2] - vz), -0.3 * GRAVITY), 0.5 * GRAVITY)
        upright = thrust_axis(motion.orientation)[2]
        # Past 60 degrees, thrust does more harm than good, and fades out.
        share = 1.0 / upright if upright > 0.5 else max(4.0 * upright, 0.3)
        p, q, r = motion.spin
        ap, aq, ar = model.unforced_spin(p, q, r)
        yaw = min(max(-self._tilt_gain * r, -0.5 * tuning.yawing), 0.5 * tuning.yawing)
        return self._airframe.allocate(
            (GRAVITY + rise) * share / model.strength,
            self._rate_gain * (roll - p) - ap,
            self._rate_gain * (pitch - q) - aq,
            yaw - ar,
        )

    def _velocity_to(self, motion: Motion, goal: Vector, gain: float) -> Vector:
        x, y, z = (to - at for to, at in zip(goal, motion.position, strict=True))
        distance = math.hypot(x, y, z)
        stoppable = math.sqrt(self._tuning.braking * distance)
        scale = min(gain, min(self._speed, stoppable) / (distance + 1e-9))
        return x * scale, y * scale, z * scale

    def _rates_towards(self, motion: Motion, ax: float, ay: float) -> tuple[float, float]:
        """Return the roll and pitch rates that turn the thrust axis towards (ax, ay, g)."""
        forward, left, up = (
            axis[0] * ax + axis[1] * ay + axis[2] * GRAVITY
            for axis in (*rotor_plane(motion.orientation), thrust_axis(motion.orientation))
        )
        sideways = math.hypot(forward, left)
        angle = math.atan2(sideways, up)
        rate = min(self._tilt_gain * angle, math.sqrt(self._tuning.tilting * angle))
        if sideways < 1e-9:
            return rate, 0.0
        return -rate * left / sideways, rate * forward / sideways
