"""A Kalman filter that derives one part of the twist from the poses. Its axes share a covariance.

The vehicle's model predicts each pose, so a manoeuvre that was commanded is followed with no lag.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cbf_safety_filter.multirotor.sensing.gates import Gate

_NOISE_GAIN = 0.35
"""The derived rate's variance, over the pose's times the span times the bandwidth cubed."""
_FLYING_NOISE, _RESTING_NOISE = 1.3, 0.4
"""The derived rate's noise, in those that were tuned for. At rest it must not pass for a fall."""
_BANDWIDTHS = 8.0, 60.0
"""In rad/s: enough to follow a gust, and what is worth having when the poses are very good."""
_AHEAD_OF_LEARNING = 2.5
"""What is learnt from the rate goes back into the prediction. Any slower, that loop would ring."""
_LEAST_NOISE = 1e-4
"""In m or rad. Poses that are said to be exact still have their stamps' error."""
_JITTER = 0.07
"""The error of a sample's age, in ``Gate.timing``, which motion turns into noise."""
_MODEL_ERROR, _MODEL_ERROR_TIME = 0.3, 0.02
"""The share of a predicted acceleration that may be wrong, and for how many seconds."""
_SURPRISE = 25.0
"""A squared miss of this many variances, on three axes, is a blow and not noise."""


class Spread(NamedTuple):
    """The covariance of a pose's part and its rate."""

    pose: float
    both: float
    rate: float


def first_spread(gate: Gate, rate_error: float) -> Spread:
    """Return the covariance of a measured pose, and a rate that may be so far off."""
    return Spread(gate.noise**2, 0.0, rate_error**2)


def update(
    gate: Gate,
    spread: Spread,
    span: float,
    miss: float,
    rate: float,
    acceleration: float,
    learning: float,
) -> tuple[float, float, Spread, bool]:
    """Return the shares of a miss for the pose and the rate, the covariance, and if it is a blow.

    ``miss``, ``rate`` and ``acceleration`` are sizes. The last is what the rotors were asked for.
    ``learning`` is the bandwidth of the observer that the rate feeds, which is zero at rest.
    """
    noise = max(gate.noise, _LEAST_NOISE)
    allowed = (_FLYING_NOISE if learning else _RESTING_NOISE) * gate.rate_noise
    bandwidth = (allowed**2 / (_NOISE_GAIN * noise**2 * span)) ** (1.0 / 3.0)
    bandwidth = min(max(bandwidth, _BANDWIDTHS[0]), _BANDWIDTHS[1])
    bandwidth = max(bandwidth, _AHEAD_OF_LEARNING * learning)
    density = bandwidth**4 * noise**2 * span
    density += (_MODEL_ERROR * acceleration) ** 2 * _MODEL_ERROR_TIME
    pose, both, of_rate = grown(spread, span, density)
    sensor = noise**2 + (_JITTER * gate.timing * rate) ** 2
    if (excess := miss**2 / _SURPRISE - pose - sensor) > 0.0:
        # The blow came some time before it stood out from the noise.
        since = math.hypot(span, 1.0 / bandwidth)
        pose, both, of_rate = pose + excess, both + excess / since, of_rate + excess / since**2
    to_pose, to_rate = pose / (pose + sensor), both / (pose + sensor)
    spread = Spread(to_pose * sensor, to_rate * sensor, of_rate - to_rate * both)
    return to_pose, to_rate, spread, excess > 0.0


def grown(spread: Spread, span: float, density: float) -> Spread:
    """Return the covariance after a span of white acceleration."""
    pose, both, rate = spread
    return Spread(
        pose + span * (2.0 * both + span * rate) + density * span**3 / 3.0,
        both + span * rate + density * span**2 / 2.0,
        rate + density * span,
    )
