"""Names what the flight contradicts in the file: the key, and the value that was learnt.

A value is contradicted when it is beyond its stated uncertainty by three deviations.
"""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.causes import late_cause
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian
from cbf_safety_filter.multirotor.estimation.prediction import LEAST_EFFECTIVENESS
from cbf_safety_filter.multirotor.estimation.priors import Priors
from cbf_safety_filter.multirotor.estimation.process import Process
from cbf_safety_filter.multirotor.estimation.report import estimate_of
from cbf_safety_filter.multirotor.estimation.wiring import listed, wiring_cause
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.types import NONE_FOUND, Finding, Findings

_SIGMAS = 3.0
_MODEL_ERROR = 1.25
"""The factor by which a wrong thrust curve, or an autopilot's filters, may bias what is learnt."""
_LEAST_LATENCY = 0.012
"""Seconds that a sensor's and an autopilot's own filters add, and which harm nothing."""
_CROSSED = 0.2
"""The share of one axis's torque that may go to another."""
_TURNED = math.sin(math.radians(15.0))
_ROLL, _PITCH, _YAW = range(at.EFFECTIVENESS, at.GYROSCOPIC, 4)
_BOTH_WAYS = np.array([-1.0, 1.0])


class MismatchMonitor:
    """Reads the estimate. It remembers nothing."""

    def __init__(self, settings: Settings, process: Process, priors: Priors) -> None:
        self._settings, self._process, given = settings, process, settings.uncertainty
        self._allowed = allowed = np.tile([[-math.inf], [math.inf]], at.SIZE)
        """The least and the most of each state that agree with the file."""
        # A fading battery and a weak motor take torque away too.
        weak = (1.0 - given.mass_fraction) * (1.0 - given.motor_mismatch / 4.0)
        least = weak / (1.0 + given.inertia_fraction) / _MODEL_ERROR
        most = _MODEL_ERROR / max(1.0 - given.inertia_fraction, 0.1)
        allowed[:, at.EFFECTIVENESS : at.GYROSCOPIC] = [[-_CROSSED], [_CROSSED]]
        allowed[:, [_ROLL, _PITCH]], allowed[:, _YAW] = [[least], [most]], (0.0, math.inf)
        self._loop = np.log(given.autopilot_gain) + np.log((least, most))
        """The same for the log of a rate loop's gain times the effectiveness: only that shows."""
        if settings.output == "rates":
            allowed[:, at.EFFECTIVENESS : at.GYROSCOPIC] = math.inf * _BOTH_WAYS[:, None]
        allowed[0, at.ALIGNMENT], allowed[:, at.ALIGNMENT + 1] = 0.0, _TURNED * _BOTH_WAYS

        # A lag and a delay pass for each other, so each may be wrong by a share of the lag.
        lag, stated = math.exp(priors.mean[at.LOG_LAG]), settings.vehicle.motor_time_constant
        slack = given.motor_lag_fraction * stated + 0.5 * lag + _LEAST_LATENCY
        allowed[:, at.LOG_LAG] = np.log(np.maximum(lag + slack * _BOTH_WAYS, 1e-9))
        slack = given.delay_error_at(settings.delay) + 0.25 * lag + _LEAST_LATENCY
        self._longest_delay = settings.delay + slack
        self._longest_lag = (1.0 + given.motor_lag_fraction) * stated

    def findings(self, gaussian: Gaussian) -> Findings:
        mean, (least, most) = gaussian.mean[: at.SIZE], self._allowed
        excess = np.maximum(np.maximum(least - mean, mean - most), 0.0)
        wrong = excess * excess > _SIGMAS**2 * np.abs(gaussian.covariance.diagonal())
        gain = self._wrong_gain(gaussian) if mean[at.LOG_GAIN] else None
        # A smoothed state cannot be told from slow motors, so both count as latency.
        delay = mean.item(at.DELAY) + max(math.exp(mean[at.LOG_LAG]) - self._longest_lag, 0.0)
        deviation = _SIGMAS * math.sqrt(abs(gaussian.covariance.item(at.DELAY, at.DELAY)))
        late = delay - deviation > self._longest_delay
        if not (gain or late or wrong.any()):
            return NONE_FOUND

        settings, estimate = self._settings, estimate_of(self._settings, gaussian)
        causes, found = [], {}
        if wrong[at.EFFECTIVENESS : at.GYROSCOPIC].any():
            if cause := wiring_cause(settings.vehicle, self._process, gaussian):
                causes.append(cause)
            elif any(wrong[axis] and _is_positive(gaussian, axis) for axis in (_ROLL, _PITCH)):
                causes.append(
                    f"vehicle.inertia seems to be {listed(estimate.inertia.value)} kg m^2, "
                    "if the rotors' places and thrust are right"
                )
        if wrong[at.ALIGNMENT :].any():
            turn = math.degrees(math.atan2(mean[at.ALIGNMENT + 1], mean[at.ALIGNMENT]))
            causes.append(
                f"the autopilot's body frame seems to be turned by {turn:.0f} deg about z from the "
                "state's: align the tracker's body with the autopilot's"
            )
        if gain:
            times = listed([time / gain for time in settings.autopilot.rate_time_constant])
            causes.append(
                f"autopilot.rate_time_constant seems to be {times} s, if vehicle.inertia is right"
            )
        if wrong[at.LOG_LAG]:
            lag, unless = estimate.motor_lag.value, ", unless the state is smoothed" * late
            causes.append(f"vehicle.motor_time_constant seems to be {lag:.3f} s{unless}")
        if causes:
            found[Finding.MODEL_MISMATCH] = "; ".join(causes)
        if late:
            found[Finding.LATE_STATE] = late_cause(delay, settings.delay)
        return found

    def _wrong_gain(self, gaussian: Gaussian) -> float | None:
        """Return how much harder than stated a rate loop on board turns the vehicle, if too far."""
        mean, covariance = gaussian.mean.item, gaussian.covariance.item
        sizes, deviations = [], []
        for axis in (_ROLL, _PITCH):
            size = max(abs(mean(axis)), LEAST_EFFECTIVENESS)
            sizes.append(math.log(size) + mean(at.LOG_GAIN))
            deviations.append(
                covariance(at.LOG_GAIN, at.LOG_GAIN)
                + (2.0 * covariance(axis, at.LOG_GAIN) + covariance(axis, axis) / size) / size
            )
        size, deviation = sum(sizes) / 2.0, _SIGMAS * math.sqrt(abs(min(deviations)))
        return (
            None if self._loop[0] - deviation < size < self._loop[1] + deviation else math.exp(size)
        )


def _is_positive(gaussian: Gaussian, state: int) -> bool:
    """An effectiveness that is not clearly so may be on its way to the other sign."""
    return bool(gaussian.mean[state] > _SIGMAS * math.sqrt(abs(gaussian.covariance[state, state])))
