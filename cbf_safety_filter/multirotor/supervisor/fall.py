"""Tells a fall from noise, a glitch, or a hand that lowers the vehicle."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.model.motion import Motion
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings

BRISK_SINK = 0.5
"""m/s beyond the noise. A vehicle that may be flying, and sinks so fast, is falling."""
_GAIN_SHARE = 0.5
"""The share of the noise's bound by which a sink must grow. One stray sample never does."""
_SLOWEST_FALL, _FASTEST_FALL = 0.6 * GRAVITY, 1.5 * GRAVITY
"""A hand lowers a vehicle more gently than the first. Only a glitch passes the second."""
_FREE_FALL_GAIN, _FREE_FALL_DROP = 0.8, 0.03
"""The m/s gained, and the metres lost, that show a vehicle which stood to have been dropped."""


class Sink(NamedTuple):
    """A descent that has kept pace with a fall so far."""

    first_speed: float
    first_height: float
    time: float = 0.0


class FallWatch:
    """Follows a ``Sink`` from tick to tick. Slower than ``still_speed``, there is none."""

    def __init__(self, settings: Settings, still_speed: float) -> None:
        self._still_speed = still_speed
        self._held = (1.0 + settings.uncertainty.state_age_periods) / settings.rate

    def follow(self, sink: Sink | None, motion: Motion, elapsed: float) -> Sink | None:
        """Return the sink one tick later. It begins afresh if it has not gone as a fall does."""
        speed = -motion.velocity[2]
        if speed <= self._still_speed:
            return None
        if sink is not None:
            time, gain = sink.time + elapsed, speed - sink.first_speed
            least, most = _SLOWEST_FALL * (time - self._held), _FASTEST_FALL * (time + self._held)
            if least - self._still_speed < gain < most + self._still_speed:
                return sink._replace(time=time)
        return Sink(speed, motion.position[2])

    def has_begun(self, sink: Sink | None, motion: Motion) -> bool:
        """Whether a vehicle that may be flying has started to fall. It takes two samples."""
        if sink is None or not sink.time:
            return False
        speed = -motion.velocity[2]
        growing = speed > sink.first_speed + _GAIN_SHARE * self._still_speed
        return growing or min(speed, sink.first_speed) > BRISK_SINK + self._still_speed

    def is_free_fall(self, sink: Sink | None, motion: Motion) -> bool:
        """Whether a vehicle that was standing is falling beyond any doubt."""
        return (
            sink is not None
            and -motion.velocity[2] > sink.first_speed + self._still_speed + _FREE_FALL_GAIN
            and motion.position[2] < sink.first_height - _FREE_FALL_DROP
        )
