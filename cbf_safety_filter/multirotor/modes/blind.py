"""The open-loop descent that is flown once the state is lost."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.modes.safety_pilot import SafetyPilot
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model
from cbf_safety_filter.multirotor.vehicle.motion import Motion, with_spin_clipped
from cbf_safety_filter.multirotor.vehicle.motors import Motors
from cbf_safety_filter.multirotor.vehicle.prediction import lead, predict

_SHORTFALL = 0.08
"""The share of the weight that the rotors leave uncarried."""
_EXTRA_HEIGHT, _EXTRA_TIME = 1.0, 2.0
"""Metres added for a climb under way, and a factor on the time of the fall, for drag."""


class Descent(NamedTuple):
    """Where dead reckoning puts the vehicle, and the seconds until it must be on the ground."""

    motion: Motion
    time_left: float


def begin_descent(motion: Motion, floor: float) -> Descent:
    """Return a descent to the floor or to zero height, whichever is lower."""
    height = max(motion.position[2] - min(floor, 0.0), 0.0) + _EXTRA_HEIGHT
    return Descent(motion, _EXTRA_TIME * math.sqrt(2.0 * height / (_SHORTFALL * GRAVITY)))


def fly_blind(
    descent: Descent, model: Model, pilot: SafetyPilot, motors: Motors, disturbance: Disturbance
) -> tuple[Descent, Array1]:
    """Return the descent a period later, and thrusts that level the vehicle and let it sink."""
    motion = with_spin_clipped(predict(model, motors, disturbance, descent.motion, model.period))
    ahead = lead(model, motors.speeds, disturbance, motion)
    thrusts = (1.0 - _SHORTFALL) * pilot.track(disturbance, ahead, ahead.velocity)
    return Descent(motion, descent.time_left - model.period), thrusts.clip(min=model.low)
