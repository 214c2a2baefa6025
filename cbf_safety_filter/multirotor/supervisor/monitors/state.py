"""Is the estimate good enough to fly on?"""

from __future__ import annotations

import math
from dataclasses import dataclass

from cbf_safety_filter.multirotor.model.motion import STOPPED, is_stopped
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED

_LONGEST_BRAKING = 2.5
"""Seconds from the last state after which dead reckoning is worth nothing."""


@dataclass(frozen=True)
class StateMonitor(Monitor):
    lost_for: float | None = None
    """Seconds since the last state, once it is lost in the air."""
    stopped: bool = False
    doubtful: bool = False

    @verdict
    def lost(self) -> bool:
        """The state is lost"""
        return self.lost_for is not None

    @verdict
    def reckoned_out(self) -> bool:
        """The state is lost, and dead reckoning has stopped it or is too old"""
        return self.stopped

    @verdict
    def guessing(self) -> bool:
        """A gap has made the pose unsure, and the pilot needed stopping"""
        return self.doubtful

    def update(self, now: Situation) -> StateMonitor:
        if not now.ground.airborne:
            return StateMonitor()
        if not now.lost:
            return StateMonitor(doubtful=not now.passed and now.estimator.is_guessing(now.estimate))
        first = min(now.estimate.stream.staleness, now.tuned.settings.state_timeout)
        lost_for = (first if self.lost_for is None else self.lost_for) + now.elapsed
        motion = now.prediction.motion
        climb, turning = motion.velocity[2], math.hypot(*motion.angular_velocity[:2])
        stopped = is_stopped(motion) and max(turning, climb, -climb - DESCENT_SPEED) < STOPPED
        return StateMonitor(lost_for, self.stopped or stopped or lost_for > _LONGEST_BRAKING)
