"""Decides whether the vehicle stands or flies. A mistake either way is an accident.

The backup controller starts the rotors of a vehicle that is taken to fly. So a vehicle leaves the
ground here in two ways alone: its pilot asks for lift, or it falls.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from cbf_safety_filter.multirotor.control.backup import blind_descent_time
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, ON, Hysteresis
from cbf_safety_filter.multirotor.supervisor.land.failure import FELL, Failure
from cbf_safety_filter.multirotor.supervisor.land.fall import Fall, sink_error
from cbf_safety_filter.multirotor.supervisor.land.inhibit import implausible_state, is_inhibited
from cbf_safety_filter.multirotor.supervisor.land.touchdown import CARRIED, Touchdown
from cbf_safety_filter.multirotor.supervisor.modes import Constraints, Mode
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.observation import Observation
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.types import Finding, Findings

if TYPE_CHECKING:
    from cbf_safety_filter.multirotor.supervisor.situation import Situation

_RISEN = 0.1
"""Metres from where it stood at which a vehicle that is asked to lift has left the ground."""
_HAND_SPEED = 2.5
"""m/s, beyond the noise, up to which a vehicle may be in someone's hand."""
_LONGEST_HOP = 1.0
"""Seconds of low commands after which an abandoned take-off is over."""


class Contact(Enum):
    """What carries the vehicle."""

    UNKNOWN = auto()
    UNSURE = auto()
    GROUND = auto()
    TAKE_OFF = auto()
    FLYING = auto()


@dataclass(frozen=True)
class LandDetector(Monitor):
    """It runs before the monitors, since the estimator and the barriers depend on it."""

    contact: Contact = Contact.UNKNOWN
    told: bool | None = None
    """Whether the user has said that the first state is of a standing vehicle."""
    autopilot_landed: bool = False
    """The autopilot's own land detector has just seen a landing."""
    stood_at: float = math.inf
    took_off_through: float | None = None
    """The height at which it last stood, and that of the floor over it."""

    lifting: Hysteresis = OFF
    """The pilot has asked for enough thrust to leave the ground, and has not given up."""
    low: bool = True
    heard: bool = False
    """Whether this step's command is too low to fly on, and whether it may be obeyed at all."""
    still: bool = False
    on_trial: Hysteresis = OFF
    has_flown: bool = False
    """It has only just begun to idle, and so may yet prove to be in the air; and it did fly."""

    fall: Fall | None = None
    touchdown: Touchdown = field(default_factory=Touchdown)
    failure: Failure = field(default_factory=Failure)
    failed: str = ""
    """Why the rotors did not carry it. This is said until the next take-off."""
    blind_time_left: float | None = None
    implausible: Findings = field(default_factory=dict)

    @verdict
    def unseen(self) -> bool:
        """No state has been believed"""
        return self.contact is Contact.UNKNOWN

    @verdict
    def unsure(self) -> bool:
        """It idles where it might be flying"""
        return self.contact is Contact.UNSURE

    @verdict
    def standing(self) -> bool:
        """It is on the ground"""
        return self.contact in (Contact.UNSURE, Contact.GROUND)

    @verdict
    def held_down(self) -> bool:
        """It is on the ground with no command, or may not take off"""
        return self.contact is Contact.GROUND and not self.heard

    @verdict
    def resting(self) -> bool:
        """It is on the ground under a low command"""
        return self.contact is Contact.GROUND and self.low and (self.still or not self.lifting.on)

    @verdict
    def hopping(self) -> bool:
        """The thrust is cut in mid-hop"""
        return self.contact in (Contact.GROUND, Contact.TAKE_OFF) and self.low

    @verdict
    def taking_off(self) -> bool:
        """It has risen, but not yet above the floor"""
        return self.contact is Contact.TAKE_OFF

    @property
    def flying(self) -> bool:
        return self.contact is Contact.FLYING

    @property
    def airborne(self) -> bool:
        return self.contact in (Contact.TAKE_OFF, Contact.FLYING)

    @property
    def needs_barriers(self) -> bool:
        """Whether it flies, or is trying to."""
        return self.airborne or (self.contact is Contact.GROUND and not self.resting)

    def ground_height(self, seen: Observation) -> float:
        """Take the ground to be where it stood under the floor, or else no higher than zero."""
        floor = seen.tuned.settings.room.floor
        return self.stood_at if self.stood_at < floor else min(floor, 0.0)

    def first_stands(self, seen: Observation) -> bool:
        """Whether a first state is taken to be of a vehicle on its legs."""
        return seen.signs.is_under_floor(seen.motion) if self.told is None else self.told

    def update(self, now: Situation) -> LandDetector:
        return now.ground

    def findings(self) -> Findings:
        if self.failed:
            return {Finding.NO_LIFT: f"{self.failed}. The controller is ignored until it idles"}
        return self.implausible

    def follow(self, seen: Observation) -> LandDetector:
        """Return the detector one step later."""
        if not seen.estimate.stream.believed:
            return LandDetector(told=self.told, failed=self.failed)
        if self.unseen:
            after = self._first_seen(seen)
        elif seen.lost:
            after = self._blind(seen) if self.airborne else self
        else:
            after = self._in_the_air(seen) if self.airborne else self._standing(seen)
        descending = after.airborne and (seen.landing or seen.lost)
        if after.contact in (Contact.GROUND, Contact.TAKE_OFF) and not descending:
            return after._take_off(seen)
        return after

    def _first_seen(self, seen: Observation) -> LandDetector:
        motion, signs = seen.motion, seen.signs
        if seen.lost and not (seen.asked_to_fly or self.told is False):
            return self
        if self.first_stands(seen):
            return self.but(contact=Contact.GROUND, stood_at=motion.position[2])
        in_hand = math.hypot(*motion.velocity) < _HAND_SPEED + signs.still_speed
        idling = seen.nominal is None or (signs.is_idle(seen.nominal) and in_hand)
        if self.told is None and idling and not seen.lost:
            return LandDetector(Contact.UNSURE, stood_at=motion.position[2], on_trial=ON)
        return LandDetector(Contact.FLYING)

    def _blind(self, seen: Observation) -> LandDetector:
        """With no state, the vehicle is down once a blind descent has had time to end."""
        if (left := self.blind_time_left) is None:
            left = blind_descent_time(seen.motion.position[2] - self.ground_height(seen))
        if left < 0.0:
            return LandDetector(told=True)
        failure = self.failure.unbelieved(seen, self.ground_height(seen))
        if failure.cause:
            return LandDetector(Contact.GROUND, failure=failure, failed=failure.cause)
        sinking = seen.constraints is Constraints.NONE
        return self.but(blind_time_left=left - seen.elapsed * sinking, failure=failure)

    def _in_the_air(self, seen: Observation) -> LandDetector:
        descending = seen.mode is Mode.LANDING and seen.constraints is not Constraints.ALL
        touchdown = self.touchdown.update(seen) if descending else Touchdown()
        failed = self.failed if seen.landing else ""
        failure = self.failure.in_the_air(seen, has_fallen=failed == FELL)
        failed = failed or failure.cause
        if touchdown.is_down or failure.cause not in ("", FELL) or self._has_landed(seen):
            return self._set_down(Contact.GROUND, seen, Failure(cause=failure.cause), failed)
        if self.flying and not seen.landing and self._seems_carried(seen):
            return self._set_down(Contact.UNSURE, seen, Failure(), "")
        return self.but(
            touchdown=touchdown,
            failure=failure,
            failed=failed,
            autopilot_landed=False,
            blind_time_left=None,
        )

    def _has_landed(self, seen: Observation) -> bool:
        return self.autopilot_landed and seen.signs.is_still(seen.motion)

    def _seems_carried(self, seen: Observation) -> bool:
        """Whether it idles and is still, because something holds it or it is not where it was."""
        motion, signs = seen.motion, seen.signs
        if seen.estimate.was_reset or seen.mode is Mode.BLIND:
            suspect = signs.is_under_floor(motion)
        else:
            suspect = seen.prediction.disturbance.thrust_scale > CARRIED
            suspect = suspect and seen.nominal is not None
        return suspect and signs.is_idle(seen.nominal) and signs.is_still(motion)

    def _set_down(
        self, contact: Contact, seen: Observation, failure: Failure, failed: str
    ) -> LandDetector:
        return LandDetector(
            contact,
            stood_at=seen.motion.position[2],
            took_off_through=self.took_off_through,
            on_trial=ON,
            has_flown=True,
            failure=failure,
            failed=failed,
        )

    def _standing(self, seen: Observation) -> LandDetector:
        signs, sink = seen.signs, -seen.motion.velocity[2]
        fall = None
        if sink > signs.still_speed and not self.lifting.on:
            lift = float(seen.estimator.process.effects[0] @ seen.applied.thrusts)
            fall = Fall.follow(self.fall, seen, GRAVITY - lift)
        asked = self.unsure and not (seen.landing or signs.is_idle(seen.nominal))
        if asked or (fall is not None and self._is_falling(fall, seen)):
            through = self.took_off_through
            return LandDetector(Contact.FLYING, took_off_through=through, failed=self.failed)
        # A climb may have to end, and the rotors to slow, before a fall can show.
        undecided = self.on_trial.on and abs(sink) > signs.still_speed
        on_trial = self.on_trial.update(undecided, seen.elapsed, fall=signs.time_to_fall)
        failure = self.failure.on_the_ground(seen)
        return self.but(
            contact=self.contact if on_trial.on else Contact.GROUND,
            autopilot_landed=False,
            on_trial=on_trial,
            fall=fall,
            failure=failure,
            failed=failure.cause or self.failed,
        )

    def _is_falling(self, fall: Fall, seen: Observation) -> bool:
        """The less reason there is to think that it flies, the surer a fall must be."""
        motion, noise = seen.motion, seen.signs.still_speed
        if self.on_trial.on and self.has_flown and not self.failed:
            return -motion.velocity[2] > DESCENT_SPEED + noise  # An updraught passed for support.
        if self.unsure and fall.is_likely(seen):
            return True
        above_floor = self.unsure or not seen.signs.is_under_floor(motion)
        dropped = self.stood_at - motion.position[2] > 0.5 * _HAND_SPEED**2 / GRAVITY
        plunging = dropped and -motion.velocity[2] > _HAND_SPEED + sink_error(seen)
        return above_floor and (plunging or fall.is_certain(seen))

    def _take_off(self, seen: Observation) -> LandDetector:
        """Being carried, or a drifting estimate, is no take-off: the pilot must ask for lift."""
        motion, signs, height = seen.motion, seen.signs, seen.motion.position[2]
        held = self.standing and (seen.landing or bool(self.failure.cause) or is_inhibited(seen))
        nominal = None if held else seen.nominal
        low, under = signs.is_low(motion, nominal), signs.is_under_floor(motion)
        lifting = OFF if held else self.lifting.update(not low, seen.elapsed, fall=_LONGEST_HOP)
        if lifting.on:
            stood_at = min(self.stood_at, height) if under else self.stood_at
        else:
            stood_at = self.stood_at if motion.velocity[2] < -signs.still_speed else height
        left = lifting.on and abs(height - stood_at) > _RISEN
        after = self.but(
            contact=(Contact.TAKE_OFF if under else Contact.FLYING) if left else Contact.GROUND,
            stood_at=stood_at,
            lifting=lifting,
            low=low,
            heard=nominal is not None,
            still=signs.is_still(motion),
            failed="" if lifting.on else self.failed,
            implausible={} if left or seen.lost else implausible_state(seen),
        )
        if left:
            return after if self.airborne else after.but(failure=Failure())
        floor = seen.tuned.settings.room.floor_under(motion.position)
        return after.but(
            took_off_through=floor, failure=self.failure if self.standing else Failure()
        )
