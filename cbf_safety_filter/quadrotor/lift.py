"""The quadrotor as lag-free chains of integrators, at any yaw.

With b the thrust axis in the world, x3 = g b_xy / b_z and x4 is its derivative. The derivative of
x4, the snap, is affine in the rotor thrusts. The true horizontal acceleration is x3 times (vertical
thrust / weight), which the filter keeps near one.

Behind a first-order lag, x + lag * dx/dt obeys the lag-free chain, and x is its low-pass. So the
filter bounds a vehicle that is one lag ahead, and each convex bound carries over to the real one.
"""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.quadrotor.airframe import Vector
from cbf_safety_filter.quadrotor.model import Model
from cbf_safety_filter.quadrotor.motion import Motion, rotor_plane, thrust_axis, turned
from cbf_safety_filter.quadrotor.settings import GRAVITY

Pair = tuple[float, float]

LEAST_UPRIGHT = 0.35
"""The b_z, about 70 degrees of tilt, below which the chains are too near their singularity."""
_FASTEST_SPIN = 100.0


class Chains(NamedTuple):
    """The horizontal chain's upper states, and how the rotors drive all the chains."""

    acceleration: Pair
    """x3."""
    jerk: Pair
    """x4."""
    snap: Pair
    """The snap if the rotors give no torque."""
    snap_per_roll: Pair
    snap_per_pitch: Pair
    """The snap per rad/s^2 about the body's x and y axes."""
    rise_per_lift: float
    """The vertical acceleration per m/s^2 of modelled lift."""
    yawing: float
    """The yaw acceleration if the rotors give no torque."""


def lead(motion: Motion, model: Model) -> Motion:
    """Return the motion one motor lag ahead."""
    (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
    lag = model.lag
    lift, roll, pitch, yaw = model.motors.accelerations
    lift *= model.strength
    bx, by, bz = thrust_axis(orientation)
    wind_x, wind_y = model.wind
    ap, aq, ar = model.unforced_spin(p, q, r)
    velocity: Vector = (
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


def lift_to_chains(motion: Motion, model: Model) -> Chains | None:
    """Return the chains, or None for a vehicle that is too far from upright, or tumbling."""
    bx, by, bz = thrust_axis(motion.orientation)
    p, q, r = motion.spin
    if bz < LEAST_UPRIGHT or p * p + q * q + r * r > _FASTEST_SPIN * _FASTEST_SPIN:
        return None
    (xx, xy, xz), (yx, yy, yz) = rotor_plane(motion.orientation)
    tx, ty, scale = bx / bz, by / bz, GRAVITY / bz
    roll_x, roll_y = scale * (tx * yz - yx), scale * (ty * yz - yy)
    pitch_x, pitch_y = scale * (xx - tx * xz), scale * (xy - ty * xz)
    jerk_x, jerk_y = p * roll_x + q * pitch_x, p * roll_y + q * pitch_y
    ap, aq, ar = model.unforced_spin(p, q, r)
    ap, aq = ap - q * r, aq + p * r
    bend = -2.0 * (q * xz - p * yz) / bz
    return Chains(
        (GRAVITY * tx, GRAVITY * ty),
        (jerk_x, jerk_y),
        (ap * roll_x + aq * pitch_x + bend * jerk_x, ap * roll_y + aq * pitch_y + bend * jerk_y),
        (roll_x, roll_y),
        (pitch_x, pitch_y),
        model.strength * bz,
        ar,
    )
