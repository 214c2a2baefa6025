"""The limit on horizontal speed."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cbf_safety_filter.multirotor.barriers.constraints.base import (
    SPEED_OVERSHOOT,
    Constraint,
    Priority,
    Row,
    Thresholds,
    acceleration_and_jerk,
    along,
    polygon_normals,
)
from cbf_safety_filter.multirotor.model.chains import MARGIN_SPEED, ONE, SNAP, VELOCITY
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.tuning.gains import rest_values


class Speed(Constraint):
    name, margin_key, priority = "speed", "speed_m_s", Priority.SPEED

    def rows(self) -> Iterator[Row]:
        levels, bound = self.tuning.horizontal.levels[1:], self.tuning.speed
        thresholds = Thresholds(
            inside=(-self.speed_noise,),
            keep=(-SPEED_OVERSHOOT * bound - 2.0 * self.speed_noise,),
            recovered=(0.0, 0.0),
        )
        gap = {ONE: bound, MARGIN_SPEED: -1.0}
        for normal in polygon_normals():
            yield Row(
                name="speed",
                states=[along(VELOCITY, normal) | gap, *acceleration_and_jerk(normal)],
                input=along(SNAP, normal),
                levels=levels,
                thresholds=thresholds,
                eased=rest_values(levels)[0],
            )

    def margin(self, motion: Motion) -> float:
        return self.settings.limits.speed - math.hypot(*motion.velocity[:2])

    def report(self) -> dict[str, float]:
        return {"limit_m_s": self.settings.limits.speed, "top_m_s": self.tuning.top_speed}
