"""The limit on yaw rate. Yaw is weak and harmless, so this is the first limit to give way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from cbf_safety_filter.multirotor.barriers.constraints.base import (
    Constraint,
    Priority,
    Row,
    gains_report,
)
from cbf_safety_filter.multirotor.model.chains import ONE, YAW, YAW_RATE
from cbf_safety_filter.multirotor.model.motion import Motion


class YawRate(Constraint):
    name, margin_key, priority = "yaw_rate", "yaw_rate_deg_s", Priority.HEADING
    best_effort = True

    def rows(self) -> Iterator[Row]:
        for sign in (1.0, -1.0):
            yield Row(
                name="yaw rate",
                states=[{YAW_RATE: sign, ONE: self.tuning.yaw_rate}],
                input={YAW: sign},
                levels=self.tuning.yaw.levels,
                most_demand=self.tuning.yaw_braking,
            )

    def margin(self, motion: Motion) -> float:
        return self.settings.limits.yaw_rate_deg - math.degrees(abs(motion.angular_velocity[2]))

    def report(self) -> dict[str, Any]:
        limit = self.settings.limits.yaw_rate_deg
        return {"limit_deg_s": limit, "gains": gains_report(self.tuning.yaw)}
