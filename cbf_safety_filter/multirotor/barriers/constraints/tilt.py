"""The limit on tilt, and the bound on its rate that keeps the tilt stoppable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cbf_safety_filter.multirotor.barriers.constraints.base import (
    Constraint,
    Priority,
    Row,
    Thresholds,
    along,
    polygon_normals,
)
from cbf_safety_filter.multirotor.model.chains import (
    JERK,
    ONE,
    PACE_OFFSET,
    SNAP,
    TILT,
    TILT_OFFSET,
)
from cbf_safety_filter.multirotor.model.motion import Motion, thrust_axis
from cbf_safety_filter.multirotor.tuning.gains import tune

_NOISE_SHARE, _OVERSHOOT = 0.05, 0.2
"""Shares by which x3 may pass its bound: through noise, and before a recovery begins."""
_AMPLE_THRUST, _AMPLE_SPEED = 10.0, 1e4
"""A factor on the thrust, and a speed limit in m/s, at which neither lowers the tilt."""
_NO_LOSS_DEG = 1e-6
"""A smaller loss of tilt is rounding."""


class Tilt(Constraint):
    name, margin_key, priority = "tilt", "tilt_deg", Priority.UPRIGHT

    def rows(self) -> Iterator[Row]:
        levels, bound = self.tuning.horizontal.levels, self.tuning.acceleration
        jerk = self.tuning.jerk
        thresholds = Thresholds(
            inside=(-_NOISE_SHARE * bound,), keep=(-_OVERSHOOT * bound,), recovered=(0.0, 0.0)
        )
        for normal in polygon_normals():
            yield Row(
                name="tilt",
                states=[along(TILT, normal) | {ONE: bound, TILT_OFFSET: -1.0}, along(JERK, normal)],
                input=along(SNAP, normal),
                levels=levels[2:],
                thresholds=thresholds,
                eased=-levels[1].authority / levels[2].slope,  # It must still right itself.
            )
            yield Row(
                name="tilt rate",
                states=[along(JERK, normal) | {ONE: jerk, PACE_OFFSET: -jerk}],
                input=along(SNAP, normal),
                levels=levels[3:],
                thresholds=Thresholds(recovered=(0.0,)),
                eased=0.0,
            )

    def margin(self, motion: Motion) -> float:
        bx, by, bz = thrust_axis(motion.orientation)
        return self.settings.limits.tilt_deg - math.degrees(math.atan2(math.hypot(bx, by), bz))

    def report(self) -> dict[str, Any]:
        return {
            "limit_deg": self.settings.limits.tilt_deg,
            "working_deg": self.tuning.tilt_deg,
            "lowered_by_deg": self._losses(),
        }

    def _losses(self) -> dict[str, float]:
        """Share out the tilt that is not used among its causes, by tuning without each in turn."""
        settings, vehicle = self.settings, self.settings.vehicle
        strong = replace(
            settings,
            vehicle=replace(vehicle, thrust_max=_AMPLE_THRUST * vehicle.thrust_max),
            limits=replace(settings.limits, speed=_AMPLE_SPEED),
            uncertainty=replace(settings.uncertainty, mass_offset=0.0, motor_mismatch=0.0),
        )
        exact = replace(strong, uncertainty=replace(strong.uncertainty, attitude_noise=0.0))
        with_thrust, without_noise = tune(strong).tilt_deg, tune(exact).tilt_deg
        losses = {
            "steepest": settings.limits.tilt_deg - without_noise,
            "attitude_noise": without_noise - with_thrust,
            "thrust": with_thrust - self.tuning.tilt_deg,
        }
        return {cause: loss for cause, loss in losses.items() if loss > _NO_LOSS_DEG}
