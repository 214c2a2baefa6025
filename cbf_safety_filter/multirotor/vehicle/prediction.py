"""Carries a state over its age and the delay, and then one motor lag further.

Behind a first-order lag, x + lag * dx/dt obeys the lag-free chain, and x is its low-pass. So the
filter bounds a vehicle that is one lag ahead, and each convex bound carries over to the real one.
"""

from __future__ import annotations

from cbf_safety_filter.compiler import Array1, compilable, dot, floats
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import (
    Motion,
    thrust_axis,
    turned,
    with_spin_clipped,
)
from cbf_safety_filter.multirotor.vehicle.motors import Motors, impulse

_LONGEST_STRIDE = 0.04
"""Seconds that one stride may span, since it takes the thrust axis to turn evenly."""


@compilable
def predict(
    model: Model, motors: Motors, disturbance: Disturbance, motion: Motion, ago: float
) -> Motion:
    """Carry a motion from ``ago`` seconds back to the arrival of the next command."""
    while ago > _LONGEST_STRIDE:
        later = ago - 0.5 * _LONGEST_STRIDE
        motion, ago = (
            with_spin_clipped(stride(model, motors, disturbance, motion, ago, later)),
            later,
        )
    return stride(model, motors, disturbance, motion, ago, 0.0) if ago > 0.0 else motion


@compilable
def stride(
    model: Model,
    motors: Motors,
    disturbance: Disturbance,
    motion: Motion,
    start_ago: float,
    end_ago: float,
) -> Motion:
    """Carry a motion over a short span of the motors' past."""
    (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
    span = start_ago - end_ago
    half = 0.5 * span
    lift, (dp, dq, dr), (roll, pitch, yaw) = impulse(motors, start_ago, end_ago)
    midway = p + 0.5 * dp, q + 0.5 * dq, r + 0.5 * dr
    ap, aq, ar = unforced_spin(model, disturbance, midway, lift / span)
    later = turned(
        orientation,
        (p + ap * half) * span + roll,
        (q + aq * half) * span + pitch,
        (r + ar * half) * span + yaw,
    )
    (ax, ay, az), (bx, by, bz) = thrust_axis(orientation), thrust_axis(later)
    lift *= 0.5 * disturbance.strength
    wind_x, wind_y = disturbance.wind
    ux = vx + lift * (ax + bx) + wind_x * span
    uy = vy + lift * (ay + by) + wind_y * span
    uz = vz + lift * (az + bz) - GRAVITY * span
    return Motion(
        (x + (vx + ux) * half, y + (vy + uy) * half, z + (vz + uz) * half),
        (ux, uy, uz),
        later,
        (p + dp + ap * span, q + dq + aq * span, r + dr + ar * span),
    )


@compilable
def lead(model: Model, speeds: Array1, disturbance: Disturbance, motion: Motion) -> Motion:
    """Return the motion one motor lag ahead."""
    (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
    lag = model.lag
    lift, roll, pitch, yaw = floats(dot(model.effects, speeds * speeds))
    ap, aq, ar = unforced_spin(model, disturbance, motion.spin, lift)
    lift *= disturbance.strength
    bx, by, bz = thrust_axis(orientation)
    wind_x, wind_y = disturbance.wind
    velocity = (
        vx + lag * (lift * bx + wind_x),
        vy + lag * (lift * by + wind_y),
        vz + lag * (lift * bz - GRAVITY),
    )
    return Motion(
        (x + lag * vx, y + lag * vy, z + lag * vz),
        velocity,
        turned(orientation, lag * p, lag * q, lag * r),
        (p + lag * (roll + ap), q + lag * (pitch + aq), r + lag * (yaw + ar)),
    )
