"""An upset: the vehicle is righted unfiltered, and then braked before its pilot is heard again.

The barriers bound the rate of g tan(tilt), so from far past the limit they would level the vehicle
slowly, while it gathered speed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.control.backup import STOPPED
from cbf_safety_filter.multirotor.model.motion import Motion, rotate, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.tuning.gains import INSCRIBED, Tuning

SUSPECT_SHARE = 0.3
"""While the torque bias may be far wrong, a fast turn is an upset too. This share of it is enough,
on the legs, under a torque bias that may well be false."""
_CALM_SHARE = 0.2
"""The share of it under which such a turn is over."""
_PAST_THE_LIMIT_DEG = 5.0
"""How far past the working tilt an upset begins. Noise and a wrong model give less."""
_UNDER_WAY = 1.0
"""m/s. Any faster, a fast turn may be the barriers' own, to brake for a wall."""
_PLUNGE = 1.0
"""m/s. A vehicle that sinks faster needs all the thrust that there is, so righting goes on."""
_LONGEST_BRAKING = 2.0
"""Seconds after which the pilot has the vehicle back, even if a wind still moves it."""
_LEVELLED = math.cos(math.radians(12.0))
"""The b_z above which a vehicle that has slowed will not gather speed again. A wind needs less."""


class Upset(NamedTuple):
    """How far the mending has got."""

    cause: str
    righting: bool
    past_the_limit: bool = False
    time_left: float = _LONGEST_BRAKING


TIPPED = Upset("tilt", righting=True, past_the_limit=True)
SURPRISED = Upset("tilt", righting=True)
OVERLOADED = Upset("thrust reserve", righting=False)


class UpsetBounds(NamedTuple):
    """Where an upset begins and ends. The first two are values of b_z."""

    least_upright: float
    righted: float
    fastest_turn: float
    response_time: float

    @staticmethod
    def of(tuning: Tuning) -> UpsetBounds:
        return UpsetBounds(
            math.cos(math.radians(tuning.tilt_deg + _PAST_THE_LIMIT_DEG)),
            math.cos(math.radians(tuning.tilt_deg)),
            tuning.jerk / (INSCRIBED * GRAVITY),
            float(tuning.response_time),
        )


def is_surprising(bounds: UpsetBounds, ahead: Motion, share: float) -> bool:
    """Whether a slow vehicle turns faster than this share of what the barriers allow.

    A turn that would pass the working tilt before the rotors could answer counts too.
    """
    if math.hypot(ahead.velocity[0], ahead.velocity[1]) >= _UNDER_WAY:
        return False
    (roll, pitch, _), time = ahead.angular_velocity, bounds.response_time
    later = thrust_axis(rotate(ahead.orientation, time * roll, time * pitch, 0.0))[2]
    too_far = later < min(bounds.righted, thrust_axis(ahead.orientation)[2])
    return too_far or math.hypot(roll, pitch) > share * bounds.fastest_turn


class UpsetWatch:
    """Follows an ``Upset`` from tick to tick."""

    def __init__(self, tuning: Tuning) -> None:
        self.bounds = UpsetBounds.of(tuning)

    def follow(
        self, upset: Upset | None, ahead: Motion, surprising: float, elapsed: float
    ) -> Upset | None:
        """Return the upset one tick later, if there is one.

        ``surprising`` is the share for ``is_surprising``, or zero once the torque bias is known.
        """
        bounds, upright = self.bounds, thrust_axis(ahead.orientation)[2]
        if upright < bounds.least_upright:
            return TIPPED
        tipped = upset is not None and upset.past_the_limit
        if surprising and not tipped and is_surprising(bounds, ahead, surprising):
            return SURPRISED
        if (
            surprising
            and upset is None
            and math.hypot(*ahead.angular_velocity[:2]) > bounds.fastest_turn
        ):
            return TIPPED  # It is under way, and so must be stopped as well as levelled.
        if upset is None:
            return None
        if upset.righting:
            # Under a half-learnt torque bias, the barriers would not stop the turn that is left.
            share = INSCRIBED * upright * upright if upset.past_the_limit else _CALM_SHARE
            calm = math.hypot(*ahead.angular_velocity[:2]) < share * bounds.fastest_turn
            righted = calm and upright > bounds.righted and ahead.velocity[2] > -_PLUNGE
            return upset._replace(righting=not righted)
        stopped = math.hypot(*ahead.velocity) < STOPPED and upright > _LEVELLED
        if stopped or upset.time_left < 0.0:
            return None
        return upset._replace(time_left=upset.time_left - elapsed)
