"""Whether the vehicle is on the ground or flying. A mistake either way is an accident."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto

from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.motion import Motion
from cbf_safety_filter.quadrotor.settings import Settings

DESCENT_SPEED = 0.4
"""m/s, in a landing."""
_RISEN = 0.1
"""Metres above where it stood at which a vehicle has taken off."""
ROOM_TO_FALL = 0.15
"""Metres above the floor in which a vehicle that was wrongly left idling is caught."""
_LEG_HEIGHT = 0.4
"""A still vehicle this near to zero height may well be standing, wherever the floor is set."""
SUPPORTED = 1.6
"""A lift that seems this much stronger than the model's is likely to be the ground's."""
_STILL_SPIN = 0.2
_TOUCHDOWN_TIME, _TOUCHDOWN_SUPPORT = 0.3, 1.12
"""A landing ends once the descent has stalled this long, and the lift seems this much stronger."""
_LONGEST_HOP = 1.0
"""Seconds of low commands after which an abandoned take-off is over."""
_QUIET_TIME = 2.0
"""Seconds of low commands after a landing before the pilot is heard again."""


class Stage(Enum):
    """Where a flight stands."""

    NEW = auto()
    """No state has been seen."""
    UNSURE = auto()
    """Still and idling where it might be flying: it is standing, unless it starts to fall."""
    GROUND = auto()
    """Standing, or taking off but not yet above the floor."""
    AIR = auto()
    LANDING = auto()
    LANDED = auto()
    """Down after a landing, and deaf to a pilot who still asks to fly."""


class Phase:
    """Follows the stage from the states and the pilot's commands."""

    def __init__(self, settings: Settings, airframe: Airframe, on_ground: bool | None) -> None:
        self.stage = Stage.NEW
        self.lifting = False
        """Whether the pilot has asked for enough thrust to leave the ground."""
        self.risen = False
        """Whether a vehicle below the floor is clear of the ground."""
        self.configure(settings, airframe)
        self._on_ground = on_ground
        self._land_at_once = False
        self._stood_at = self._timer = self._free_strength = self._on_trial = 0.0

    def configure(self, settings: Settings, airframe: Airframe) -> None:
        """Take new settings, in the same stage."""
        self._floor = settings.room.floor
        lightest = 1.0 - settings.uncertainty.mass_fraction
        self._cannot_lift = 0.95 * lightest * airframe.weight
        self._low = [max(0.7 * lightest * share, airframe.low) for share in airframe.hover]
        self._still_speed = max(0.1, 5.0 * settings.uncertainty.velocity_noise)
        self._still_spin = _STILL_SPIN + 5.0 * settings.uncertainty.rate_noise
        self._time_to_fall = 0.15 + settings.delay + 2.0 * settings.vehicle.motor_time_constant

    def is_low(self, motion: Motion, command: Sequence[float] | None) -> bool:
        """Whether a command is an idle: low on every rotor, or too weak to lift a still vehicle."""
        if command is None or self._is_idle(command):
            return True
        return sum(command) < self._cannot_lift and self.is_still(motion)

    def land(self) -> None:
        """Begin a landing, or stay down."""
        if self.stage is Stage.NEW:
            self._land_at_once = True
        elif self.stage is not Stage.LANDING:
            self._enter(Stage.LANDING if self.stage is Stage.AIR or self.risen else Stage.LANDED)

    def resume(self) -> None:
        """Call a landing off, or let a landed vehicle take off again."""
        self._land_at_once = False
        if self.stage in (Stage.LANDING, Stage.LANDED):
            self._enter(Stage.AIR if self.stage is Stage.LANDING else Stage.GROUND)

    def doubt(self, motion: Motion, command: Sequence[float] | None) -> None:
        """Take a sign that a flying vehicle is standing after all, and test that if it idles."""
        idling = command is not None and self._is_idle(command) and self.is_still(motion)
        if self.stage is Stage.AIR and idling:
            self._stood_at = motion.position[2]
            self._enter(Stage.UNSURE)

    def update(
        self, motion: Motion, command: Sequence[float] | None, strength: float, elapsed: float
    ) -> None:
        """Move to the stage that this state and command show."""
        if self.stage is Stage.NEW:
            self._begin(motion, command)
        elif self.stage is Stage.UNSURE:
            self._watch_for_a_fall(motion, command, elapsed)
        elif self.stage is Stage.LANDING:
            self._watch_for_touchdown(motion, strength, elapsed)
        elif self.stage is Stage.LANDED:
            self._stay_down(motion, command, elapsed)
        if self.stage is Stage.GROUND:
            self._watch_for_take_off(motion, command, elapsed)

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self.lifting = self.risen = False
        self._timer = self._free_strength = self._on_trial = 0.0

    def is_still(self, motion: Motion) -> bool:
        """Whether the vehicle neither moves nor turns, give or take the noise."""
        return (
            math.hypot(*motion.velocity) < 1.5 * self._still_speed
            and math.hypot(*motion.spin) < self._still_spin
        )

    def _begin(self, motion: Motion, command: Sequence[float] | None) -> None:
        self._stood_at = height = motion.position[2]
        low = height < self._floor + ROOM_TO_FALL or abs(height) < _LEG_HEIGHT
        if self._on_ground is not None:
            self._enter(Stage.GROUND if self._on_ground else Stage.AIR)
        elif height < self._floor:
            self._enter(Stage.GROUND)
        elif (command is not None or low) and self.is_still(motion) and self._is_idle(command):
            self._enter(Stage.UNSURE)
        else:
            self._enter(Stage.AIR)
        if self._land_at_once:
            self.land()

    def _is_idle(self, command: Sequence[float] | None) -> bool:
        return command is None or all(f <= low for f, low in zip(command, self._low, strict=True))

    def _watch_for_a_fall(
        self, motion: Motion, command: Sequence[float] | None, elapsed: float
    ) -> None:
        self._timer += elapsed
        if motion.velocity[2] < -self._still_speed or not self._is_idle(command):
            self._enter(Stage.AIR)
        elif self._timer > self._time_to_fall:
            self._enter(Stage.GROUND)

    def _watch_for_take_off(
        self, motion: Motion, command: Sequence[float] | None, elapsed: float
    ) -> None:
        height = motion.position[2]
        self._timer += elapsed
        if not self.is_low(motion, command):
            self.lifting, self._timer = True, 0.0
        elif not self.lifting or self._timer > _LONGEST_HOP:
            # Being carried, or a drifting estimate, is no take-off.
            self.lifting, self._stood_at = False, height
        self._stood_at = min(self._stood_at, height)
        self.risen = self.lifting and height > self._stood_at + _RISEN
        if self.risen and height >= self._floor:
            self._enter(Stage.AIR)
        elif self.risen and command is None:
            self._enter(Stage.LANDING)

    def _watch_for_touchdown(self, motion: Motion, strength: float, elapsed: float) -> None:
        """The ground stops the descent, and takes weight that is credited to the rotors."""
        climb = motion.velocity[2]
        if abs(climb) > 0.6 * DESCENT_SPEED or not self._free_strength:
            self._timer, self._free_strength = 0.0, strength
            return
        self._timer += elapsed
        supported = strength > _TOUCHDOWN_SUPPORT * self._free_strength
        if self._timer > (_TOUCHDOWN_TIME if supported else 10.0 * _TOUCHDOWN_TIME):
            self._enter(Stage.LANDED)
            self._on_trial = 2.0 * self._time_to_fall

    def _stay_down(self, motion: Motion, command: Sequence[float] | None, elapsed: float) -> None:
        """An updraught can pass for the ground, so a vehicle that falls once idle is caught."""
        self._on_trial -= elapsed
        self._timer = self._timer + elapsed if self.is_low(motion, command) else 0.0
        self._stood_at = motion.position[2]
        if self._on_trial > 0.0 and motion.velocity[2] < -DESCENT_SPEED - self._still_speed:
            self._enter(Stage.LANDING)
        elif self._timer > _QUIET_TIME:
            self._enter(Stage.GROUND)
