"""The optional limit on vertical speed, up and down."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.barriers.constraints.base import (
    Constraint,
    Priority,
    Row,
    Thresholds,
    gains_report,
)
from cbf_safety_filter.multirotor.model.chains import CLIMB_RATE, ONE, VERTICAL
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.tuning.clusters import Tuned
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED


class ClimbRate(Constraint):
    name, margin_key, priority = "climb_rate", "climb_rate_m_s", Priority.SPEED

    def __init__(self, tuned: Tuned) -> None:
        super().__init__(tuned)
        self._limit = self.settings.limits.optional[self.name]
        self._bound = self._limit - self.speed_noise
        # The last level of the floor and of the ceiling is tuned for this same state and error.
        lasts = self.tuning.floor.levels[-1], self.tuning.ceiling.levels[-1]
        last = min(lasts, key=lambda level: level.slope)
        self._gains = Gains((last.gamma,), (last.epsilon,))
        self._top = self._bound - last.edge
        if not self._top >= DESCENT_SPEED:  # A slower descent would be taken for a touchdown.
            least = self.speed_noise + last.edge + DESCENT_SPEED
            raise ConfigError(
                f"limits.climb_rate is {self._limit:g} m/s, which after the margins for this "
                f"vehicle and timing is too slow to land. Raise it to {least + 0.005:.2f} m/s."
            )

    def rows(self) -> Iterator[Row]:
        # Each asks for no more than the thrust band allows at full tilt, so braking is unharmed.
        for sign, most in ((1.0, self.tuning.rise), (-1.0, self.tuning.sink)):
            yield Row(
                name="climb rate",
                states=[{CLIMB_RATE: sign, ONE: self._bound}],
                input={VERTICAL: sign},
                levels=self._gains.levels,
                thresholds=Thresholds(inside=(-self.speed_noise,), start=()),
                most_demand=most,
            )

    def margin(self, motion: Motion) -> float:
        return self._limit - abs(motion.velocity[2])

    def report(self) -> dict[str, Any]:
        return {"limit_m_s": self._limit, "top_m_s": self._top, "gains": gains_report(self._gains)}
