"""Notices that the rotors are not carrying the vehicle: a crash, a net, or a kill switch.

Left alone, the filter would go on asking for thrust: from a vehicle that someone is about to pick
up, or from one whose kill switch is about to be released.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.model.motion import STOPPED, is_sideways, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, Hysteresis
from cbf_safety_filter.multirotor.supervisor.land.fall import Fall
from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.observation import Observation

_SURE_LIFT, _SOME_LIFT = 1.3 * GRAVITY, 0.6 * GRAVITY
"""Under the first any vehicle rises, and under the second none falls freely."""
_STRAINED, _PUSHING = 0.45, 0.15
"""Shares of the rotors' torque: beyond any imbalance that the estimator can learn, and beyond an
ordinary one. The second is enough at a wall, where a net is likelier than a bad imbalance."""
_FALLING_TIME, _STILL_TIME, _STUCK_TIME = 0.12, 0.5, 1.5
"""Seconds for which each sign must last. The first is beyond the time that a command takes."""
_WRECK_RADIUS = 0.6
"""Metres from the ground under the estimate. Further off, a tracker may have flipped or swapped."""

FELL = "it fell against its thrust, as under the kill switch"
OVERTURNED = "it lies overturned, or is held at a tilt"
CAUGHT = "it does not turn as its rotors push it, so it seems to be caught"
STUCK = "it does not rise. Check the kill switch and the propellers"


class Failure(NamedTuple):
    """The signs so far. ``cause`` is set on each step on which one of them is conclusive."""

    fall: Fall | None = None
    strained: Hysteresis = OFF
    cause: str = ""
    spans: int = 0

    def in_the_air(self, seen: Observation, *, has_fallen: bool) -> Failure:
        """Look for a fall against the thrust, and for a rest that no flight could keep up."""
        if seen.applied.guessed or not seen.estimate.stream.lively:
            return Failure()
        motion, (lift, strain) = seen.motion, _effort(seen)
        upright = thrust_axis(motion.orientation)[2]
        fall, spans = self._falling(seen) if lift * upright > _SOME_LIFT else (None, 0)
        if spans > 1:
            return Failure(fall, OFF, FELL, spans)
        cause = ""
        if math.hypot(*motion.velocity) < STOPPED + seen.signs.still_speed:
            if upright < seen.tuned.tuning.least_upright:
                cause = OVERTURNED
            elif seen.signs.is_still(motion) and (has_fallen or _is_held(seen, strain)):
                cause = CAUGHT
        strained = self.strained.update(bool(cause), seen.elapsed, rise=_STILL_TIME)
        return Failure(fall, strained, cause if strained.on else "", spans)

    def _falling(self, seen: Observation) -> tuple[Fall | None, int]:
        """A fall must keep its pace in two spans, since a blow can carry it through one."""
        variance = seen.estimate.gaussian.covariance.item(at.VELOCITY + 2, at.VELOCITY + 2)
        if variance > seen.signs.still_speed**2:
            return None, 0
        fall = Fall.follow(self.fall, seen, GRAVITY)
        if self.fall is None or fall.first_sink != self.fall.first_sink:
            return fall, 0
        if fall.duration - seen.estimate.age < 0.5 * (_FALLING_TIME + seen.signs.response_time):
            return fall, self.spans
        return Fall.follow(None, seen, GRAVITY), self.spans + 1

    def unbelieved(self, seen: Observation, ground: float) -> Failure:
        """Look for a wreck in samples that the estimator refuses, since it missed the tumble."""
        stream, lying = seen.estimate.stream, False
        if (sample := stream.sample) and stream.age < stream.latency + seen.estimator.overdue:
            low = math.dist(sample.position, (*seen.motion.position[:2], ground)) < _WRECK_RADIUS
            moving = math.hypot(*sample.velocity) > STOPPED  # False if it is not given.
            lying = low and is_sideways(sample) and not moving
        strained = self.strained.update(lying, seen.elapsed, rise=_STILL_TIME)
        return Failure(None, strained, OVERTURNED if strained.on else "")

    def on_the_ground(self, seen: Observation) -> Failure:
        """Look for a thrust that should have lifted the vehicle long ago."""
        stuck = _effort(seen)[0] > _SURE_LIFT and not seen.applied.guessed
        strained = self.strained.update(stuck, seen.elapsed, rise=_STUCK_TIME)
        return Failure(None, strained, STUCK if strained.on else "")


def _is_held(seen: Observation, strain: float) -> bool:
    """Whether a vehicle that is still is asked for more torque than its balance explains."""
    if strain > _STRAINED:
        return True
    pushing = seen.mode is Mode.RECOVERY and strain > _PUSHING
    return pushing and seen.tuned.settings.room.gaps([seen.motion.position]).item() < 0.0


def _effort(seen: Observation) -> tuple[float, float]:
    """Return the lift that was last asked for, and its torque's share of the most at that lift."""
    process = seen.estimator.process
    lift, roll, pitch, _ = process.effects.dot(seen.applied.thrusts).tolist()
    torque = max(abs(roll) / process.authority[0], abs(pitch) / process.authority[1])
    return lift, torque * GRAVITY / max(lift, _SOME_LIFT)
