"""Would a landing come down on something?"""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter.multirotor.control.landing_site import choose_site
from cbf_safety_filter.multirotor.model.motion import Pair
from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, Hysteresis
from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation

_LONGEST_DIVERSION = 15.0
"""Seconds after which a landing that has found no way to its site descends where it is."""


@dataclass(frozen=True)
class SiteMonitor(Monitor):
    site: Pair | None = None
    given_up: Hysteresis = OFF

    @verdict
    def diverting(self) -> bool:
        """A landing would come down on an obstacle"""
        return self.site is not None

    def update(self, now: Situation) -> SiteMonitor:
        if now.mode is not Mode.LANDING or now.lost or not now.ground.airborne:
            return SiteMonitor()
        site = None
        if not self.given_up.on and (now.nearby or now.tuned.settings.room.blocks):
            cluster, floor = now.placement and now.placement.cluster, now.ground.took_off_through
            site = choose_site(now.tuned, now.motion, cluster, now.nearby, floor, self.site)
        if site is None:  # The time adds up, so that no obstacle can put a landing off for ever.
            return SiteMonitor(None, self.given_up)
        return SiteMonitor(site, self.given_up.update(True, now.elapsed, rise=_LONGEST_DIVERSION))
