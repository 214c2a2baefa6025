"""Finds how much later the vehicle answers its commands than the ages and the delay say.

Over each short window, the measured change in the roll and pitch rates is compared with what the
commands of earlier and earlier times would have given, at the best gain that the inertia allows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array2, across, dot, kernel
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.multirotor.vehicle.model import UNDISTURBED, Model, unforced_spin
from cbf_safety_filter.multirotor.vehicle.motion import (
    ZERO,
    Motion,
    Quaternion,
    Vector,
    added,
    turn_between,
)
from cbf_safety_filter.multirotor.vehicle.motors import Motors, impulse

WINDOW = 0.0195
"""The least seconds between the two samples that are compared."""
_WINDOWS, _STEPS = 7, 4
"""The windows that are remembered, and the shifts that are tried in each."""
_DELAYS = np.arange((_WINDOWS - 1) * _STEPS + 1) / _STEPS
_LAGS = np.arange(0.75, 3.1, 0.25)
"""In windows: pure delays, and first-order lags such as a low-pass filter's."""
_LAG_AS_DELAY = 0.7
"""A lag also weakens what it delays, so a prediction over all of it would overshoot."""
_SHIFTS, _BACK = np.concatenate((_DELAYS, _LAG_AS_DELAY * _LAGS)), np.arange(_WINDOWS)[:, None]
_BLEND = np.hstack(
    (
        np.maximum(1.0 - np.abs(_BACK - _DELAYS), 0.0),
        (_LAGS / (1.0 + _LAGS)) ** _BACK / (1.0 + _LAGS),
    )
)
"""From the past windows to each shift."""
_BIAS_TIME = 0.3
"""Seconds over which a steady torque is averaged out. One learnt in flight may be the lateness."""
_MEMORY = 3.0
"""Seconds. Lateness changes slowly, and a gust must not outweigh it for long."""
_LEAST_GAIN, _MOST_GAIN = 0.65, 1.5
"""What a wrong inertia and a wrong thrust curve may make of the torque."""
_CLEARLY_BETTER = 0.5
"""Another shift is taken only if it leaves this share of the squared error, and of the motion."""
_REFINED = 0.85
"""The same share, for mending a shift that was found on little evidence."""
_LEAST_EVIDENCE, _EVIDENCE_VARIANCES = 0.1, 200.0
"""And only if it removes this much of it: in (rad/s)^2, and in variances of the rates' noise."""
_DEMAND = np.maximum((_SHIFTS / 2.5) ** 3, 1.0)
"""A far shift needs this many times as much, since it can match an oscillation by chance."""
_FIRST_REACH = 3.0
"""The most windows of shift at first, and more each second. A new trim can pass for a far one."""
_POSE_VARIANCES = 40.0
"""The same for rates that are differences of poses, whose noise is mostly too quick to mislead."""
_LEAST_LATENESS, _LAG_ERROR, _DELAY_ERROR = 0.012, 0.5, 0.5
"""Seconds, and shares of the motors' lag and the delay, that a wrong model may pass for."""
_FIRST_TIME = 1.5
"""Seconds of evidence until which a new trim may pass for as much of the lag again."""
_PROVEN_TIME = 1.0
"""Seconds. A trim that is still being learnt can pass for lateness, but not for as long."""


class Evidence(NamedTuple):
    """The past windows' commanded changes by axis, and the sums for the least squares by shift."""

    commanded: Array2 = np.zeros((2, _WINDOWS))
    sums: Array2 = np.zeros((2, len(_SHIFTS)))
    measured: float = 0.0
    bias: tuple[Vector, Vector] = ZERO, ZERO
    """The recent means of a window's measured change, and of its commanded one."""
    shift: int = 0
    seconds: float = 0.0
    """For how long it has been gathered."""
    borne_out: float = 0.0
    """How much better than none the shift has predicted since, over the evidence needed."""


class Lateness(NamedTuple):
    """What has been found, and the sample that the next window starts from."""

    seconds: float = 0.0
    evidence: Evidence = Evidence()
    spin: Vector | None = None
    window: float = WINDOW
    """The usual length of one."""
    orientation: Quaternion | None = None
    """Set while the body rates are taken from the poses."""
    lasted: float = 0.0
    """Seconds of flight for which some lateness has been allowed for."""

    @property
    def is_proven(self) -> bool:
        """Whether it has lasted, and been borne out, enough to be told to the user."""
        return self.lasted > _PROVEN_TIME and self.evidence.borne_out > 1.0

    def after_gap(self) -> Lateness:
        return self._replace(spin=None, orientation=None)


class LatenessWatch:
    """The constants of the search. It remembers nothing: the ``Lateness`` does."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._model, noise = model, settings.uncertainty.rate_noise
        self._needed = _LEAST_EVIDENCE + _EVIDENCE_VARIANCES * noise**2
        self._pose_variance = 6.0 * settings.uncertainty.attitude_noise**2
        self._least = _LEAST_LATENESS + max(_LAG_ERROR * model.lag, _DELAY_ERROR * settings.delay)

    def follow(
        self,
        so_far: Lateness,
        motors: Motors,
        trim: Vector,
        sample: Motion,
        derived: bool,
        ago: float,
        span: float,
    ) -> Lateness:
        """Close a window of ``span`` seconds with a sample that is said to be ``ago`` old.

        A ``derived`` twist leans on the model, so the poses' own mean rate stands in for it.
        """
        seconds, evidence, before, window, last, lasted = so_far
        orientation = sample.orientation if derived else None
        if span > 3.0 * window or derived != (last is not None):
            return Lateness(seconds, evidence, None, window, orientation, lasted)
        spin, needed, variance = sample.spin, self._needed, 0.0
        if last is not None:
            spin = added(ZERO, turn_between(last, sample.orientation), 1.0 / span)
            ago, variance = ago + 0.5 * span, self._pose_variance / span**2
            needed = _LEAST_EVIDENCE + _POSE_VARIANCES * variance
        if before is None:
            return Lateness(seconds, evidence, spin, window, orientation, lasted)
        after = _weigh(
            self._model, motors, trim, evidence, before, spin, ago, span, needed, variance
        )
        window += (span - window) / _WINDOWS
        if after.shift != evidence.shift or not seconds:
            seconds = _SHIFTS.item(after.shift) * window
        doubt = _LAG_ERROR * self._model.lag if after.seconds < _FIRST_TIME else 0.0
        if seconds < self._least + doubt:
            return Lateness(0.0, after, spin, window, orientation)
        return Lateness(seconds, after, spin, window, orientation, lasted + span)


@kernel
def _weigh(
    model: Model,
    motors: Motors,
    trim: Vector,
    evidence: Evidence,
    before: Vector,
    after: Vector,
    ago: float,
    span: float,
    needed: float,
    variance: float,
) -> Evidence:
    past, sums, measured, bias, shift, seconds, borne_out = evidence
    (lift, newest, _), change = impulse(motors, ago + span, ago), added(after, before, -1.0)
    newest = added(newest, trim, lift / GRAVITY - span)  # The trim's part that is not steady.
    gyroscopic = unforced_spin(model, UNDISTURBED, added(before, change, 0.5), 0.0)
    # Both sides pass through the same high-pass filter, which leaves their timing as it was.
    # It begins as a running mean, or a trim would seem a step that came late.
    change = added(change, gyroscopic, -span)
    share = span / (min(seconds, _BIAS_TIME) + span)
    if not seconds:
        bias = change, newest
    (x, y, _), newest = added(change, bias[0], -1.0), added(newest, bias[1], -1.0)
    bias = added(bias[0], (x, y, 0.0), share), added(bias[1], newest, share)
    commanded = np.empty_like(past)
    commanded[0, 0], commanded[1, 0] = newest[0], newest[1]
    commanded[:, 1:] = past[:, :-1]
    shifted, keep = dot(commanded, _BLEND), _MEMORY / (_MEMORY + span)
    measured = keep * measured + x * x + y * y - 2.0 * variance
    totals, errors, misses = sums.copy(), np.empty(len(_SHIFTS)), np.empty(len(_SHIFTS))
    for j in across(len(errors)):
        roll, pitch = shifted[0, j], shifted[1, j]
        totals[0, j] = alike = keep * sums[0, j] + x * roll + y * pitch
        totals[1, j] = power = keep * sums[1, j] + roll * roll + pitch * pitch
        gain = np.minimum(np.maximum(alike / (power + 1e-12), _LEAST_GAIN), _MOST_GAIN)
        errors[j] = gain * (gain * power - 2.0 * alike)
        misses[j] = (x - gain * roll) ** 2 + (y - gain * pitch) ** 2
    borne_out = max(borne_out + (misses[0] - misses[shift]) / needed, 0.0) if shift else 0.0
    best = int(errors.argmin())
    now, least = measured + errors[shift], measured + errors[best]
    bar = min((_REFINED if shift else _CLEARLY_BETTER) * now, _CLEARLY_BETTER * measured)
    near_enough = _SHIFTS[best] <= _FIRST_REACH * (1.0 + seconds)
    if near_enough and least < bar and now - least > needed * _DEMAND[best]:
        shift = best
    return Evidence(commanded, totals, measured, bias, shift, seconds + span, borne_out)
