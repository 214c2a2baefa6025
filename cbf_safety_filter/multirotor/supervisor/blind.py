"""What is flown once the state is lost: a stop by dead reckoning, and an open-loop descent."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.control.backup import BackupController
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.model.motion import Motion, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.machine import Event, Phase
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED

_SHORTFALL = 0.08
"""The share of the weight that the rotors leave uncarried."""
_EXTRA_HEIGHT, _EXTRA_TIME = 1.0, 2.0
"""Metres added for a climb under way, and a factor on the time of the fall, for drag."""
_HOLD_TIME, _HOLD_SHORTFALL = 1.0, 0.01
"""Most gaps end within this many seconds of the last state, so until then it barely sinks."""
_LONGEST_BRAKING = 2.5
"""Seconds from the last state after which dead reckoning is worth nothing."""
_STOPPED = 0.2
"""The speed in m/s, and the body rate in rad/s, under which the braking is over."""
_LEVEL = math.cos(math.radians(10.0))
"""A vehicle that leans more than a wind explains is only passing through rest."""


class Descent(NamedTuple):
    """How far a descent with no state has got."""

    flown_as: Phase
    """The phase in which the state was lost. Nothing asked for since then changes the braking."""
    lost_for: float
    braking: bool
    time_left: float
    """Seconds of sinking until it must be on the ground."""

    @staticmethod
    def begun(motion: Motion, phase: Phase, floor: float, lost_for: float) -> Descent:
        """Return a descent to the floor or to zero height, whichever is lower."""
        height = max(motion.position[2] - min(floor, 0.0), 0.0) + _EXTRA_HEIGHT
        fall_time = math.sqrt(2.0 * height / (_SHORTFALL * GRAVITY))
        return Descent(phase.after(Event.COMMAND_LOST), lost_for, True, _EXTRA_TIME * fall_time)

    def later(self, motion: Motion, elapsed: float) -> Descent:
        """Return the descent after ``elapsed`` more seconds, which have led to this motion."""
        lost_for = self.lost_for + elapsed
        (vx, vy, vz), (p, q, _) = motion.velocity, motion.angular_velocity
        moving = max(math.hypot(vx, vy), math.hypot(p, q), vz, -vz - DESCENT_SPEED) > _STOPPED
        moving = moving or thrust_axis(motion.orientation)[2] < _LEVEL
        braking = self.braking and moving and lost_for < _LONGEST_BRAKING
        sinking = not braking and lost_for > _HOLD_TIME
        return Descent(self.flown_as, lost_for, braking, self.time_left - sinking * elapsed)

    def sink(self, pilot: BackupController, prediction: Prediction) -> Array1:
        """Return thrusts that keep the vehicle from drifting, and let it sink."""
        thrusts = pilot.track(prediction, (0.0, 0.0, prediction.ahead.velocity[2]))
        shortfall = _SHORTFALL if self.lost_for > _HOLD_TIME else _HOLD_SHORTFALL
        return ((1.0 - shortfall) * thrusts).clip(min=prediction.model.low)
