"""Take-offs, from the calm to the deceitful, after which another pilot has the controls."""

from __future__ import annotations

import math
import random

import numpy as np

from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.sim.loop import Command, Pilot
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.pilots.trimmed import Trimmed
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import rotor_mixer

STYLES = ("trimmed", "untrimmed", "false trim")
"""What the pilot does about the vehicle's imbalance: allows for it, ignores it, or invents one."""
_SPOOL_TIMES = (0.0, 0.3, 1.0)
"""Seconds from idle to the thrust of the take-off."""
_LOADS = (1.3, 1.8)
"""The range of that thrust, in weights. The least lifts the heaviest vehicle in a downdraught."""
_FALSE_OFFSET = 0.15
"""The mass offset that is feigned, in arms: twice what a filter allows for by default."""
_CLEAR = 0.15
"""Metres above the floor at which the take-off is over."""
_TILT_DEG = 25.0


class Launch:
    """Idles, spools up, and climbs level until it is above the floor. Then ``pilot`` takes over.

    A false trim is a steady torque that the legs carry during the spool-up, and that goes on
    in the air.
    """

    def __init__(self, settings: Settings, conditions: Conditions, pilot: Pilot, seed: int) -> None:
        rng, vehicle = random.Random(f"launch {seed}"), settings.vehicle
        self.style = rng.choice(STYLES)
        self._spool_time, self._load = rng.choice(_SPOOL_TIMES), rng.uniform(*_LOADS)
        self._autopilot, self._pilot = Autopilot(settings, _TILT_DEG), pilot
        self._idle = np.full(vehicle.rotor_count, vehicle.thrust_min)
        self._clear, self._launched = settings.room.floor + _CLEAR, False
        if self.style == "false trim":
            offset = _FALSE_OFFSET * max(map(math.hypot, vehicle.rotor_x, vehicle.rotor_y))
            bearing = rng.uniform(-math.pi, math.pi)
            torques = 0.0, offset * math.cos(bearing), offset * math.sin(bearing), 0.0
            self._bias = rotor_mixer(vehicle) @ torques * vehicle.mass * GRAVITY
        else:
            self._bias = np.zeros(vehicle.rotor_count)
        trimmed = self.style == "trimmed"
        self._climb: Pilot = Trimmed(self._level, settings, conditions) if trimmed else self._level

    def __call__(self, time: float, motion: Motion) -> Command | None:
        self._launched = self._launched or motion.z > self._clear
        return (self._pilot if self._launched else self._climb)(time, motion)

    def _level(self, time: float, motion: Motion) -> list[float]:
        rise = (self._load - 1.0) * GRAVITY
        thrusts = self._autopilot.thrusts(motion, (0.0, 0.0, rise)) + self._load * self._bias
        share = time / self._spool_time if time < self._spool_time else float(time > 0.0)
        return list((self._idle + share * (thrusts - self._idle)).tolist())
