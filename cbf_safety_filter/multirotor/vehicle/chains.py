"""The multirotor as chains of integrators, at any yaw: its feedback linearisation.

With b the thrust axis in the world, x3 = g b_xy / b_z and x4 is its derivative. The derivative of
x4, the snap, is affine in the rotor thrusts. The true horizontal acceleration is x3 times (vertical
thrust / weight), which the filter keeps near one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2, compilable, dot, kernel
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Doubt,
    Motion,
    Vector,
    distance,
    rotor_plane,
    thrust_axis,
)

# Where each quantity stands in `Chains.states`. Those of the horizontal chain have an x and a y.
POSITION, VELOCITY, TILT, JERK, WIND = range(0, 10, 2)
HEIGHT, CLIMB_RATE, YAW_RATE, FLOOR_DROP, TILT_DROP, PACE_DROP, TRIM = range(10, 17)
# The doubt in the position: in every horizontal direction, in x and y beyond that, and in height.
# Then that in the horizontal velocity.
DOUBT, DOUBT_X, DOUBT_Y, DOUBT_Z, DOUBT_SPEED, ONE = range(17, 23)
STATE_COUNT = ONE + 1
# Where each chain's input stands: the snap, which has an x and a y, and two accelerations.
SNAP, VERTICAL, YAW = 0, 2, 3
INPUT_COUNT = YAW + 1

_LEAST_UPRIGHT = 0.35
"""The b_z, about 70 degrees of tilt, below which the chains are too near their singularity."""
_TUMBLING = 100.0
"""The spin, in rad/s, at which the vehicle turns too far in a tick for a linear condition."""


class Chains(NamedTuple):
    """The chains' states, and their inputs: ``drift + per_thrust @ effective thrusts``."""

    states: Array1
    """Every constraint's states are linear in these. TILT is x3, and JERK is x4."""
    drift: Array1
    per_thrust: Array2


@compilable
def is_upset(motion: Motion) -> bool:
    """Whether the vehicle is too far from upright, or tumbling too fast, to be chains."""
    upright = thrust_axis(motion.orientation)[2]
    return upright < _LEAST_UPRIGHT or distance(motion.spin, ZERO) > _TUMBLING


@kernel
def as_chains(
    model: Model, disturbance: Disturbance, motion: Motion, drops: Vector, doubt: Doubt
) -> tuple[Array1, Array1, Array2]:
    """Return the fields of ``Chains``, for a vehicle that is not upset.

    ``drops`` lower the floor, the bound on x3, and the pace of the gains, which is otherwise one.
    """
    (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
    bx, by, bz = thrust_axis(orientation)
    (xx, xy, xz), (yx, yy, yz) = rotor_plane(orientation)
    tx, ty, scale = bx / bz, by / bz, GRAVITY / bz
    roll_x, roll_y = scale * (tx * yz - yx), scale * (ty * yz - yy)
    pitch_x, pitch_y = scale * (xx - tx * xz), scale * (xy - ty * xz)
    jerk_x, jerk_y = p * roll_x + q * pitch_x, p * roll_y + q * pitch_y
    ap, aq, ar = unforced_spin(model, disturbance, motion.spin, 0.0)
    ap, aq = ap - q * r, aq + p * r
    bend = -2.0 * (q * xz - p * yz) / bz
    horizontal = x, y, vx, vy, GRAVITY * tx, GRAVITY * ty, jerk_x, jerk_y
    drift = (
        ap * roll_x + aq * pitch_x + bend * jerk_x,
        ap * roll_y + aq * pitch_y + bend * jerk_y,
        -GRAVITY,
        ar,
    )
    roll, pitch, yaw = unforced_spin(model, disturbance, ZERO, 1.0)  # The trim, per unit of lift.
    per_acceleration = (
        (roll * roll_x + pitch * pitch_x, roll_x, pitch_x, 0.0),
        (roll * roll_y + pitch * pitch_y, roll_y, pitch_y, 0.0),
        (disturbance.strength * bz, 0.0, 0.0, 0.0),
        (yaw, 0.0, 0.0, 1.0),
    )
    trim = (math.hypot(disturbance.trim[0], disturbance.trim[1]),)
    all_round = min(doubt[0], doubt[1])
    doubts = all_round, doubt[0] - all_round, doubt[1] - all_round, doubt[2], doubt[3]
    return (
        np.array(horizontal + disturbance.wind + (z, vz, r) + drops + trim + doubts + (1.0,)),
        np.array(drift),
        dot(np.array(per_acceleration), model.effects),
    )
