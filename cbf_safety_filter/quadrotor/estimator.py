"""Learns the model's disturbances from how each state differs from its prediction."""

from __future__ import annotations

import math

from cbf_safety_filter.quadrotor.airframe import Vector
from cbf_safety_filter.quadrotor.model import Model
from cbf_safety_filter.quadrotor.motion import Motion
from cbf_safety_filter.quadrotor.settings import GRAVITY, Settings
from cbf_safety_filter.quadrotor.tuning import Tuning

_STRENGTH_RANGE = 0.5, 1.8
_LONGEST_GAP = 0.25
"""Seconds between two states beyond which nothing is learnt from their difference."""
_JUMP_SIGMAS = 10.0
"""The difference of two noisy states is 1.4 sigma; seven of those never happen by chance."""
_STEADY_TIME = 4.0
_ZERO: Vector = 0.0, 0.0, 0.0


class Estimator:
    """Two critically damped observers: one on velocity, and a slower one on the body rates."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        self._tuning = tuning
        self._period = 1.0 / settings.rate
        uncertainty = settings.uncertainty
        self._timing_error = max(uncertainty.state_age_periods, 1.0) * self._period
        self._position_gate = 0.02 + _JUMP_SIGMAS * uncertainty.position_noise
        self._velocity_gate = 0.1 + _JUMP_SIGMAS * uncertainty.velocity_noise
        self._last: Motion | None = None
        self._last_ago = 0.0
        self._velocity_error = self._spin_error = _ZERO
        self.steady_trim = _ZERO
        """The trim averaged over seconds, free of what manoeuvres leak into it."""

    def forget(self, model: Model) -> None:
        """Return to the configured vehicle in still air."""
        model.strength, model.wind, model.trim = 1.0, (0.0, 0.0), _ZERO
        self._velocity_error = self._spin_error = self.steady_trim = _ZERO
        self.skip()

    def skip(self) -> None:
        """Learn nothing from the difference between the last state and the next."""
        self._last = None

    def update(self, model: Model, motion: Motion, ago: float, elapsed: float) -> bool:
        """Take a state from ``ago`` seconds back, and return whether the estimate has jumped."""
        last = self._last
        self._last_ago = last_ago = self._last_ago + elapsed
        span = last_ago - ago
        if last is not None and span < 0.25 * self._period and motion == last:
            return False
        self._last, self._last_ago = motion, ago
        if last is None:
            return False
        if not 0.0 < span < _LONGEST_GAP:
            return self._has_jumped(motion, last, abs(span))
        expected = model.stride(last, last_ago, ago)
        if self._has_jumped(motion, expected, span):
            return True
        self._learn_forces(model, motion.velocity, expected.velocity, span)
        self._learn_torques(model, motion.spin, expected.spin, span)
        return False

    def _has_jumped(self, motion: Motion, expected: Motion, span: float) -> bool:
        slack = span + self._timing_error
        return (
            math.dist(motion.velocity, expected.velocity) > self._velocity_gate + GRAVITY * slack
            or math.dist(motion.position, expected.position)
            > self._position_gate + math.hypot(*motion.velocity) * slack
        )

    def _learn_forces(self, model: Model, seen: Vector, expected: Vector, span: float) -> None:
        tuning = self._tuning
        self._velocity_error, (x, y, z) = _observe(
            self._velocity_error, seen, expected, span, tuning.force_bandwidth
        )
        strength = model.strength * (1.0 + z / GRAVITY)
        model.strength = min(max(strength, _STRENGTH_RANGE[0]), _STRENGTH_RANGE[1])
        x, y = model.wind[0] + x, model.wind[1] + y
        scale = tuning.acceleration / max(math.hypot(x, y), tuning.acceleration)
        model.wind = x * scale, y * scale

    def _learn_torques(self, model: Model, seen: Vector, expected: Vector, span: float) -> None:
        tuning = self._tuning
        self._spin_error, (x, y, z) = _observe(
            self._spin_error, seen, expected, span, tuning.torque_bandwidth
        )
        x, y, z = model.trim[0] + x, model.trim[1] + y, model.trim[2] + z
        most, most_yaw = 0.5 * tuning.tilting, 0.5 * tuning.yawing
        scale = most / max(math.hypot(x, y), most)
        model.trim = x * scale, y * scale, min(max(z, -most_yaw), most_yaw)
        (x, y, z), (a, b, c), share = model.trim, self.steady_trim, span / _STEADY_TIME
        self.steady_trim = a + share * (x - a), b + share * (y - b), c + share * (z - c)


def _observe(
    error: Vector, seen: Vector, expected: Vector, span: float, bandwidth: float
) -> tuple[Vector, Vector]:
    """Return the observer's remaining error, and the change to its estimate of the acceleration."""
    pole = math.exp(-bandwidth * span)
    keep, gain = pole * pole, (1.0 - pole) ** 2 / span
    x = error[0] + seen[0] - expected[0]
    y = error[1] + seen[1] - expected[1]
    z = error[2] + seen[2] - expected[2]
    return (keep * x, keep * y, keep * z), (gain * x, gain * y, gain * z)
