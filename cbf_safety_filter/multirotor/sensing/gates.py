"""How far an honest sample may be from the last. The position and the attitude each have a gate."""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.settings import Settings

_SIGMAS = 10.0
"""The difference of two noisy samples is 1.4 sigma; seven of those never happen by chance."""
_LEAST_POSITION, _LEAST_ATTITUDE, _LEAST_RATE = 0.02, 0.02, 0.1
"""In m, rad, and m/s or rad/s. The barriers absorb a smaller step, even with no noise margin."""
_TIMING_PERIODS, _LEAST_TIMING = 1.5, 0.01
"""A sample's age may be wrong by this many periods, or seconds."""
_MEMORY_LINEAR, _MEMORY_ANGULAR = 0.15, 0.1
"""Seconds over which a twist's errors add up: long beside noise, and short beside a manoeuvre."""
_KNOCK_LINEAR, _KNOCK_ANGULAR = 10.0, 30.0
"""In m/s and rad/s: the hardest blow, or meeting with the ground, that a vehicle flies on from."""
_STRAY_LINEAR, _STRAY_ANGULAR = 1.0, 3.0
"""In m/s and rad/s: how fast a vehicle may leave a prediction that was made with a wrong model."""
_QUIET_DRIFT = 0.02
"""The noise, in m/s, that a drift may have however good the velocity is."""


class Gate(NamedTuple):
    """The constants of one part of the state: a pose's part, and its rate."""

    noise: float
    rate_noise: float
    step: float
    rate_step: float
    """What noise and an estimator's ordinary corrections stay within."""
    timing: float
    memory: float
    knock: float
    stray: float
    drift_time: float
    """Seconds over which a drift is smoothed, so that it adds little to the rate's noise."""


def gates_for(settings: Settings) -> tuple[Gate, Gate]:
    """Return the gate on the position, and that on the attitude."""
    given, timing = settings.uncertainty, max(_TIMING_PERIODS / settings.rate, _LEAST_TIMING)

    def gate(noise: float, rate_noise: float, least: float, *rest: float) -> Gate:
        steps = least + _SIGMAS * noise, _LEAST_RATE + _SIGMAS * rate_noise
        memory, knock, stray = rest
        slow = noise / max(rate_noise, _QUIET_DRIFT) / math.sqrt(2.0 * memory * settings.rate)
        drift_time = max(memory, slow)
        return Gate(
            float(noise), float(rate_noise), *steps, timing, memory, knock, stray, drift_time
        )

    linear = _LEAST_POSITION, _MEMORY_LINEAR, _KNOCK_LINEAR, _STRAY_LINEAR
    angular = _LEAST_ATTITUDE, _MEMORY_ANGULAR, _KNOCK_ANGULAR, _STRAY_ANGULAR
    return (
        gate(given.position_noise, given.velocity_noise, *linear),
        gate(given.attitude_noise, given.rate_noise, *angular),
    )
