"""The one timer: a flag that follows a condition once the condition has lasted."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation.process import SAME_TIME


class Hysteresis(NamedTuple):
    """``pending`` is the seconds for which the condition has disagreed with the flag."""

    on: bool = False
    pending: float = 0.0

    def update(
        self, condition: bool, elapsed: float, *, rise: float = 0.0, fall: float = 0.0
    ) -> Hysteresis:
        """Turn on after ``rise`` seconds of the condition, and off after ``fall`` without it."""
        pending = self.pending + elapsed
        if condition == self.on or pending > (rise if condition else fall) + SAME_TIME:
            return ON if condition else OFF
        return Hysteresis(self.on, pending)


OFF, ON = Hysteresis(False), Hysteresis(True)
