"""Is the vehicle upset? Then it is righted unfiltered, and braked before its pilot is heard again.

The barriers bound the rate of g tan(tilt), so from far past the limit they would level the vehicle
slowly, while it gathered speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from cbf_safety_filter.multirotor.model.motion import (
    STOPPED,
    Motion,
    is_stopped,
    rotate,
    thrust_axis,
)
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, ON, Hysteresis
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.tuning.gains import INSCRIBED, Tuning

_SUSPECT_SHARE, _CALM_SHARE = 0.3, 0.2
"""Shares of the fastest turn that the barriers allow. The first is an upset on the legs, if the
pilot's trim may be false. Under the second, a turn that began as an upset is over."""
_UNDER_WAY = 1.0
"""m/s. Any faster sideways, a quick turn may be the barriers' own. Any faster downwards, the
vehicle needs all the thrust that there is, so the righting goes on."""
_LONGEST_BRAKING = 2.0
"""Seconds after which the pilot has the vehicle back, even if a wind still moves it."""


@dataclass(frozen=True)
class UpsetMonitor(Monitor):
    turning: bool = False
    past_the_limit: bool = False
    on_own_lift: bool = False
    """The backup controller may choose the lift, which it may not in a take-off."""
    recovering: Hysteresis = OFF

    @verdict
    def tipped(self) -> bool:
        """It has tipped past its limit in flight"""
        return self.turning and self.past_the_limit and self.on_own_lift

    @verdict
    def tipping(self) -> bool:
        """It tips in a take-off, or faster than the barriers allow while its balance is unknown"""
        return self.turning

    @verdict
    def braking(self) -> bool:
        """It has been upset, and has yet to stop"""
        return self.recovering.on

    def update(self, now: Situation) -> UpsetMonitor:
        ground, ahead, tuning = now.ground, now.prediction.ahead, now.tuned.tuning
        if not ground.needs_barriers or (ground.hopping and not now.landing and now.chains):
            return UpsetMonitor()
        on_own_lift = ground.flying or now.landing or now.lost
        if now.chains is None or thrust_axis(ahead.orientation)[2] < tuning.least_upright:
            return UpsetMonitor(True, True, on_own_lift, ON)
        if not self.past_the_limit and (share := _alarming_share(now)):
            if _tips_unexpectedly(tuning, ahead, share):
                return UpsetMonitor(True, False, on_own_lift, ON)
            if not self.braking and _turn_share(tuning, ahead) > 1.0:
                return UpsetMonitor(True, True, on_own_lift, ON)  # It must be stopped as well.
        if self.turning and not self._is_righted(tuning, ahead):
            return UpsetMonitor(True, self.past_the_limit, on_own_lift, ON)
        recovering = keep_braking(self.recovering, now)
        return UpsetMonitor(False, self.past_the_limit and recovering.on, on_own_lift, recovering)

    def _is_righted(self, tuning: Tuning, ahead: Motion) -> bool:
        """While the torque bias is half learnt, the barriers would not stop much of a turn."""
        upright = thrust_axis(ahead.orientation)[2]
        calm = INSCRIBED * upright * upright if self.past_the_limit else _CALM_SHARE
        within = upright > math.cos(math.radians(tuning.tilt_deg))
        return within and _turn_share(tuning, ahead) < calm and ahead.velocity[2] > -_UNDER_WAY


def keep_braking(braking: Hysteresis, now: Situation) -> Hysteresis:
    """Return a timer that stays on until the vehicle has stopped, or has had time to."""
    ahead = now.prediction.ahead
    if not (braking.on and now.has_floor) or (
        is_stopped(ahead) and abs(ahead.velocity[2]) < STOPPED
    ):
        return OFF
    return braking.update(False, now.elapsed, fall=_LONGEST_BRAKING)


def _alarming_share(now: Situation) -> float:
    """Return the share of the fastest turn that is an upset, or zero once the balance is known."""
    balance, prediction = now.estimator.balance, now.prediction
    if now.ground.standing:
        return _SUSPECT_SHARE if balance.is_suspect(prediction.imbalance, now.motion) else 1.0
    return float(not now.lost and balance.is_unknown(prediction.deviations.torque_bias))


def _turn_share(tuning: Tuning, ahead: Motion) -> float:
    return math.hypot(*ahead.angular_velocity[:2]) * INSCRIBED * GRAVITY / tuning.jerk


def _tips_unexpectedly(tuning: Tuning, ahead: Motion, share: float) -> bool:
    """Whether a slow vehicle turns too fast, or will pass its tilt before the rotors can answer."""
    if math.hypot(*ahead.velocity[:2]) >= _UNDER_WAY:
        return False
    (roll, pitch, _), time = ahead.angular_velocity, tuning.response_time
    later = thrust_axis(rotate(ahead.orientation, time * roll, time * pitch, 0.0))[2]
    least = min(math.cos(math.radians(tuning.tilt_deg)), thrust_axis(ahead.orientation)[2])
    return later < least or _turn_share(tuning, ahead) > share
