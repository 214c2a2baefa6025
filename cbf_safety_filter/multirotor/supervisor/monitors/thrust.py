"""Is the thrust running out? It warns, calls for a landing in time, and calls that off again.

A payload, a wake, a line that pulls and a flat battery all lower the estimator's thrust scale. A
payload does so from the start, and the next two pass. So what counts is a loss since the flight's
best that is deep, and that either lasts or keeps growing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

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
        after = replace(self, due=OFF if due.on else due, levelling=levelling)
        return after._sampled(now) if due.on else after

    def _cannot_lean(self, now: Situation) -> bool:
        ahead = now.prediction.ahead
        least_upright = min(_LEAST_LOAD**2 / self.load, LEVEL)
        return thrust_axis(ahead.orientation)[2] < least_upright and ahead.velocity[2] < 0.0

    def _sampled(self, now: Situation) -> ThrustMonitor:
        prediction, uncertainty = now.prediction, now.tuned.settings.uncertainty
        drag = _MOST_DRAG * max(prediction.motion.velocity[2], 0.0) / GRAVITY
        scale = prediction.disturbance.thrust_scale * (1.0 + drag)
        deviation = math.sqrt(now.estimate.gaussian.covariance[at.THRUST_SCALE, at.THRUST_SCALE])
        scales = (*self.scales[1 - _SAMPLES :], prediction.disturbance.thrust_scale)
        # An updraught, or the ground effect, is no thrust that could later be lost.
        best = max(self.best, min(*scales, 1.0) - deviation) if len(scales) > 2 else 0.0
        admitted = max(_least_scale(Uncertainty()) - _least_scale(uncertainty), 0.0)
        loss = 1.0 - scale / best - admitted if best > 0.0 else 0.0
        load = scale * prediction.airframe.most_balanced_load(prediction.imbalance)
        usable = min(load, scale * _LEAST_LOAD / _LEAST_SCALE)

        depleted = (
            load < _LEAST_LOAD
            or (loss > _CLEAR_LOSS and usable < _SCANT_LOAD)
            or (loss > _DEEP_LOSS and usable < _THIN_LOAD)
        )
        weak = loss > _CLEAR_LOSS or scale < (1.0 - _CLEAR_LOSS) * _least_scale(uncertainty)
        low = depleted or (weak and usable < _AMPLE_LOAD)
        needed = _needed_speed(now, usable, _fade_rate(scales)) if loss > _CLEAR_LOSS else 0.0
        urgent = needed > DESCENT_SPEED and (depleted or loss > _DEEP_LOSS)
        if self.spent:  # It is called off only if the lift is well back, and not by the ground.
            depleted = depleted or loss > 0.5 * _CLEAR_LOSS or now.signs.is_under_floor(now.motion)
            needed = max(needed, self.descent_speed)

        after = replace(
            self,
            scales=scales,
            best=best,
            load=load,
            low=ON
            if urgent
            else self.low.update(low, _PERIOD, rise=_WARNING_TIME - _PERIOD, fall=_WARNING_TIME),
            depleted=ON
            if urgent
            else self.depleted.update(
                depleted, _PERIOD, rise=_LANDING_TIME - _PERIOD, fall=_WARNING_TIME
            ),
            descent_speed=_stoppable(now, needed, load) if urgent or self.spent else DESCENT_SPEED,
        )
        return replace(
            after, warning=self.warning if self.spent and after.spent else after._in_words(loss)
        )

    def _in_words(self, loss: float) -> str:
        left = f"the rotors can lift only {self.load:.2f} times the weight"
        if self.spent:
            return f"{left}, so the vehicle is landed: change the battery, or lighten it"
        if not self.low.on:
            return ""
        if loss > _CLEAR_LOSS:
            return f"the thrust has faded by {loss:.0%}, and {left}: land, and change the battery"
        return f"{left}: lighten the vehicle, or check vehicle.mass and vehicle.thrust_max"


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
    return 1.5 * now.ground.height_above_ground(now) / max(time_left, _PERIOD)


def _stoppable(now: Situation, needed: float, load: float) -> float:
    """Return the sink rate that is needed, as far as it can still be slowed by the floor."""
    above = now.motion.position[2] - now.tuned.settings.room.floor - _FASTEST_DESCENT * _PERIOD
    braking = _FLARE_SHARE * GRAVITY * max(load - _LEAST_LOAD, 0.0)
    stoppable = math.sqrt(_FASTEST_TOUCHDOWN**2 + 2.0 * braking * max(above, 0.0))
    return clamp(needed, DESCENT_SPEED, min(stoppable, _FASTEST_DESCENT))
