"""Finds how much later the vehicle answers its commands than the ages and the delay say.

Over each short window, the measured change in the roll and pitch rates is compared with what the
commands of earlier and earlier times would have given, at the best gain that the inertia allows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array2, across, dot, kernel
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.vehicle.model import Disturbance, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import Vector, added
from cbf_safety_filter.multirotor.vehicle.motors import Motors, impulse

WINDOW = 0.0195
"""The least seconds between the two samples that are compared."""
_WINDOWS, _STEPS = 7, 4
"""The windows that are remembered, and the shifts that are tried in each."""
_SHIFTS = np.arange((_WINDOWS - 1) * _STEPS + 1) / _STEPS
_BLEND = np.maximum(1.0 - np.abs(np.arange(_WINDOWS)[:, None] - _SHIFTS), 0.0)
"""From the past windows to each shift."""
_MEMORY = 3.0
"""Seconds. Lateness changes slowly, and a gust must not outweigh it for long."""
_LEAST_GAIN, _MOST_GAIN = 0.65, 1.5
"""What a wrong inertia and a wrong thrust curve may make of the torque."""
_CLEARLY_BETTER = 0.5
"""Another shift is taken only if it leaves this share of the squared error."""
_LEAST_EVIDENCE, _EVIDENCE_VARIANCES = 0.1, 200.0
"""And only if it removes this much of it: in (rad/s)^2, and in variances of the rates' noise."""
_LEAST_LATENESS, _LAG_ERROR, _DELAY_ERROR = 0.012, 0.5, 0.5
"""Seconds, and shares of the motors' lag and the delay, that a wrong model may pass for."""


class Evidence(NamedTuple):
    """The past windows' commanded changes by axis, and the sums for the least squares by shift."""

    commanded: Array2 = np.zeros((2, _WINDOWS))
    sums: Array2 = np.zeros((2, len(_SHIFTS)))
    measured: float = 0.0
    shift: int = 0


class Lateness(NamedTuple):
    """What has been found, and the sample that the next window starts from."""

    seconds: float = 0.0
    evidence: Evidence = Evidence()
    spin: Vector | None = None
    window: float = WINDOW
    """The usual length of one."""


class LatenessWatch:
    """The constants of the search. It remembers nothing: the ``Lateness`` does."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._model, noise = model, settings.uncertainty.rate_noise
        self._needed = _LEAST_EVIDENCE + _EVIDENCE_VARIANCES * noise**2
        self._least = _LEAST_LATENESS + max(_LAG_ERROR * model.lag, _DELAY_ERROR * settings.delay)

    def follow(
        self,
        so_far: Lateness,
        motors: Motors,
        disturbance: Disturbance,
        spin: Vector,
        ago: float,
        span: float,
    ) -> Lateness:
        """Close a window of ``span`` seconds with body rates that are said to be ``ago`` old."""
        seconds, evidence, before, window = so_far
        if before is None or span > 3.0 * window:
            return Lateness(seconds, evidence, spin, window)
        after = _weigh(
            self._model, motors, disturbance, evidence, before, spin, ago, span, self._needed
        )
        window += (span - window) / _WINDOWS
        if after.shift != evidence.shift:
            seconds = after.shift * window / _STEPS
        return Lateness(seconds if seconds >= self._least else 0.0, after, spin, window)


@kernel
def _weigh(
    model: Model,
    motors: Motors,
    disturbance: Disturbance,
    evidence: Evidence,
    before: Vector,
    after: Vector,
    ago: float,
    span: float,
    needed: float,
) -> Evidence:
    past, sums, measured, shift = evidence
    (lift, newest, _), change = impulse(motors, ago + span, ago), added(after, before, -1.0)
    unforced = unforced_spin(model, disturbance, added(before, change, 0.5), lift / span)
    (x, y, _), commanded = added(change, unforced, -span), np.empty_like(past)
    commanded[0, 0], commanded[1, 0] = newest[0], newest[1]
    commanded[:, 1:] = past[:, :-1]
    shifted, keep = dot(commanded, _BLEND), _MEMORY / (_MEMORY + span)
    measured, totals, errors = keep * measured + x * x + y * y, sums.copy(), np.empty(len(_SHIFTS))
    for j in across(len(errors)):
        roll, pitch = shifted[0, j], shifted[1, j]
        totals[0, j] = alike = keep * sums[0, j] + x * roll + y * pitch
        totals[1, j] = power = keep * sums[1, j] + roll * roll + pitch * pitch
        gain = np.minimum(np.maximum(alike / (power + 1e-12), _LEAST_GAIN), _MOST_GAIN)
        errors[j] = gain * (gain * power - 2.0 * alike)
    best = int(errors.argmin())
    now, least = measured + errors[shift], measured + errors[best]
    if least < _CLEARLY_BETTER * now and now - least > needed:
        shift = best
    return Evidence(commanded, totals, measured, shift)
