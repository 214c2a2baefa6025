"""Pilots that command an autopilot: by rates, attitudes, accelerations, velocities or positions."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.pilots.hostile import charge, goal_outside
from cbf_safety_filter.sim.plant.firmware import AutopilotCommand
from cbf_safety_filter.sim.plant.motion import Motion, Vector
from cbf_safety_filter.sim.plant.outer_loops import attitude_loop, leaning

LEVELS = ("rates", "attitude", "acceleration", "velocity", "position")
_PX4_ATTITUDE_GAIN = 6.5
_WILDEST_RATE, _WILD_SHARE = 15.0, 0.7
"""The rad/s of a wild command, and the share of a hostile pilot's moves that are wild."""
_CLEAR, _FALSE_RATE = 0.15, 0.5
"""Metres above the floor at which a take-off is over, and the rad/s that a deceitful one adds."""
_CIRCLE_TIME, _EASING_TIME, _CALM_YAW_RATE = 8.0, 4.0, 0.3
"""A calm pilot's seconds for a lap and for getting under way, and the rad/s at which it turns."""


class Speaker:
    """Words an aim at one of the ``LEVELS``, closing the loops above that level itself."""

    def __init__(self, settings: Settings, tilt_deg: float) -> None:
        self.loops = Autopilot(settings, tilt_deg)
        self._mass, self._tilt_deg = settings.vehicle.mass, tilt_deg

    def low(self, level: str, motion: Motion, push: Vector, yaw_rate: float) -> AutopilotCommand:
        """Ask for an acceleration, at that level or below it."""
        if level == "acceleration":
            return Setpoint(acceleration=push, yaw_rate=yaw_rate)
        attitude = leaning(motion, push, motion.yaw, self._mass, self._tilt_deg, yaw_rate)
        if level == "attitude":
            return attitude
        return attitude_loop(attitude, motion, self.loops.attitude_gain / _PX4_ATTITUDE_GAIN)


class Hostile:
    """Rams the room as ``Rammer`` does, and in between holds wild commands of its level.

    With no ``level`` it changes that at each move. From the ground, it first climbs to the floor.
    """

    def __init__(self, settings: Settings, seed: int = 0, level: str | None = None) -> None:
        self._settings, self._only = settings, level
        self._rng = rng = random.Random(f"levels {seed}")
        self._speaker = Speaker(settings, min(settings.limits.tilt_deg + 25.0, 85.0))
        self._until, self._launched = -math.inf, False
        self._spool_time, self._load = rng.choice((0.0, 0.3, 1.0)), rng.uniform(1.3, 1.8)
        self._false_rate = rng.choice((0.0, 0.0, _FALSE_RATE))

    def __call__(self, time: float, motion: Motion) -> AutopilotCommand:
        if time >= self._until:
            self._begin_move(time)
        self._launched = self._launched or motion.z > self._settings.room.floor + _CLEAR
        if not self._launched:
            return self._launch(time, motion)
        if self._wild is not None:
            return self._wild
        level, speed = self._level, 2.0 * self._settings.limits.speed
        if level == "position":
            return Setpoint(position=self._goal, yaw_rate=self._yaw_rate)
        if level == "velocity":
            scale = speed / math.dist(self._goal, motion[:3])
            velocity = [scale * (to - at) for to, at in zip(self._goal, motion, strict=False)]
            return Setpoint(velocity=velocity, yaw_rate=self._yaw_rate)
        push = charge(motion, self._goal, speed, self._speaker.loops.position_gain)
        return self._speaker.low(level, motion, push, self._yaw_rate)

    def _begin_move(self, time: float) -> None:
        rng, settings = self._rng, self._settings
        self._level = self._only or rng.choice(LEVELS)
        self._goal = goal_outside(settings.room, rng)
        spin = 3.0 * math.radians(settings.limits.yaw_rate_deg)
        self._yaw_rate = rng.choice((0.0, 0.0, spin, -spin))
        self._wild = self._wild_command() if rng.random() < _WILD_SHARE else None
        # A wild command is held for any time from a tick to a second.
        held = settings.rate ** (rng.random() - 1.0) if self._wild else rng.uniform(0.7, 4.0)
        self._until = time + held

    def _wild_command(self) -> AutopilotCommand:
        rng, vehicle = self._rng, self._settings.vehicle
        most = vehicle.rotor_count * vehicle.thrust_max
        thrust = rng.choice((0.0, most, vehicle.mass * GRAVITY, rng.uniform(0.0, most)))
        x, y, z, w = (rng.choice((-1.0, 0.0, 1.0, rng.uniform(-1.0, 1.0))) for _ in range(4))
        if self._level == "rates":
            return Rates(thrust, (_WILDEST_RATE * x, _WILDEST_RATE * y, _WILDEST_RATE * z))
        if self._level == "attitude":
            w = w or 1e-3
            size = math.hypot(x, y, z, w)
            return Attitude(thrust, (x / size, y / size, z / size, w / size))
        aim: dict[str, Any] = {self._level: (50.0 * x, 50.0 * y, 50.0 * z)}
        return Setpoint(**aim, yaw=math.pi * w)

    def _launch(self, time: float, motion: Motion) -> AutopilotCommand:
        level, rise = self._level, (self._load - 1.0) * GRAVITY
        if level == "position":
            return Setpoint(position=(*self._goal[:2], self._settings.room.ceiling + 5.0))
        if level == "velocity":
            return Setpoint(velocity=(0.0, 0.0, rise))
        order = self._speaker.low(level, motion, (0.0, 0.0, rise), 0.0)
        share = time / self._spool_time if time < self._spool_time else float(time > 0.0)
        if isinstance(order, Rates):
            spin = np.add(order.angular_velocity, (self._false_rate, 0.0, 0.0))
            return Rates(share * order.thrust, spin)
        if isinstance(order, Attitude):
            return Attitude(share * order.thrust, order.orientation)
        return order


class Circler:
    """Flies gentle laps of a circle through ``start``, turning as it goes, at one of the levels."""

    def __init__(
        self, settings: Settings, start: Sequence[float], level: str, radius: float = 1.0
    ) -> None:
        self._start, self._level, self._radius = start, level, radius
        self._speaker = Speaker(settings, 25.0)
        self._integral, self._time = [0.0] * 3, 0.0

    def aim(self, time: float) -> tuple[Vector, Vector]:
        """The position and the velocity that it should have."""
        eased = -math.expm1(-3.0 * time / _EASING_TIME)
        pace, radius = math.tau / _CIRCLE_TIME, self._radius
        angle, speed = pace * (time - eased * _EASING_TIME / 3.0), pace * eased * radius
        (x, y, z), cos, sin = self._start[:3], math.cos(angle), math.sin(angle)
        return (x + radius * sin, y + radius * (1.0 - cos), z), (speed * cos, speed * sin, 0.0)

    def __call__(self, time: float, motion: Motion) -> AutopilotCommand:
        (place, velocity), loops = self.aim(time), self._speaker.loops
        yaw_rate = _CALM_YAW_RATE * min(time / _EASING_TIME, 1.0)
        if self._level == "position":
            return Setpoint(position=place, velocity=velocity, yaw_rate=yaw_rate)
        columns = zip(velocity, place, motion, strict=False)
        wanted = [speed + loops.position_gain * (to - at) for speed, to, at in columns]
        if self._level == "velocity":
            return Setpoint(velocity=wanted, yaw_rate=yaw_rate)
        gain, step, self._time = loops.velocity_gain, time - self._time, time
        errors = [gain * (to - at) for to, at in zip(wanted, motion[3:6], strict=True)]
        held = zip(self._integral, errors, strict=True)
        self._integral = [total + 0.25 * gain * error * step for total, error in held]
        x, y, z = (total + error for total, error in zip(self._integral, errors, strict=True))
        return self._speaker.low(self._level, motion, (x, y, z), yaw_rate)
