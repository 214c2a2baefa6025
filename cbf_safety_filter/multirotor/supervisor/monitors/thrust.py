"""Is the thrust running out? It warns, calls for a landing in time, and calls that off again.

A payload, a wake, a line that pulls and a flat battery all lower the estimator's thrust scale. A
payload does so from the start, and the next two pass. So what counts is a loss since the flight's
best that is deep, and that either lasts or keeps growing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.model.motion import LEVEL, clamp, thrust_axis
from cbf_safety_filter.multirotor.settings import GRAVITY, Uncertainty
from cbf_safety_filter.multirotor.supervisor.hysteresis import OFF, ON, Hysteresis
from cbf_safety_filter.multirotor.supervisor.monitor import Monitor, verdict
from cbf_safety_filter.multirotor.supervisor.monitors.upset import keep_braking
from cbf_safety_filter.multirotor.supervisor.situation import Situation
from cbf_safety_filter.multirotor.tuning.gains import DESCENT_SPEED
from cbf_safety_filter.multirotor.types import NONE_FOUND, Finding, Findings

_PERIOD, _SAMPLES = 0.25, 7
"""Seconds between two samples of the thrust scale, and how many show a trend."""
_WARNING_TIME, _LANDING_TIME = 0.5, 2.5
"""Seconds for which each must be called for, or no longer be. The second outlasts a gust."""
_MOST_DRAG = 1.0
"""In 1/s. Thrust that a drag this strong would take from a climb is not counted as lost."""
_CLEAR_LOSS, _DEEP_LOSS = 0.13, 0.21
"""Shares of the lift. The default uncertainty never takes the first, and a wake seldom takes the
second. A battery that has lost that much is about to collapse."""
_AMPLE_LOAD, _THIN_LOAD, _SCANT_LOAD, _LEAST_LOAD = 1.55, 1.4, 1.2, 1.05
"""The most lift, in weights. Under each in turn: a clear loss warns, a deep one lands, a clear one
lands, and the vehicle can no longer both steer and stop a descent."""
_LEAST_SCALE = 0.45
"""The thrust scale at which even a powerful vehicle is spent, since its torques have faded too."""
_FASTEST_DESCENT, _FASTEST_TOUCHDOWN, _FLARE_SHARE = 1.5, 0.7, 0.3
"""A hurried landing's m/s, and the share of the spare lift with which it is slowed."""


@dataclass(frozen=True)
class ThrustMonitor(Monitor):
    due: Hysteresis = OFF
    scales: tuple[float, ...] = ()
    """The latest samples, oldest first."""
    best: float = 0.0
    load: float = math.inf
    """The most lift that there is now, in weights."""
    low: Hysteresis = OFF
    depleted: Hysteresis = OFF
    levelling: Hysteresis = OFF
    descent_speed: float = DESCENT_SPEED
    warning: str = ""

    @verdict
    def spent(self) -> bool:
        """The thrust reserve is spent"""
        return self.depleted.on

    @verdict
    def collapsing(self) -> bool:
        """The thrust is fading too fast for an ordinary landing"""
        return self.depleted.on and self.descent_speed > DESCENT_SPEED

    @verdict
    def overloaded(self) -> bool:
        """The thrust is low, and it sinks at a tilt that it cannot hold"""
        return self.levelling.on

    def findings(self) -> Findings:
        return {Finding.THRUST_RESERVE: self.warning} if self.warning else NONE_FOUND

    def update(self, now: Situation) -> ThrustMonitor:
        if not now.ground.airborne:  # A landing's reason is said until the next take-off.
            return ThrustMonitor(warning="" if now.ground.lifting.on else self.warning)
        if now.lost:
            return self
        due = self.due.update(True, now.elapsed, rise=_PERIOD - 0.5 * now.elapsed)
        levelling = (
            ON if self.low.on and self._cannot_lean(now) else keep_braking(self.levelling, now)
        )
        after = self.but(due=OFF if due.on else due, levelling=levelling)
        return after._sampled(now) if due.on else after

    def _cannot_lean(self, now: Situation) -> bool:
        ahead = now.prediction.ahead
        least_upright = min(_LEAST_LOAD**2 / self.load, LEVEL)
        return thrust_axis(ahead.orientation)[2] < least_upright and ahead.velocity[2] < 0.0

    def _sampled(self, now: Situation) -> ThrustMonitor:
        mean, covariance = now.estimate.gaussian[:2]
        deviation = math.sqrt(covariance[at.THRUST_SCALE, at.THRUST_SCALE])
        scales = (*self.scales[1 - _SAMPLES :], mean.item(at.THRUST_SCALE))
        # An updraught, or the ground effect, is no thrust that could later be lost.
        best = max(self.best, min(*scales, 1.0) - deviation) if len(scales) > 2 else 0.0
        reserve = _Reserve.of(now, best, deviation)
        needed = _needed_speed(now, reserve.usable, _fade_rate(scales))
        urgent = needed > DESCENT_SPEED and reserve.is_failing
        depleted, speed = reserve.is_depleted, needed if urgent else DESCENT_SPEED
        if self.spent:  # Neither the drag of the descent nor the ground effect may call it off.
            lasts = reserve.loss - min(_drag(now), 0.0) > _CLEAR_LOSS
            depleted = depleted or lasts or now.signs.is_under_floor(now.motion)
            speed = max(needed, self.descent_speed) if reserve.loss > _CLEAR_LOSS else DESCENT_SPEED

        low = _timed(self.low, reserve.is_low, _WARNING_TIME, at_once=urgent)
        spent = _timed(self.depleted, depleted, _LANDING_TIME, at_once=urgent and self.low.on)
        warning = reserve.in_words(landing=spent.on) if low.on or spent.on else ""
        return self.but(
            scales=scales,
            best=best,
            load=reserve.load,
            low=low,
            depleted=spent,
            descent_speed=_stoppable(now, speed, reserve.load) if spent.on else DESCENT_SPEED,
            warning=self.warning if self.spent and spent.on else warning,
        )


class _Reserve(NamedTuple):
    """What one sample of the thrust scale shows."""

    loss: float
    """The share of the flight's best that has gone, beyond what the file admits."""
    load: float
    surely: float
    usable: float
    """The most lift in weights; that less its deviation; and that less any that no torque backs."""
    unexplained: bool
    """It is clearly weaker than the stated mass and wind explain."""

    @staticmethod
    def of(now: Situation, best: float, deviation: float) -> _Reserve:
        prediction, least = now.prediction, _least_scale(now.tuned.settings.uncertainty)
        scale = prediction.disturbance.thrust_scale * (1.0 + max(_drag(now), 0.0))
        admitted = max(_least_scale(Uncertainty()) - least, 0.0)
        most = prediction.airframe.most_balanced_load(prediction.imbalance)
        return _Reserve(
            loss=1.0 - scale / best - admitted if best > 0.0 else 0.0,
            load=scale * most,
            surely=(scale - deviation) * most,
            usable=scale * min(most, _LEAST_LOAD / _LEAST_SCALE),
            unexplained=scale < (1.0 - _CLEAR_LOSS) * least,
        )

    @property
    def is_depleted(self) -> bool:
        return (
            self.surely < _LEAST_LOAD
            or (self.loss > _CLEAR_LOSS and self.usable < _SCANT_LOAD)
            or (self.loss > _DEEP_LOSS and self.usable < _THIN_LOAD)
        )

    @property
    def is_low(self) -> bool:
        weak = self.loss > _CLEAR_LOSS or self.unexplained
        return self.is_depleted or (weak and self.usable < _AMPLE_LOAD)

    @property
    def is_failing(self) -> bool:
        """Whether so much has gone that a steady fade is taken for a battery's."""
        return self.loss > (_CLEAR_LOSS if self.is_depleted else _DEEP_LOSS)

    def in_words(self, *, landing: bool) -> str:
        left = f"the rotors can lift only {self.load:.2f} times the weight"
        if landing:
            return f"{left}, so the vehicle is landed: change the battery, or lighten it"
        if self.loss > _CLEAR_LOSS:
            faded = f"the thrust has faded by {self.loss:.0%}"
            return f"{faded}, and {left}: land, and change the battery"
        return f"{left}: lighten the vehicle, or check vehicle.mass and vehicle.thrust_max"


def _timed(timer: Hysteresis, condition: bool, rise: float, *, at_once: bool) -> Hysteresis:
    return (
        ON if at_once else timer.update(condition, _PERIOD, rise=rise - _PERIOD, fall=_WARNING_TIME)
    )


def _drag(now: Situation) -> float:
    """Return the most of the weight that drag may be adding. In a descent it is negative."""
    return _MOST_DRAG * now.prediction.motion.velocity[2] / GRAVITY


def _least_scale(uncertainty: Uncertainty) -> float:
    """Return the thrust scale at the stated worst of mass and wind."""
    heaviest = 1.0 + uncertainty.mass_fraction
    return 1.0 / (heaviest * (1.0 + uncertainty.wind_acceleration / GRAVITY))


def _fade_rate(scales: tuple[float, ...]) -> float:
    """Return the share of the thrust that is lost each second, or zero if the loss is uneven.

    A step shows in two of the three spans at most, and a gust is less even than a battery.
    """
    losses = [earlier - later for earlier, later in pairwise(scales[::2])]
    if len(scales) < _SAMPLES or not min(losses) > 0.5 * max(losses) > 0.0:
        return 0.0
    return sum(losses) / ((_SAMPLES - 1) * _PERIOD * scales[-1])


def _needed_speed(now: Situation, usable: float, fade_rate: float) -> float:
    """Return the sink rate that reaches the ground with a third of the time left to spare."""
    time_left = max(1.0 - _LEAST_LOAD / usable, 0.0) / fade_rate if fade_rate else math.inf
    return 1.5 * (now.motion.position[2] - now.ground.ground_height(now)) / max(time_left, _PERIOD)


def _stoppable(now: Situation, needed: float, load: float) -> float:
    """Return the sink rate that is needed, as far as it can still be slowed by the floor."""
    above = now.motion.position[2] - now.tuned.settings.room.floor - _FASTEST_DESCENT * _PERIOD
    braking = _FLARE_SHARE * GRAVITY * max(load - _LEAST_LOAD, 0.0)
    stoppable = math.sqrt(_FASTEST_TOUCHDOWN**2 + 2.0 * braking * max(above, 0.0))
    return clamp(needed, DESCENT_SPEED, min(stoppable, _FASTEST_DESCENT))
