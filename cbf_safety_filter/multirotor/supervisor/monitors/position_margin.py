"""Does the margin for the position's uncertainty leave any room to fly in?"""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, Hysteresis
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.types import Finding

_LASTING, _GONE = 0.5, 2.0
"""Seconds before a landing begins, so that a blip causes none; and before it is called off."""


@dataclass(frozen=True)
class MarginMonitor(Monitor):
    cramped: Hysteresis = OFF

    @verdict
    def no_room(self) -> bool:
        """The position's uncertainty leaves no room"""
        return self.cramped.on

    def update(self, now: Situation) -> MarginMonitor:
        if not now.ground.airborne:
            return MarginMonitor()
        committed = self.no_room and (now.lost or now.signs.is_under_floor(now.motion))
        cramped = committed or Finding.NO_ROOM in now.findings
        return MarginMonitor(self.cramped.update(cramped, now.elapsed, rise=_LASTING, fall=_GONE))
