"""Makes PX4's velocity the rate of change of PX4's position.

The estimator corrects its position apart from its velocity, so the position can creep towards a
wall while the velocity points away: at up to 0.8 m/s in PX4's own simulator. A barrier on the
position holds only if the velocity includes that creep.
"""

from __future__ import annotations

import math

from cbf_safety_filter.ros.supervision.rotation import Vector
from cbf_safety_filter.ros.supervision.sample import Sample

_TIME_CONSTANT_S = 0.3
_LONGEST_INTERVAL_S = 0.05
# Anything faster is a jump in the position or in the stamps, and is not learnt from.
_FASTEST_CREEP_M_S = 2.0


class Drift:
    """A low-pass estimate of the creep."""

    def __init__(self) -> None:
        self._creep: Vector = (0.0, 0.0, 0.0)
        self._last: tuple[Sample, float, int] | None = None

    def correct(self, sample: Sample, stamp: float, resets: int) -> Sample:
        """Return the sample with the creep added to its velocity."""
        if self._last is not None and resets == self._last[2]:
            self._learn(self._last[0], sample, stamp - self._last[1])
        self._last = sample, stamp, resets
        (vx, vy, vz), (x, y, z) = sample.velocity, self._creep
        return sample._replace(velocity=(vx + x, vy + y, vz + z))

    def _learn(self, before: Sample, after: Sample, interval: float) -> None:
        if not 0.0 < interval <= _LONGEST_INTERVAL_S:
            return
        columns = zip(before.position, after.position, before.velocity, after.velocity, strict=True)
        seen = [(p1 - p0) / interval - (v0 + v1) / 2.0 for p0, p1, v0, v1 in columns]
        if math.hypot(*seen) <= _FASTEST_CREEP_M_S:  # False for NaN.
            share = interval / (_TIME_CONSTANT_S + interval)
            x, y, z = (
                old + share * (new - old) for old, new in zip(self._creep, seen, strict=True)
            )
            self._creep = x, y, z
