"""A filter whose answers go nowhere: it says what it would have done."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor import (
    Attitude,
    Obstacle,
    Rates,
    Result,
    Setpoint,
    State,
    Status,
)
from cbf_safety_filter.multirotor.control.rates import checked_rates
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.estimation.state import Stream
from cbf_safety_filter.multirotor.safety_filter import SafetyFilter
from cbf_safety_filter.multirotor.supervisor.machine import Mode
from cbf_safety_filter.multirotor.supervisor.reserve import UNSEEN
from cbf_safety_filter.multirotor.types import NONE_FOUND, Nominal

ACTING = frozenset({Status.FILTERED, Status.RELAXED, Status.RECOVERING})
APART_S = 0.5
"""Two ticks on which it would act belong to one occasion, unless they are this far apart."""


class Watcher(SafetyFilter):
    """Takes the vehicle to have flown the nominal command, and never begins a landing."""

    guessing = False
    """The command is a guess from the motion, and so shows nothing of timing or of thrust."""

    def note_flown(self, thrusts: Array1) -> None:
        """Say that the vehicle was sent these thrusts, and not the last step's nominal."""
        self._memory = self._memory._replace(
            applied=Applied(self._parameters.airframe.clip(thrusts))
        )

    def restart(self, on_ground: bool | None = None) -> None:
        """As ``reset``, but what has been learnt of the vehicle stays."""
        learnt = self._memory.estimate._replace(stream=Stream())
        self.reset(on_ground)
        self._memory = self._memory._replace(estimate=learnt)

    def step(
        self,
        state: State,
        nominal: Nominal | None,
        age: float = 0.0,
        *,
        elapsed: float | None = None,
        dated: bool = True,
        obstacles: Iterable[Obstacle] | None = None,
    ) -> Result:
        result = super().step(
            state, nominal, age, elapsed=elapsed, dated=dated, obstacles=obstacles
        )
        if self.landing:
            self.resume()
        memory, parameters = self._memory, self._parameters
        helm, seen = memory.helm, memory.seen
        # Where the autopilot's own outer loops fly, their timing and their thrust are not ours.
        unknown = helm.thrusts is None or self.guessing
        if helm.thrusts is None:
            applied = Applied(
                parameters.airframe.hover if self.airborne else parameters.airframe.idle
            )
        elif isinstance(nominal, Rates):  # The vehicle's own rate loop has flown it.
            applied = Applied(helm.thrusts, checked_rates(nominal).angular_velocity)
        else:
            applied = Applied(helm.thrusts)
        applied = applied._replace(guessed=unknown or isinstance(nominal, Attitude | Setpoint))
        memory = memory._replace(applied=applied)
        if unknown or isinstance(nominal, Setpoint):
            course = memory.course._replace(reserve=UNSEEN)
            memory = memory._replace(course=course, findings=NONE_FOUND)
        self._memory = memory
        low = seen is not None and parameters.ground.is_under_floor(seen)
        if seen and low and self.mode is Mode.RECOVERY and parameters.ground.is_still(seen):
            self.restart(on_ground=True)  # Its own stack has landed it.
        elif self.mode is Mode.BLIND:
            self.restart()
        return result

    def descend(self, elapsed: float | None = None) -> Result:
        result = super().descend(elapsed)
        self.restart()
        return result

    def take_over(self, previous: SafetyFilter) -> None:
        """No vehicle depends on it, so it starts afresh where a filter would refuse."""
        with contextlib.suppress(ConfigError):
            super().take_over(previous)
