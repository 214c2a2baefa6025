"""A filter whose answers go nowhere: it says what it would have done."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor import (
    Attitude,
    Mode,
    Obstacle,
    Rates,
    Result,
    SafetyFilter,
    Setpoint,
    State,
    Status,
)
from cbf_safety_filter.multirotor.control.rates import checked_rates
from cbf_safety_filter.multirotor.estimation.history import Applied
from cbf_safety_filter.multirotor.supervisor.monitors.command import CommandMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.thrust import ThrustMonitor
from cbf_safety_filter.multirotor.supervisor.table import TABLE
from cbf_safety_filter.multirotor.types import Nominal

ACTING = frozenset({Status.FILTERED, Status.RELAXED, Status.RECOVERING})
APART_S = 0.5
"""Two ticks on which it would act belong to one occasion, unless they are this far apart."""


class Watcher(SafetyFilter):
    """Takes the vehicle to have flown the nominal command, and never begins a landing."""

    table = tuple(
        rule
        for rule in TABLE
        if rule.mode is not Mode.LANDING or CommandMonitor.absent in rule.when
    )
    guessing = False
    """The command is a guess from the motion, and so shows nothing of timing or of thrust."""

    def note_flown(self, thrusts: Array1) -> None:
        """Say that the vehicle was sent these thrusts, and not the last step's nominal."""
        self._state = self._state._replace(applied=Applied(self._parameters.airframe.clip(thrusts)))

    def restart(self, on_ground: bool | None = None) -> None:
        """As ``reset``, but what has been learnt of the vehicle stays."""
        learnt = self._state.estimate
        self.reset(on_ground)
        self._state = self._state._replace(estimate=learnt)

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
        self._note_nominal_flown(nominal)
        motion, signs = self._state.motion, self._parameters.signs
        if self.mode is Mode.BLIND:
            self.restart()
        elif (
            self.mode is Mode.RECOVERY
            and motion
            and signs.is_under_floor(motion)
            and signs.is_still(motion)
        ):
            self.restart(on_ground=True)  # Its own stack has landed it.
        return result

    def _note_nominal_flown(self, nominal: Nominal | None) -> None:
        thrusts, airframe = self._state.cascade.thrusts, self._parameters.airframe
        # Where the autopilot's own outer loops fly, their timing and their thrust are not ours.
        unknown = thrusts is None or self.guessing or isinstance(nominal, Setpoint)
        if thrusts is None:
            applied = Applied(airframe.hover if self.airborne else airframe.idle)
        elif isinstance(nominal, Rates):  # The vehicle's own rate loop has flown it.
            applied = Applied(thrusts, checked_rates(nominal).angular_velocity)
        else:
            applied = Applied(thrusts)
        guessed = unknown or isinstance(nominal, Attitude)
        self._state = self._state._replace(applied=applied._replace(guessed=guessed))
        if unknown:
            self._replace(ThrustMonitor())

    def descend(self, elapsed: float | None = None) -> Result:
        result = super().descend(elapsed)
        self.restart()
        return result

    def take_over(self, previous: SafetyFilter) -> None:
        """No vehicle depends on it, so it starts afresh where a filter would refuse."""
        with contextlib.suppress(ConfigError):
            super().take_over(previous)
