"""Watches the thrust that is left: warns as it runs out, and calls for a landing in time.

A payload, a downdraught and a flat battery all weaken the lift. A payload does so from the start,
and a gust passes, so what counts is a loss since the flight's best that lasts or keeps growing.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.model.motion import Motion, clamp, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings, Uncertainty
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.types import NONE_FOUND, Finding, Findings

_FIRST_LOOK, _LOOK_PERIOD = 0.75, 0.25
"""Seconds of flight by which the lift has been learnt, and between two looks at it."""
_TREND_LOOKS, _TRENDS = 2, 3
"""A fade is steady if it shows in so many spans of so many looks. A step shows in two at most."""
_EVEN = 0.5
"""The least of those losses over the greatest. A gust, or the tail of a step, is less even."""
_WARNING_LOOKS, _LANDING_LOOKS = 2, 10
"""The looks for which each must be called for. The second outlasts a gust."""
_LEAST_LOAD = 1.05
"""The weights of lift, in balance, that it takes to steer and to stop a descent."""
_CLEAR_FADE, _DEEP_FADE = 0.13, 0.21
"""Shares of the lift. The default uncertainty never takes the first; a battery past the second is
about to collapse."""
_AMPLE_LOAD, _THIN_LOAD, _SCANT_LOAD = 1.55, 1.4, 1.2
"""In weights. Under these: a clear fade warns, a deep one lands, and a clear one lands."""
_LEAST_STRENGTH = 0.45
"""The lift's strength at which even a powerful vehicle is spent: its torques have faded too."""
_UNEXPLAINED = 0.9
"""A lift this share of the weakest that mass and wind explain is no imbalance's doing either."""
_HURRY, _FASTEST_DESCENT, _FASTEST_TOUCHDOWN = 1.5, 1.5, 0.7
"""How many times sooner than its thrust runs out the vehicle should be down; and two caps, m/s."""
_UNDER_FLOOR = 0.5
"""Metres that the ground is taken to lie under the floor."""
_FLARE_SHARE = 0.3
"""The share of the spare lift with which a hurried descent is slowed. It is still fading."""
_HOLDING_LOAD, _WORTH_LEVELLING = 1.1, math.cos(math.radians(10.0))
"""A sinking vehicle with less lift upward than this many weights is levelled, if under this b_z."""


class Reserve(NamedTuple):
    """What the looks so far have shown."""

    next_look: float = _FIRST_LOOK
    """Seconds until then."""
    strengths: tuple[float, ...] = ()
    """The latest few, oldest first."""
    best: float = 0.0
    load: float = math.inf
    """The most lift that there is now, in weights."""
    low_looks: int = 0
    spent_looks: int = 0
    descent_speed: float = DESCENT_SPEED

    @property
    def is_low(self) -> bool:
        return self.low_looks >= _WARNING_LOOKS

    @property
    def is_spent(self) -> bool:
        return self.spent_looks >= _LANDING_LOOKS

    def cannot_lean(self, motion: Motion) -> bool:
        """Whether the vehicle sinks at a tilt at which the thrust that is left cannot hold it."""
        upright = thrust_axis(motion.orientation)[2]
        too_far = upright < min(_HOLDING_LOAD / self.load, _WORTH_LEVELLING)
        return too_far and motion.velocity[2] < 0.0

    def findings(self) -> Findings:
        """Return the warning, if there is one."""
        return {Finding.THRUST_RESERVE: self._in_words()} if self.is_low else NONE_FOUND

    def _in_words(self) -> str:
        faded = 1.0 - self.strengths[-1] / self.best
        left = f"the rotors can lift only {self.load:.2f} times the weight"
        if self.is_spent:
            return f"{left}, so the vehicle is landed: change the battery, or lighten it"
        if faded > _CLEAR_FADE:
            return f"the thrust has faded by {faded:.0%}, and {left}: land, and change the battery"
        return f"{left}: lighten the vehicle, or check vehicle.mass and vehicle.thrust_max"


UNSEEN = Reserve()


class ReserveWatch:
    """Takes a look at the lift four times a second, so that other ticks cost nothing."""

    def __init__(self, settings: Settings) -> None:
        self._floor = settings.room.floor
        weakest = _weakest(settings.uncertainty)
        self._unexplained = _UNEXPLAINED * weakest
        self._allowance = max(_weakest(Uncertainty()) - weakest, 0.0)

    def follow(self, reserve: Reserve, prediction: Prediction, elapsed: float) -> Reserve:
        """Return the reserve ``elapsed`` seconds later."""
        if reserve.next_look > elapsed:
            return Reserve(reserve.next_look - elapsed, *reserve[1:])
        thrust_scale, height = prediction.disturbance.thrust_scale, prediction.motion.position[2]
        strengths = (*reserve.strengths[-_TRENDS * _TREND_LOOKS :], thrust_scale)
        # An updraught, or the ground's cushion, is no strength that could later be lost.
        best = max(reserve.best, min(*strengths, 1.0))
        faded = 1.0 - thrust_scale / best - self._allowance
        most_load = prediction.airframe.most_balanced_load(prediction.imbalance)
        load = thrust_scale * most_load
        usable = min(load, thrust_scale * _LEAST_LOAD / _LEAST_STRENGTH)
        fading = _steady_loss(strengths) / thrust_scale if faded > _CLEAR_FADE else 0.0
        time_left = max(1.0 - _LEAST_LOAD / usable, 0.0) / fading if fading else math.inf
        needed_speed = _HURRY * (height - self._floor + _UNDER_FLOOR) / max(time_left, _LOOK_PERIOD)
        urgent = needed_speed > DESCENT_SPEED
        spent = (
            load < _LEAST_LOAD
            or (faded > _CLEAR_FADE and usable < _SCANT_LOAD)
            or (faded > _DEEP_FADE and usable < _THIN_LOAD)
        )
        if reserve.is_spent:
            needed_speed = max(needed_speed, reserve.descent_speed)
        low = usable < _AMPLE_LOAD and (faded > _CLEAR_FADE or thrust_scale < self._unexplained)
        return Reserve(
            _LOOK_PERIOD,
            strengths,
            best,
            load,
            _counted(reserve.low_looks, low or spent, urgent, _WARNING_LOOKS),
            _counted(reserve.spent_looks, spent, urgent and reserve.is_low, _LANDING_LOOKS),
            self._descent_speed(needed_speed, load, height),
        )

    def _descent_speed(self, needed: float, load: float, height: float) -> float:
        """As fast as is needed, but such that it can still be slowed by the floor."""
        above = max(height - self._floor - _FASTEST_DESCENT * _LOOK_PERIOD, 0.0)
        braking = _FLARE_SHARE * GRAVITY * max(load - _LEAST_LOAD, 0.0)
        stoppable = math.sqrt(_FASTEST_TOUCHDOWN**2 + 2.0 * braking * above)
        return clamp(needed, DESCENT_SPEED, min(stoppable, _FASTEST_DESCENT))


def _weakest(uncertainty: Uncertainty) -> float:
    """The lift's strength at the stated worst of mass and wind."""
    heaviest = 1.0 + uncertainty.mass_fraction
    return 1.0 / (heaviest * (1.0 + uncertainty.wind_acceleration / GRAVITY))


def _steady_loss(strengths: tuple[float, ...]) -> float:
    """The strength lost per second over the latest spans, or zero if the loss is not steady."""
    ends = strengths[::_TREND_LOOKS]
    if len(ends) <= _TRENDS:
        return 0.0
    losses = [earlier - later for earlier, later in pairwise(ends)]
    steady = min(losses) > _EVEN * max(losses) > 0.0
    return sum(losses) / (_TRENDS * _TREND_LOOKS * _LOOK_PERIOD) if steady else 0.0


def _counted(looks: int, called_for: bool, urgent: bool, enough: int) -> int:
    """Count up or down, so that one odd look changes nothing. Urgency does not wait."""
    if urgent:
        return 2 * enough
    return min(looks + 1, 2 * enough) if called_for else max(looks - 1, 0)
