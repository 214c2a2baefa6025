"""How far the floor is lowered: out of the way unless in flight, and a little after take-off."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.tuning.clusters import Tuned

NO_FLOOR = 1e6
"""A drop, in metres, at which the floor asks for nothing."""
_CLOSING_SPEED = 0.1
"""m/s at which the floor's margin rises behind a vehicle that has taken off, so as not to shove."""
_CLEAR_RESTS = 1.5
"""Rest distances at which the floor follows a vehicle that climbs faster, without holding it."""


class FloorClosing(NamedTuple):
    """The constants of ``closed_in``."""

    clear_height: float
    most_offset: float
    """With this, a vehicle may rest on the floor's margin for noise."""

    def raised(self, by: float) -> FloorClosing:
        """Return the same for a vehicle over an obstacle's top."""
        return self._replace(clear_height=self.clear_height + by)

    @staticmethod
    def of(tuned: Tuned) -> FloorClosing:
        rest = tuned.tuning.vertical_rest[0]
        return FloorClosing(
            tuned.settings.room.floor + _CLEAR_RESTS * rest,
            rest - tuned.tuning.position_margin,
        )

    def closed_in(
        self, drop: float, height: float, uncertainty_margin: float, elapsed: float
    ) -> float:
        """Return the offset after ``elapsed`` more seconds in flight."""
        most = min(self.clear_height - height, self.most_offset) + uncertainty_margin
        return max(min(drop - _CLOSING_SPEED * elapsed, most), 0.0)
