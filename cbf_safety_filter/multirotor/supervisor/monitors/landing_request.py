"""Is the pilot to be ignored until the vehicle is down, and the pilot has idled?"""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, ON, Hysteresis
from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation

_QUIET_TIME = 2.0
"""Seconds of low commands on the ground before the pilot is heard again."""


@dataclass(frozen=True)
class LandingRequest(Monitor):
    """The latch that ``land`` sets and ``resume`` clears.

    The end of any landing sets it too, as do rotors that fail and a take-off with no command.
    """

    latch: Hysteresis = OFF

    @verdict
    def made(self) -> bool:
        """A landing has been asked for, or has just ended"""
        return self.latch.on

    def update(self, now: Situation) -> LandingRequest:
        ground = now.ground
        touched_down = ground.standing and now.mode is Mode.LANDING
        abandoned = ground.taking_off and now.nominal is None and not now.lost
        if touched_down or abandoned or ground.failure.cause:
            return LandingRequest(ON)
        if not self.made:
            return self
        quiet = ground.standing and not now.lost and now.signs.is_low(now.motion, now.nominal)
        return LandingRequest(self.latch.update(not quiet, now.elapsed, fall=_QUIET_TIME))
