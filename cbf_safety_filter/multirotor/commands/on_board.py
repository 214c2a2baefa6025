"""What the autopilot's rate loop has made of the commands that no state has yet shown.

Each was worded for the body rates that the vehicle was expected to have. A newer state corrects
those, and so the torque that the loop gave. Left out, that torque would be learnt as a trim, and
the filter would fight the loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2, dot, floats, kernel
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import Vector, added, clamp
from cbf_safety_filter.multirotor.vehicle.motors import Motors, held

_SAME_TIME = 1e-6


class Sent(NamedTuple):
    """One command on its way."""

    motors: Motors
    """As they were when it arrived."""
    thrusts: Array1
    spin: Vector
    """The body rates at which it stands for those thrusts."""
    duration: float


def flown_again(
    model: Model,
    per_error: Array2,
    disturbance: Disturbance,
    sent: tuple[Sent, ...],
    spin: Vector,
    ago: float,
) -> tuple[tuple[Sent, ...], Array1]:
    """Fly the commands from a state ``ago`` seconds before the last one ends.

    Returns those that are still unseen, with their motors, and the thrusts that the last gave.
    """
    first, left = len(sent) - 1, sent[-1].duration
    while first and left < ago - _SAME_TIME:
        first -= 1
        left += sent[first].duration
    motors, unseen, given = sent[first].motors, [], sent[-1].thrusts
    seen = max(left - ago, 0.0)
    for _, thrusts, expected, duration in sent[first:]:
        unseen.append(Sent(motors, thrusts, expected, duration))
        motors, given, spin = _flown(model, per_error, disturbance, unseen[-1], spin, seen)
        seen = 0.0
    return tuple(unseen), given


@kernel
def _flown(
    model: Model, per_error: Array2, disturbance: Disturbance, sent: Sent, spin: Vector, seen: float
) -> tuple[Motors, Array1, Vector]:
    """``spin`` is from ``seen`` seconds after the command's arrival."""
    motors, thrusts, expected, duration = sent
    lift, roll, pitch, yaw = floats(dot(model.effects, motors.speeds * motors.speeds))
    unforced = unforced_spin(model, disturbance, spin, lift)
    midway = added(spin, added(unforced, (roll, pitch, yaw), 1.0), 0.5 * duration - seen)
    p, q, r = added(expected, midway, -1.0)
    given = np.empty(len(thrusts))
    for rotor, thrust in enumerate(floats(thrusts)):
        x, y, z = floats(per_error[rotor])
        given[rotor] = clamp(thrust + x * p + y * q + z * r, model.low, model.high)
    motors = held(model, motors, given, duration)
    _, _, roll, pitch, yaw = floats(motors.history[motors.newest])
    return motors, given, added(spin, added(unforced, (roll, pitch, yaw), 1.0), duration - seen)
