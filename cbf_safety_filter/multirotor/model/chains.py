"""The multirotor as chains of integrators, at any yaw: its feedback linearisation.

With b the thrust axis in the world, x3 = g b_xy / b_z and x4 is its derivative. The derivative of
x4, the snap, is affine in the rotor thrusts. The true horizontal acceleration is x3 times (vertical
thrust / weight), which the filter keeps near one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Array2, compilable, dot, kernel
from cbf_safety_filter.multirotor.model.dynamics import Disturbance, Model, unforced_turning
from cbf_safety_filter.multirotor.model.motion import (
    ZERO,
    Motion,
    UncertaintyMargin,
    Vector,
    distance,
    rotor_plane,
    thrust_axis,
)
from cbf_safety_filter.multirotor.settings import GRAVITY

# Where each quantity stands in `Chains.states`. Those of the horizontal chain have an x and a y.
POSITION, VELOCITY, TILT, JERK, WIND = range(0, 10, 2)
HEIGHT, CLIMB_RATE, YAW_RATE, FLOOR_OFFSET, TILT_OFFSET, PACE_OFFSET, TORQUE_BIAS = range(10, 17)
# The position's uncertainty: in every horizontal direction, in x and y beyond that, and in height.
# Then that in the horizontal velocity.
MARGIN, MARGIN_X, MARGIN_Y, MARGIN_Z, MARGIN_SPEED, ONE = range(17, 23)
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
    return upright < _LEAST_UPRIGHT or distance(motion.angular_velocity, ZERO) > _TUMBLING


@kernel
def as_chains(
    model: Model,
    disturbance: Disturbance,
    motion: Motion,
    offsets: Vector,
    uncertainty_margin: UncertaintyMargin,
) -> tuple[Array1, Array1, Array2]:
    """Return the fields of ``Chains``, for a vehicle that is not upset.

    ``offsets`` lower the floor, the bound on x3, and the pace of the gains, which is otherwise one.
    """
    (x, y, z), (vx, vy, vz), orientation, (p, q, r) = motion
    bx, by, bz = thrust_axis(orientation)
    (xx, xy, xz), (yx, yy, yz) = rotor_plane(orientation)
    tx, ty, scale = bx / bz, by / bz, GRAVITY / bz
    roll_x, roll_y = scale * (tx * yz - yx), scale * (ty * yz - yy)
    pitch_x, pitch_y = scale * (xx - tx * xz), scale * (xy - ty * xz)
    jerk_x, jerk_y = p * roll_x + q * pitch_x, p * roll_y + q * pitch_y
    ap, aq, ar = unforced_turning(model, disturbance, motion.angular_velocity, 0.0)
    ap, aq = ap - q * r, aq + p * r
    bend = -2.0 * (q * xz - p * yz) / bz
    horizontal = x, y, vx, vy, GRAVITY * tx, GRAVITY * ty, jerk_x, jerk_y
    drift = (
        ap * roll_x + aq * pitch_x + bend * jerk_x,
        ap * roll_y + aq * pitch_y + bend * jerk_y,
        -GRAVITY,
        ar,
    )
    roll, pitch, yaw = unforced_turning(
        model, disturbance, ZERO, 1.0
    )  # The torque bias, per unit of lift.
    per_acceleration = (
        (roll * roll_x + pitch * pitch_x, roll_x, pitch_x, 0.0),
        (roll * roll_y + pitch * pitch_y, roll_y, pitch_y, 0.0),
        (disturbance.thrust_scale * bz, 0.0, 0.0, 0.0),
        (yaw, 0.0, 0.0, 1.0),
    )
    torque_bias = (math.hypot(disturbance.torque_bias[0], disturbance.torque_bias[1]),)
    all_round = min(uncertainty_margin[0], uncertainty_margin[1])
    margins = (
        all_round,
        uncertainty_margin[0] - all_round,
        uncertainty_margin[1] - all_round,
        uncertainty_margin[2],
        uncertainty_margin[3],
    )
    return (
        np.array(
            horizontal + disturbance.wind + (z, vz, r) + offsets + torque_bias + margins + (1.0,)
        ),
        np.array(drift),
        dot(np.array(per_acceleration), model.effects),
    )
