"""What is flown once the state is lost: a stop by dead reckoning, and an open-loop descent."""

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
_LEAST_HOLD, _LONGEST_BRAKING = 0.9, 2.5
"""Seconds from the last state: most gaps end by the first, and reckoning fails by the second."""
_STOPPED = 0.2
"""The horizontal speed, in m/s, at which the braking is over."""


class Descent(NamedTuple):
    """Where dead reckoning puts the vehicle."""

    motion: Motion
    lost_for: float
    braking: bool
    time_left: float
    """Seconds of sinking until it must be on the ground."""


def begin_descent(motion: Motion, floor: float, lost_for: float) -> Descent:
    """Return a descent to the floor or to zero height, whichever is lower."""
    height = max(motion.position[2] - min(floor, 0.0), 0.0) + _EXTRA_HEIGHT
    fall_time = math.sqrt(2.0 * height / (_SHORTFALL * GRAVITY))
    return Descent(motion, lost_for, True, _EXTRA_TIME * fall_time)


def reckoned(
    descent: Descent, model: Model, motors: Motors, disturbance: Disturbance, elapsed: float
) -> Descent:
    """Return the descent once the motors have run for ``elapsed`` more seconds."""
    motion = with_spin_clipped(predict(model, motors, disturbance, descent.motion, elapsed))
    lost_for, moving = descent.lost_for + elapsed, math.hypot(*motion.velocity[:2]) > _STOPPED
    braking = descent.braking and lost_for < (_LONGEST_BRAKING if moving else _LEAST_HOLD)
    return Descent(motion, lost_for, braking, descent.time_left - (0.0 if braking else elapsed))


def sink(
    descent: Descent, model: Model, pilot: SafetyPilot, motors: Motors, disturbance: Disturbance
) -> Array1:
    """Return thrusts that keep the vehicle from drifting, and let it sink."""
    ahead = lead(model, motors.speeds, disturbance, descent.motion)
    thrusts = pilot.track(disturbance, ahead, (0.0, 0.0, ahead.velocity[2]))
    return ((1.0 - _SHORTFALL) * thrusts).clip(min=model.low)
