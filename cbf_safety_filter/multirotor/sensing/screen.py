"""Decides what to believe of each sample. One that the vehicle could not have reached is a gap."""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter.multirotor.findings import Finding, Findings
from cbf_safety_filter.multirotor.sensing import causes
from cbf_safety_filter.multirotor.sensing.agreement import LONGEST_SPAN, Agreement, Slip, compare
from cbf_safety_filter.multirotor.sensing.derivation import first_spread
from cbf_safety_filter.multirotor.sensing.gates import gates_for
from cbf_safety_filter.multirotor.sensing.reach import (
    could_reach,
    follows,
    parts_of,
    rate_belied,
    seems_frozen,
    was_set_level,
)
from cbf_safety_filter.multirotor.sensing.track import (
    NO_DOUBTS,
    UNKNOWN,
    Doubts,
    Jump,
    Situation,
    Track,
    Trust,
)
from cbf_safety_filter.multirotor.sensing.twist import Part, distrusted, settle
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Motion,
    Vector,
    added,
    length,
    thrust_axis,
    turned,
)

RESET_TIME, _SHORT_WAIT = 0.5, 0.05
"""Seconds for which a jump must persist: in flight, and where there is nothing better to go by."""
_SAME_SAMPLE = 0.25
"""Periods within which two equal states are one sample, given twice."""
_FLIP = 0.8
"""Radians. No vehicle flies on an attitude that wrong, so such a jump is not a correction."""
_UPRIGHT = 0.5
"""The least b_z of a vehicle that a simulator has put somewhere else."""
OUTSIDE, _FAR_OUTSIDE = 2.0, 50.0
"""Metres outside the room: where a first sample needs support, and where none is believed."""
_FIRST_GUESS = 0.04
"""Seconds in which a twist that is derived afresh is mostly noise."""
_LEAST_OVERDUE = 0.04
"""Seconds of silence that any link has now and then."""


class Screen:
    """The constants of the checks. It remembers nothing: the ``Track`` does."""

    def __init__(self, settings: Settings) -> None:
        self._linear, self._angular = self._gates = gates_for(settings)
        self._same, room = _SAME_SAMPLE / settings.rate, settings.room
        corners = np.concatenate(room.outlines)
        self._low = *corners.min(axis=0).tolist(), room.floor
        self._high = *corners.max(axis=0).tolist(), room.ceiling
        self._fastest = max(2.0 * settings.limits.speed, self._linear.knock)
        usual = (settings.uncertainty.state_age_periods + 1.0) / settings.rate
        self.overdue = max(usual, _LEAST_OVERDUE) + self._same
        """Seconds of silence after which a gap is no longer the stream's own rhythm."""

    def outside(self, position: Vector) -> float:
        """Return how far a point is from the box around the room."""
        axes = zip(self._low, position, self._high, strict=True)
        return math.hypot(*(max(low - at, at - high, 0.0) for low, at, high in axes))

    def pass_on(
        self, track: Track, sample: Motion, age: float, elapsed: float, std: float
    ) -> Track | None:
        """Return the track if the sample is an ordinary one of an honest stream, as most are."""
        _, _, last, last_age, _, agreement, doubts = track
        span = last_age + elapsed - age
        if span < self._same and sample == last:
            return track.older(elapsed, age - last_age)
        if doubts is NO_DOUBTS and last is not None and self._same <= span < LONGEST_SPAN:
            agreement, motion = compare(
                self._linear, self._angular, agreement, last, sample, span, std
            )
            if motion is not None:
                return Track(motion, age, sample, age, 0.0, agreement, doubts)
        return None

    def weigh(
        self, track: Track, sample: Motion | None, age: float, std: float, situation: Situation
    ) -> Track:
        """Judge any other sample, or None for one with no orientation, on a track that is aged."""
        doubts, last = track.doubts, track.sample
        if sample is None:
            return _doubted(track, Finding.IMPOSSIBLE_STATE, causes.NULL_ORIENTATION)
        if track.motion is None or last is None:
            return self._begin(track, sample, age, situation)
        if doubts.announced:
            return self._adopt(track, sample, age, situation, reset=True)
        if not doubts.lively and (sample.position, sample.orientation) == last[::2]:
            return self._adopt(track, sample, age, situation, reset=False)

        span, step = (max(older - age, self._same) for older in (track.age, track.sample_age))
        predicted, linear, angular = parts_of(self._gates, track, sample, age, span, situation)
        agreement = track.agreement._replace(linear=Slip(), angular=Slip())
        if step < LONGEST_SPAN and not doubts.jump:
            agreement, _ = compare(*self._gates, track.agreement, last, sample, step, std)

        sinking = sample.position[2] < self._low[2] and track.motion.velocity[2] <= 0.0
        in_the_air = situation.airborne and not sinking
        if in_the_air and seems_frozen(linear, angular, agreement, span, doubts.frozen):
            track = track._replace(doubts=doubts._replace(frozen=True))
            overdue = track.silence > self.overdue or doubts.findings
            return _doubted(track, Finding.FROZEN_STATE, causes.FROZEN) if overdue else track

        aged, jump = track._replace(sample=sample, sample_age=age), doubts.jump
        if jump and not follows(self._gates, last, sample, step, predicted, doubts):
            jump = None
        since = max(span, doubts.unplaced)
        placed = could_reach(linear, doubts.linear, since, span, std, jumped=bool(jump))
        oriented = could_reach(angular, doubts.angular, span, span, 0.0, jumped=bool(jump))
        if (
            placed
            and not (in_the_air or jump or doubts.angular.owed)
            and was_set_level(sample, angular)
        ):
            return self._adopt(track, sample, age, situation, reset=True)
        if placed and not (oriented or jump) and (spin := rate_belied(last, sample, step, angular)):
            predicted = predicted._replace(orientation=sample.orientation, spin=spin)
            angular, oriented = angular._replace(miss=ZERO, predicted=spin), True
            aged = aged._replace(doubts=doubts._replace(angular=distrusted(angular.gate)))
        if placed and oriented:
            return self._believe(aged, predicted, (linear, angular), agreement, span, situation)
        if not doubts.confirmed:  # There is no reason to prefer the first sample to the second.
            if situation.resting or self.outside(sample.position) > _FAR_OUTSIDE:
                return self._refuse(Track(None, 0.0, sample, age), sample)
            return self._adopt(track, sample, age, situation, reset=True)

        if jump:
            jump = Jump(jump.lasted + step, jump.wait)
        else:
            jump = Jump(0.0, self._wait(sample, span, placed, angular, situation))
        if jump.lasted >= jump.wait:
            adopted = self._adopt(track, sample, age, situation, reset=True)
            return _doubted(adopted, Finding.ESTIMATOR_JUMP, causes.RESET)
        steady = doubts.linear.spread or linear.surprise < linear.gate.rate_step + span * GRAVITY
        if oriented and steady:  # Only the position has jumped, and the rest still serves.
            agreement = track.agreement._replace(linear=Slip(), angular=agreement.angular)
            parts = linear._replace(miss=ZERO), angular
            aged = self._believe(aged, predicted, parts, agreement, span, situation)
        doubts = aged.doubts._replace(jump=jump, unplaced=since, frozen=False)
        cause = causes.jump_cause(length(linear.miss), length(angular.miss))
        if self.outside(sample.position) > _FAR_OUTSIDE:
            cause = causes.far_cause(sample.position, self.outside)
        return _doubted(aged._replace(doubts=doubts), Finding.IMPOSSIBLE_STATE, cause)

    def _wait(
        self, sample: Motion, span: float, placed: bool, angular: Part, situation: Situation
    ) -> float:
        """Return how long a jump must persist to be a reset."""
        if self.outside(sample.position) > _FAR_OUTSIDE:
            return math.inf
        if not situation.airborne or span > RESET_TIME:
            return _SHORT_WAIT
        moved_whole = not placed and thrust_axis(sample.orientation)[2] > _UPRIGHT
        flipped = length(angular.miss) > _FLIP and not moved_whole
        return math.inf if flipped else RESET_TIME

    def _begin(self, track: Track, sample: Motion, age: float, situation: Situation) -> Track:
        """Believe a first sample, unless that could start the motors of a vehicle that stands."""
        last, jump, outside = track.sample, track.doubts.jump, self.outside(sample.position)
        if last is None:
            odd = outside > OUTSIDE or length(sample.velocity) > self._fastest
            too_high = sample.position[2] > self._high[2] + _FAR_OUTSIDE
            if not (too_high or (odd and situation.resting)):
                return self._adopt(track, sample, age, situation, reset=False)
        elif outside < _FAR_OUTSIDE:
            step = max(track.sample_age - age, self._same)
            if follows(self._gates, last, sample, step, None, track.doubts):
                jump = Jump(jump.lasted + step if jump else 0.0, _SHORT_WAIT)
                if jump.lasted >= jump.wait:
                    return self._adopt(track, sample, age, situation, reset=False)
                doubts = track.doubts._replace(jump=jump)
                return track._replace(sample=sample, sample_age=age, doubts=doubts)
        return self._refuse(Track(None, 0.0, sample, age), sample)

    def _refuse(self, track: Track, sample: Motion) -> Track:
        far = self.outside(sample.position) > OUTSIDE
        cause = causes.far_cause(sample.position, self.outside) if far else causes.UNSTEADY
        return _doubted(track, Finding.IMPOSSIBLE_STATE, cause)

    def _adopt(
        self, track: Track, sample: Motion, age: float, situation: Situation, *, reset: bool
    ) -> Track:
        """Believe a sample for no reason but its own. A twist in doubt keeps its last value."""
        rates, trusts = [], []
        olds = (ZERO, ZERO) if track.motion is None else track.motion[1::2]
        so_far = track.doubts.linear, track.doubts.angular
        for gate, given, old, trust in zip(self._gates, sample[1::2], olds, so_far, strict=True):
            derived = given is UNKNOWN or bool(trust.owed)
            spread = first_spread(gate, 0.0 if situation.resting else gate.stray)
            rates.append(old if derived else given)
            trusts.append(trust._replace(spread=spread, rough=_FIRST_GUESS) if derived else Trust())
        motion = Motion(sample.position, rates[0], sample.orientation, rates[1])
        confirmed = track.doubts.confirmed or not (reset or track.motion is None)
        doubts = Doubts(
            confirmed, track.doubts.lively, linear=trusts[0], angular=trusts[1], was_reset=reset
        )
        return Track(motion, age, sample, age, 0.0, Agreement(), _with_twist_findings(doubts))

    def _believe(
        self,
        track: Track,
        predicted: Motion,
        parts: tuple[Part, Part],
        agreement: Agreement,
        span: float,
        situation: Situation,
    ) -> Track:
        doubts, learning, orientation = track.doubts, situation.learning, predicted.orientation
        shift, velocity, linear, along = settle(
            parts[0], doubts.linear, agreement.linear, span, learning[0], (False, orientation)
        )
        turn, spin, angular, about = settle(
            parts[1], doubts.angular, agreement.angular, span, learning[1], (True, orientation)
        )
        creep, drift = (ZERO, ZERO) if linear.spread else agreement[2:]
        position, velocity = added(predicted.position, shift, 1.0), added(velocity, drift, 1.0)
        motion = Motion(position, velocity, turned(orientation, *turn), spin)
        doubts = _with_twist_findings(Doubts(linear=linear, angular=angular))
        agreement, age = Agreement(along, about, creep, drift), track.sample_age
        doubts = NO_DOUBTS if doubts == NO_DOUBTS else doubts
        return Track(motion, age, track.sample, age, 0.0, agreement, doubts)


def _doubted(track: Track, finding: Finding, cause: str) -> Track:
    findings = {**_with_twist_findings(track.doubts).findings, finding: cause}
    return track._replace(doubts=track.doubts._replace(findings=findings))


def _with_twist_findings(doubts: Doubts) -> Doubts:
    both = (Finding.WRONG_VELOCITY, doubts.linear), (Finding.WRONG_RATES, doubts.angular)
    findings: Findings = {finding: trust.cause for finding, trust in both if trust.cause}
    return doubts._replace(findings=findings)
