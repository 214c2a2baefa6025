"""The filter's own pilot, which flies recoveries, the fallback hover and landings."""

from __future__ import annotations

import math

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.gains import Tuning
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import (
    Motion,
    Pair,
    Vector,
    clamp,
    rotor_plane,
    thrust_axis,
)

SIDEWAYS = 0.5
"""The b_z, at 60 degrees of tilt, under which thrust does more harm than good."""
_RETURN_SPEED, _RETURN_SHARE = 1.3, 0.8
"""In m/s, and of the top speed. It leaves room under 2 m/s for an overshoot and an unknown wind."""
_STOPPED = 0.3
"""The speed, in m/s, under which a braking vehicle starts to hold its position."""
_RATE_GAIN, _MOST_RATE_GAIN = 0.7, 16.0
"""The rate loop's gain times the dead time, which leaves it well damped; and its most, in 1/s."""
_TILT_SLOWER, _OUTER_SLOWER = 3.0, 2.5
"""How many times slower each loop is than the one inside it, so that they do not interact."""
_MOST_VELOCITY_GAIN, _MOST_CLIMB_GAIN = 3.0, 4.0
"""In 1/s. More would turn noise in the velocity into thrust."""
_TILT_SHARE = 0.85
"""The share of the greatest x3 that is asked for, so that the tilt barrier seldom objects."""
_MOST_SINK, _MOST_RISE = 0.3 * GRAVITY, 0.5 * GRAVITY
"""The vertical accelerations that are asked for, which leave torque at hand."""
_LEAST_LOAD = 0.3
"""The share of the weight that the rotors give when upside down, so that they can still turn it."""
_TINY = 1e-9
"""A length that has no direction."""


class SafetyPilot:
    """A cascade from position down to body rates. It remembers nothing."""

    def __init__(self, tuning: Tuning, airframe: Airframe, model: Model) -> None:
        self._tuning, self._airframe, self._model = tuning, airframe, model
        self._rate_gain = min(_RATE_GAIN / tuning.dead_time, _MOST_RATE_GAIN)
        self._tilt_gain = self._rate_gain / _TILT_SLOWER
        self._velocity_gain = min(self._tilt_gain / _OUTER_SLOWER, _MOST_VELOCITY_GAIN)
        self._climb_gain = min(self._tilt_gain, _MOST_CLIMB_GAIN)
        self._position_gain = self._velocity_gain / _OUTER_SLOWER
        self._speed = min(_RETURN_SPEED, _RETURN_SHARE * tuning.top_speed)

    def hover(
        self, disturbance: Disturbance, motion: Motion, spot: Vector | None, climb: float | None
    ) -> tuple[Array1, Vector | None]:
        """Brake, then hold that spot. With ``climb``, hold that vertical speed over it.

        Returns the thrusts, and the spot to give it next time.
        """
        if spot is None and math.hypot(*motion.velocity) < _STOPPED:
            spot = motion.position
        x, y, z = self._velocity_to(motion, spot or motion.position, self._position_gain)
        return self.track(disturbance, motion, (x, y, z if climb is None else climb)), spot

    def head_for(self, disturbance: Disturbance, motion: Motion, goal: Vector) -> Array1:
        """Fly calmly to a point."""
        # The recovery ends short of the goal, so the overshoot of a brisker approach never comes.
        velocity = self._velocity_to(motion, goal, 2.0 * self._position_gain)
        return self.track(disturbance, motion, velocity)

    def track(self, disturbance: Disturbance, motion: Motion, velocity: Vector) -> Array1:
        """Return the thrusts that follow a velocity, from any attitude."""
        tuning = self._tuning
        vx, vy, vz = motion.velocity
        ax = self._velocity_gain * (velocity[0] - vx) - disturbance.wind[0]
        ay = self._velocity_gain * (velocity[1] - vy) - disturbance.wind[1]
        most = _TILT_SHARE * tuning.acceleration
        scale = most / max(math.hypot(ax, ay), most)
        roll, pitch = self._rates_towards(motion, ax * scale, ay * scale)
        rise = clamp(self._climb_gain * (velocity[2] - vz), -_MOST_SINK, _MOST_RISE)
        upright = thrust_axis(motion.orientation)[2]
        load = 1.0 / upright if upright > SIDEWAYS else max(upright / SIDEWAYS**2, _LEAST_LOAD)
        p, q, r = motion.spin
        ap, aq, ar = unforced_spin(self._model, disturbance, motion.spin)
        return self._airframe.allocate(
            (GRAVITY + rise) * load / disturbance.strength,
            self._rate_gain * (roll - p) - ap,
            self._rate_gain * (pitch - q) - aq,
            clamp(-self._tilt_gain * r, -tuning.yaw_braking, tuning.yaw_braking) - ar,
        )

    def _velocity_to(self, motion: Motion, goal: Vector, gain: float) -> Vector:
        x, y, z = (to - at for to, at in zip(goal, motion.position, strict=True))
        distance = math.hypot(x, y, z)
        stoppable = math.sqrt(self._tuning.braking * distance)
        scale = min(gain, min(self._speed, stoppable) / (distance + _TINY))
        return x * scale, y * scale, z * scale

    def _rates_towards(self, motion: Motion, ax: float, ay: float) -> Pair:
        """Return the roll and pitch rates that turn the thrust axis towards (ax, ay, g)."""
        forward, left, up = (
            axis[0] * ax + axis[1] * ay + axis[2] * GRAVITY
            for axis in (*rotor_plane(motion.orientation), thrust_axis(motion.orientation))
        )
        sideways = math.hypot(forward, left)
        angle = math.atan2(sideways, up)
        rate = min(self._tilt_gain * angle, math.sqrt(self._tuning.tilting * angle))
        if sideways < _TINY:
            return rate, 0.0
        return -rate * left / sideways, rate * forward / sideways
