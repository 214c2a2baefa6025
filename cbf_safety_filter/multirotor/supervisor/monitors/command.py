"""Is there a nominal command to fly?"""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.types import Finding


@dataclass(frozen=True)
class CommandMonitor(Monitor):
    """No command can be judged while an obstacle cannot be placed, once a flight has begun."""

    usable: bool = False

    @verdict
    def absent(self) -> bool:
        """There is no usable command, or an obstacle is unusable"""
        return not self.usable

    def update(self, now: Situation) -> CommandMonitor:
        unplaced = Finding.BAD_OBSTACLE in now.findings and now.mode is not Mode.START
        return CommandMonitor(now.nominal is not None and not unplaced)
