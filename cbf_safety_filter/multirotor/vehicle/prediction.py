"""Carries a motion one motor lag ahead.

Behind a first-order lag, x + lag * dx/dt obeys the lag-free chain, and x is its low-pass. So the
filter bounds a vehicle that is one lag ahead, and each convex bound carries over to the real one.
"""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Vector, added, thrust_axis, turned


def accelerations(
    model: Model, speeds: Array1, disturbance: Disturbance, motion: Motion
) -> tuple[Vector, Vector]:
    """Return the linear and the angular acceleration while the rotors have these speeds."""
    lift, roll, pitch, yaw = model.effects.dot(speeds * speeds).tolist()
    outside = *disturbance.wind, -GRAVITY
    return (
        added(outside, thrust_axis(motion.orientation), lift * disturbance.strength),
        added(unforced_spin(model, disturbance, motion.spin, lift), (roll, pitch, yaw), 1.0),
    )


def lead(motion: Motion, linear: Vector, angular: Vector, lag: float) -> Motion:
    """Return the motion plus ``lag`` times its rate of change."""
    position, velocity, orientation, (p, q, r) = motion
    return Motion(
        added(position, velocity, lag),
        added(velocity, linear, lag),
        turned(orientation, lag * p, lag * q, lag * r),
        added((p, q, r), angular, lag),
    )
