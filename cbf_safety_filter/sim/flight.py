"""The record of a flight, judged on the vehicle's true state."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.values import Status

Floats = NDArray[np.float64]

JUDGED = ("wall_m", "floor_m", "ceiling_m", "speed_m_s", "tilt_deg")
"""The margins that decide whether a flight was safe. Yaw rate is only reported."""
_TILT_TOLERANCE_DEG = 1.0
_SPEED_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Flight:
    """One row a tick: the true motion, and the commands that were given in that state."""

    settings: Settings
    motion: Floats
    """Columns as in ``Motion``."""
    nominal: Floats
    """NaN where the pilot gave no four numbers."""
    thrusts: Floats
    statuses: tuple[Status, ...]
    """Empty for a flight without a filter, as is ``active``."""
    active: tuple[str, ...]
    touchdown_speeds: tuple[float, ...] = ()

    @property
    def time(self) -> Floats:
        return np.arange(len(self.motion), dtype=np.float64) / self.settings.rate

    @property
    def position(self) -> Floats:
        return self.motion[:, 0:3]

    @property
    def velocity(self) -> Floats:
        return self.motion[:, 3:6]

    @property
    def speed(self) -> Floats:
        """Horizontal, as the limit is."""
        return np.asarray(np.hypot(self.motion[:, 3], self.motion[:, 4]))

    @property
    def tilt_deg(self) -> Floats:
        qx, qy, qz, qw = self.motion[:, 6:10].T
        return np.asarray(np.degrees(2.0 * np.arctan2(np.hypot(qx, qy), np.hypot(qz, qw))))

    @cached_property
    def margin_history(self) -> dict[str, Floats]:
        """What is left of each limit at each tick; negative is past it."""
        room, limits = self.settings.room, self.settings.limits
        return {
            "wall_m": np.asarray(room.wall_distance(self.motion[:, 0:2])),
            "floor_m": self.motion[:, 2] - room.floor,
            "ceiling_m": room.ceiling - self.motion[:, 2],
            "speed_m_s": limits.speed - self.speed,
            "tilt_deg": limits.tilt_deg - self.tilt_deg,
            "yaw_rate_deg_s": limits.yaw_rate_deg - np.degrees(np.abs(self.motion[:, 12])),
        }

    @property
    def margins(self) -> dict[str, float]:
        """The worst margin per limit."""
        return {name: float(values.min()) for name, values in self.margin_history.items()}

    @property
    def breaches(self) -> list[str]:
        """The limits broken: the room at all, tilt by over 1 degree, or speed by over 2%."""
        margins = self.margins
        margins["tilt_deg"] += _TILT_TOLERANCE_DEG
        margins["speed_m_s"] += _SPEED_TOLERANCE * self.settings.limits.speed
        return [key for key in JUDGED if not margins[key] >= 0.0]  # NaN is a breach too

    @property
    def status_counts(self) -> Counter[Status]:
        return Counter(self.statuses)

    @property
    def entry_time(self) -> float | None:
        """When the vehicle was first inside the room, if ever."""
        history = self.margin_history
        depth = np.min([history["wall_m"], history["floor_m"], history["ceiling_m"]], axis=0)
        inside = np.flatnonzero(depth >= 0.0)
        return int(inside[0]) / self.settings.rate if len(inside) else None

    def since(self, time: float) -> Flight:
        """The rest of the flight, to judge it after a take-off or a recovery."""
        rest = slice(round(time * self.settings.rate), None)
        return Flight(
            self.settings,
            self.motion[rest],
            self.nominal[rest],
            self.thrusts[rest],
            self.statuses[rest],
            self.active[rest],
            self.touchdown_speeds,
        )
