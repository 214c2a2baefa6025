"""A filter whose answers go nowhere: it says what it would have done."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.findings import NONE_FOUND
from cbf_safety_filter.multirotor.modes.machine import Mode
from cbf_safety_filter.multirotor.modes.reserve import UNSEEN
from cbf_safety_filter.multirotor.obstacle import Obstacle
from cbf_safety_filter.multirotor.safety_filter import SafetyFilter
from cbf_safety_filter.multirotor.sensing.lateness import Lateness
from cbf_safety_filter.multirotor.sensing.observer import NOTHING_LEARNT
from cbf_safety_filter.multirotor.values import Attitude, Nominal, Result, Setpoint, State, Status

ACTING = frozenset({Status.FILTERED, Status.RELAXED, Status.RECOVERING})
APART_S = 0.5
"""Two ticks on which it would act belong to one occasion, unless they are this far apart."""


class Watcher(SafetyFilter):
    """Takes the vehicle to have flown the nominal command, and never begins a landing."""

    guessing = False
    """The command is a guess from the motion, and so shows nothing of timing or of thrust."""

    def note_flown(self, thrusts: Array1) -> None:
        """Say that the vehicle was sent these thrusts, and not the last step's nominal."""
        self._memory = self._memory._replace(sent=self._design.airframe.clip(thrusts))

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
        memory, watch, design = self._memory, self._watch, self._design
        helm, seen = watch.helm, memory.seen
        if helm.thrusts is None:  # Nothing can be learnt of a vehicle whose command is not known.
            guess = design.airframe.hover if self.airborne else design.airframe.idle
            memory = memory._replace(sent=guess, estimate=NOTHING_LEARNT)
        else:
            memory = memory._replace(sent=helm.thrusts)
        # Where the autopilot's own outer loops fly, their timing and their thrust are not ours.
        unknown = helm.thrusts is None or self.guessing
        if unknown or isinstance(nominal, Attitude | Setpoint):
            watch = watch._replace(lateness=Lateness())
        if unknown or isinstance(nominal, Setpoint):
            course = memory.course._replace(reserve=UNSEEN._replace(next_look=math.inf))
            memory = memory._replace(course=course, findings=NONE_FOUND)
        elif memory.course.reserve.next_look == math.inf:
            memory = memory._replace(course=memory.course._replace(reserve=UNSEEN))
        self._memory, self._watch = memory, watch
        low = seen is not None and design.ground.is_under_floor(seen)
        if seen and low and self.mode is Mode.RECOVERY and design.ground.is_still(seen):
            self.reset(on_ground=True)  # Its own stack has landed it.
        elif self.mode is Mode.BLIND:
            self.reset()
        return result

    def descend(self) -> Result:
        result = super().descend()
        self.reset()
        return result

    def take_over(self, previous: SafetyFilter) -> None:
        """No vehicle depends on it, so it starts afresh where a filter would refuse."""
        with contextlib.suppress(ConfigError):
            super().take_over(previous)
