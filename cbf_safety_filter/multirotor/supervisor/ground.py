"""Tells from the states and commands whether the vehicle stands. A mistake is an accident."""

from __future__ import annotations

import math
from dataclasses import replace

from cbf_safety_filter._jit import Array1
from cbf_safety_filter.multirotor.estimation.process import FLYING, LIFTING, NEAR_GROUND, RESTING
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.supervisor.fall import BRISK_SINK, FallWatch
from cbf_safety_filter.multirotor.supervisor.machine import AIRBORNE, Event, Mode, Phase
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED

ROOM_TO_FALL = 0.15
"""Metres above the floor in which a vehicle that was wrongly left idling is caught."""
CARRIED_STRENGTH = 1.6
"""A lift that seems this much stronger than the model's is likely to be the ground's."""
_RISEN = 0.1
"""Metres above where it stood at which a vehicle has taken off."""
_SKIMMING = 0.5
"""m/s along the ground. So fast, it is the wind that pushes the vehicle, and not its feet."""
_WALKING_SPEED, _WALKING_SPIN = 1.0, 1.5
"""In m/s and rad/s, beyond the noise. A vehicle that moves no faster may be in someone's hand."""
_IDLE_SHARE, _CANNOT_LIFT_SHARE = 0.7, 0.95
"""Shares of the lightest vehicle's hover thrust: an idle on each rotor, and too little in all."""
_STILL_SIGMAS = 5.0
"""Noise this large is too rare to pass for a movement."""
_STILL_SPEED, _STILL_SPIN = 0.1, 0.2
"""In m/s and rad/s: what a standing vehicle's estimate may show, with no noise."""
_ALL_AXES = 1.5
"""The bound on a still vehicle's speed, over the bound on one axis of it."""
_FALL_TIME = 0.15
"""Seconds in which a fall shows, once the rotors have slowed and it has cleared the noise."""
_GENTLE_FROUDE, _GENTLE_SIGMAS, _GENTLEST = 0.35, 12.0, 0.25
"""The speed of a touchdown: over the root of g times the arm, since a faster one can roll a small
vehicle over its feet; and at the least, in deviations of the noise and in m/s, so that it shows."""
_STALLED_SHARE = 0.6
"""The share of that speed under which a descent has stalled."""
_TOUCHDOWN_TIME, _TOUCHDOWN_SUPPORT = 0.3, 1.12
"""A landing ends once the descent has stalled this long, and the lift seems this much stronger."""
_FULL_RATE_SHARE, _STEADY_DESCENT = 0.85, 0.2
"""A descent is steady once it has had this share of that speed for these seconds."""
_BUMP_SHARE, _BUMP_TIME = 0.7, 0.06
"""It ends at once if it then loses this share within these seconds, which few gusts could do. A
vehicle whose rotors still carry most of it is easily rolled over one foot."""
_LONGEST_STALL = 3.0
"""Seconds after which a stalled landing ends even with no sign of support."""
_LONGEST_HOP = 1.0
"""Seconds of low commands after which an abandoned take-off is over."""
_QUIET_TIME = 2.0
"""Seconds of low commands after a landing before the pilot is heard again."""


class GroundWatch:
    """Finds the events on and near the ground. It remembers nothing: the ``Phase`` does."""

    def __init__(self, settings: Settings, airframe: Airframe) -> None:
        uncertainty = settings.uncertainty
        lightest = 1.0 - uncertainty.mass_fraction
        self._floor_under = settings.room.floor_under
        self._cannot_lift = _CANNOT_LIFT_SHARE * lightest * airframe.weight
        self._idle = (_IDLE_SHARE * lightest * airframe.hover).clip(min=airframe.low)
        self._still_speed = max(_STILL_SPEED, _STILL_SIGMAS * uncertainty.velocity_noise)
        self._still_spin = _STILL_SPIN + _STILL_SIGMAS * uncertainty.rate_noise
        time_scale = settings.delay + 2.0 * settings.vehicle.motor_time_constant
        self._time_to_fall = (
            _FALL_TIME + time_scale + self._still_speed / ((1.0 - _IDLE_SHARE) * GRAVITY)
        )
        arm = max(map(math.hypot, settings.vehicle.rotor_x, settings.vehicle.rotor_y))
        gentle = max(_GENTLE_FROUDE * math.sqrt(GRAVITY * arm), _GENTLEST)
        self._gentle = min(max(gentle, _GENTLE_SIGMAS * uncertainty.velocity_noise), DESCENT_SPEED)
        self._bump = max(_BUMP_SHARE * self._gentle, _STILL_SIGMAS * uncertainty.velocity_noise)
        self._falls = FallWatch(settings, self._still_speed)

    def is_still(self, motion: Motion) -> bool:
        """Whether the vehicle neither moves nor turns, give or take the noise."""
        return (
            math.hypot(*motion.velocity) < _ALL_AXES * self._still_speed
            and math.hypot(*motion.angular_velocity) < self._still_spin
        )

    def is_under_floor(self, motion: Motion) -> bool:
        """Whether the vehicle is lower than it may fly, over the ground or an obstacle."""
        return motion.position[2] < self._floor_under(motion.position)

    def is_standing(self, phase: Phase, motion: Motion) -> bool:
        """Whether the vehicle is on its legs, or this first state will be taken to show that."""
        if phase.mode is not Mode.START:
            return phase.mode in (Mode.GROUND, Mode.LANDED)
        return self.is_under_floor(motion) if phase.on_ground is None else phase.on_ground

    def contact(self, phase: Phase, motion: Motion | None) -> int:
        """Return what the ground may be doing to the vehicle, as the estimator names it."""
        if motion is None or not (phase.mode in AIRBORNE or phase.lifting):
            return RESTING
        if phase.mode not in AIRBORNE:
            return NEAR_GROUND if math.hypot(*motion.velocity[:2]) > _SKIMMING else LIFTING
        sinking = phase.is_landing or motion.velocity[2] < self._still_speed
        return NEAR_GROUND if sinking and self.is_under_floor(motion) else FLYING

    def descent_speed(self, asked: float, motion: Motion) -> float:
        """Return how fast to land. Under the floor that is gently, unless there is a hurry."""
        return self._gentle if self.is_under_floor(motion) and asked <= DESCENT_SPEED else asked

    def is_low(self, motion: Motion, command: Array1 | None) -> bool:
        """Whether a command is an idle: low on every rotor, or too weak to lift a still vehicle."""
        if command is None or self._is_idle(command):
            return True
        return float(command.sum()) < self._cannot_lift and self.is_still(motion)

    def follow(
        self,
        phase: Phase,
        motion: Motion,
        command: Array1 | None,
        thrust_scale: float,
        elapsed: float,
    ) -> Phase:
        """Return the phase that this state and command show."""
        if phase.mode is Mode.START:
            phase = self._begin(phase, motion, command)
        elif phase.mode is Mode.UNSURE:
            phase = self._watch_for_a_fall(phase, motion, command, elapsed)
        elif phase.mode is Mode.LANDING:
            phase = self._watch_for_touchdown(phase, motion, thrust_scale, elapsed)
        elif phase.mode is Mode.LANDED:
            phase = self._stay_down(phase, motion, command, elapsed)
        elif phase.mode is Mode.GROUND:
            phase = self._watch_for_a_drop(phase, motion, elapsed)
        if phase.mode in (Mode.GROUND, Mode.TAKE_OFF):
            phase = self._watch_for_take_off(phase, motion, command, elapsed)
        return phase

    def doubt(self, phase: Phase, motion: Motion, command: Array1 | None) -> Phase:
        """Take a sign that a flying vehicle is standing after all, and test that if it idles."""
        if not (self._is_idle(command) and self.is_still(motion)):
            return phase
        after = phase.after(Event.SEEMS_CARRIED)
        return phase if after is phase else self._on_trial(after, motion)

    def _on_trial(self, phase: Phase, motion: Motion) -> Phase:
        """Allow time for a climb to end, and for a fall to show."""
        climbing = max(motion.velocity[2], 0.0) / ((1.0 - _IDLE_SHARE) * GRAVITY)
        return replace(phase, stood_at=motion.position[2], on_trial=self._time_to_fall + climbing)

    def _may_be_held(self, motion: Motion) -> bool:
        return (
            math.hypot(*motion.velocity) < _WALKING_SPEED + self._still_speed
            and math.hypot(*motion.angular_velocity) < _WALKING_SPIN + self._still_spin
            and -motion.velocity[2] < BRISK_SINK + self._still_speed
        )

    def _is_idle(self, command: Array1 | None) -> bool:
        return command is None or bool((command <= self._idle).all())

    def _begin(self, phase: Phase, motion: Motion, command: Array1 | None) -> Phase:
        height = motion.position[2]
        if self.is_standing(phase, motion):
            event = Event.SEEN_STANDING
        elif phase.on_ground is None and self._is_idle(command) and self._may_be_held(motion):
            event = Event.SEEN_IDLING
        else:
            event = Event.SEEN_FLYING
        first = replace(phase, stood_at=height).after(event)
        if first.mode is Mode.UNSURE:
            first = self._on_trial(first, motion)
        return first.after(Event.LAND) if phase.land_at_once else first

    def _watch_for_a_fall(
        self, phase: Phase, motion: Motion, command: Array1 | None, elapsed: float
    ) -> Phase:
        sink = self._falls.follow(phase.sink, motion, elapsed)
        if self._falls.has_begun(sink, motion) or not self._is_idle(command):
            return phase.after(Event.UNSUPPORTED)
        phase = replace(phase, on_trial=phase.on_trial - elapsed, sink=sink)
        return phase.after(Event.SUPPORTED) if phase.on_trial < 0.0 and not sink else phase

    def _watch_for_a_drop(self, phase: Phase, motion: Motion, elapsed: float) -> Phase:
        """Catch a vehicle that was held up and is let go. A hop is left to its pilot."""
        if phase.lifting or self.is_under_floor(motion):
            return phase if phase.sink is None else replace(phase, sink=None)
        phase = replace(phase, sink=self._falls.follow(phase.sink, motion, elapsed))
        return phase.after(Event.FELL) if self._falls.is_free_fall(phase.sink, motion) else phase

    def _watch_for_take_off(
        self, phase: Phase, motion: Motion, command: Array1 | None, elapsed: float
    ) -> Phase:
        height, low = motion.position[2], self.is_low(motion, command)
        timer = phase.timer + elapsed if low else 0.0
        lifting = not low or (phase.lifting and timer <= _LONGEST_HOP)
        # Being carried, or a drifting estimate, is no take-off.
        stood_at = min(phase.stood_at, height) if lifting else height
        phase = replace(phase, timer=timer, lifting=lifting, stood_at=stood_at)
        phase = phase.after(Event.ROSE if height > stood_at + _RISEN else Event.SANK_BACK)
        if not self.is_under_floor(motion):
            return phase.after(Event.CLEARED_FLOOR)
        return phase.after(Event.COMMAND_LOST) if command is None else phase

    def _watch_for_touchdown(
        self, phase: Phase, motion: Motion, thrust_scale: float, elapsed: float
    ) -> Phase:
        """The ground stops the descent, and takes weight that is credited to the rotors."""
        sink = -motion.velocity[2]
        if sink > _FULL_RATE_SHARE * self._gentle:
            phase = replace(phase, descended=phase.descended + elapsed, slowed=0.0)
        else:
            descended = phase.descended if phase.slowed < _BUMP_TIME else 0.0
            phase = replace(phase, descended=descended, slowed=phase.slowed + elapsed)
        bumped = phase.descended > _STEADY_DESCENT and sink < self._gentle - self._bump
        if not bumped and (abs(sink) > _STALLED_SHARE * self._gentle or not phase.free_strength):
            return replace(phase, timer=0.0, free_strength=thrust_scale)
        timer = phase.timer + elapsed
        supported = thrust_scale > min(_TOUCHDOWN_SUPPORT * phase.free_strength, CARRIED_STRENGTH)
        if bumped or timer > (_TOUCHDOWN_TIME if supported else _LONGEST_STALL):
            return replace(phase.after(Event.TOUCHED_DOWN), on_trial=2.0 * self._time_to_fall)
        return replace(phase, timer=timer)

    def _stay_down(
        self, phase: Phase, motion: Motion, command: Array1 | None, elapsed: float
    ) -> Phase:
        """An updraught can pass for the ground, so a vehicle that falls once idle is caught."""
        timer = phase.timer + elapsed if self.is_low(motion, command) else 0.0
        on_trial = phase.on_trial - elapsed
        phase = replace(phase, timer=timer, on_trial=on_trial, stood_at=motion.position[2])
        if on_trial > 0.0 and motion.velocity[2] < -DESCENT_SPEED - self._still_speed:
            return phase.after(Event.FELL)
        if timer > _QUIET_TIME:
            return phase.after(Event.PILOT_IDLED)
        return self._watch_for_a_drop(phase, motion, elapsed)
