"""The record of a flight, judged on the vehicle's true state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.quadrotor.settings import Settings
from cbf_safety_filter.quadrotor.values import Status

Floats = NDArray[np.float64]

TILT_TOLERANCE_DEG = 1.0
SPEED_TOLERANCE = 0.02


def breaches(margins: Mapping[str, float], settings: Settings) -> list[str]:
    """The limits broken: the room at all, tilt by over 1 degree, or speed by over 2%."""
    allowed = {
        "wall_m": 0.0,
        "floor_m": 0.0,
        "ceiling_m": 0.0,
        "speed_m_s": SPEED_TOLERANCE * settings.limits.speed,
        "tilt_deg": TILT_TOLERANCE_DEG,
    }
    # Written so that NaN counts as a breach.
    return [name for name, excess in allowed.items() if not margins[name] >= -excess]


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
        """The keys of ``margins`` whose limits were broken. Yaw rate is reported, not judged."""
        return breaches(self.margins, self.settings)

    @property
    def status_counts(self) -> Counter[Status]:
        return Counter(self.statuses)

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
