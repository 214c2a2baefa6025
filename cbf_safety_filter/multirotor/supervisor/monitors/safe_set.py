"""Does a cluster's safe set hold the state, and which?"""

from __future__ import annotations

import math
from dataclasses import dataclass

from cbf_safety_filter.multirotor.barriers.placement import Placement
from cbf_safety_filter.multirotor.model.motion import STOPPED
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation

_COASTING_TIME = 0.5
"""Seconds for which a vehicle that is dropped from under the floor flies on, or slides."""


@dataclass(frozen=True)
class SafeSetMonitor(Monitor):
    placement: Placement | None = None
    needs_lift: bool = False

    @verdict
    def outside(self) -> bool:
        """It is outside the safe set"""
        return self.placement is not None and bool(self.placement.outside)

    @verdict
    def coasting_out(self) -> bool:
        """It is taking off, and would coast into a wall without lift to brake with"""
        return self.needs_lift

    def update(self, now: Situation) -> SafeSetMonitor:
        if now.chains is None:
            return SafeSetMonitor()
        placement = now.clusters.follow(now.placement, now.chains.states, has_floor=now.has_floor)
        return SafeSetMonitor(placement, now.ground.taking_off and _would_coast_out(now))


def _would_coast_out(now: Situation) -> bool:
    ahead, room = now.prediction.ahead, now.tuned.settings.room
    speed = math.hypot(*ahead.velocity[:2])
    reach = speed * (_COASTING_TIME + speed / now.tuned.tuning.braking)
    return speed > STOPPED and room.gaps([ahead.position]).item() < reach
