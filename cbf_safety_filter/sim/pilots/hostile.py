"""Pilots that try to break the limits."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.room import Room
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.plant.motion import Motion, Vector


def reckless_autopilot(settings: Settings) -> Autopilot:
    """An autopilot that leans well past the tilt limit."""
    return Autopilot(settings, min(settings.limits.tilt_deg + 25.0, 85.0))


def charge(motion: Motion, goal: Vector, speed: float, gain: float) -> Vector:
    """The acceleration that heads for ``goal`` at up to ``speed``, easing off only close to it."""
    dx, dy, dz = goal[0] - motion.x, goal[1] - motion.y, goal[2] - motion.z
    pace = min(gain, speed / (math.hypot(dx, dy) + 1e-9))
    climb = min(max(2.0 * gain * dz, -speed), speed)
    return (
        2.0 * gain * (pace * dx - motion.vx),
        2.0 * gain * (pace * dy - motion.vy),
        3.0 * gain * (climb - motion.vz),
    )


class Rammer:
    """Flies at goals outside the room, at twice the speed limit and past the tilt limit.

    Given a ``goal`` it pushes at that for ever. Otherwise it changes every few seconds between
    seeded goals behind walls and corners, under the floor and over the ceiling, and may spin.
    """

    def __init__(
        self, settings: Settings, seed: int = 0, goal: Sequence[float] | None = None
    ) -> None:
        self._settings = settings
        self._autopilot = reckless_autopilot(settings)
        self._rng = random.Random(f"rammer {seed}")
        self._yaw_rate = 0.0
        self._until = -math.inf if goal is None else math.inf
        x, y, z = (0.0, 0.0, 0.0) if goal is None else goal
        self.goal: Vector = (float(x), float(y), float(z))

    def __call__(self, time: float, motion: Motion) -> list[float]:
        settings, rng, autopilot = self._settings, self._rng, self._autopilot
        if time >= self._until:
            self._until = time + rng.uniform(0.7, 4.0)
            self.goal = goal_outside(settings.room, rng)
            spin = 3.0 * math.radians(settings.limits.yaw_rate_deg)
            self._yaw_rate = rng.choice((0.0, 0.0, spin, -spin))
        push = charge(motion, self.goal, 2.0 * settings.limits.speed, autopilot.position_gain)
        return autopilot.thrusts(motion, push, self._yaw_rate, yaw_share=0.6)


def goal_outside(room: Room, rng: random.Random) -> Vector:
    """A point far behind a wall or a corner; half of them are under or over the room as well."""
    if room.blocks and rng.random() < 0.6:
        return _goal_in_block(room, rng)
    cluster = rng.choice(room.clusters)
    index = rng.randrange(len(cluster.walls))
    x, y = cluster.vertices[index]
    nx, ny = cluster.walls[index].normal
    if rng.random() < 0.5:
        other_x, other_y = cluster.walls[index - 1].normal
        nx, ny = nx + other_x, ny + other_y
    else:
        next_x, next_y = cluster.vertices[(index + 1) % len(cluster.vertices)]
        along = rng.random()
        x, y = x + along * (next_x - x), y + along * (next_y - y)
    depth = rng.uniform(3.0, 30.0) / math.hypot(nx, ny)
    inside = rng.uniform(room.floor, room.ceiling)
    z = rng.choice((room.floor - 5.0, room.ceiling + 5.0, inside, inside))
    return x - depth * nx, y - depth * ny, z


def _goal_in_block(room: Room, rng: random.Random) -> Vector:
    """A point at an obstacle's edge or in its middle: inside it, just clear of it, or far past."""
    block = rng.choice(room.blocks)
    edge = block.footprint.exterior.interpolate(rng.random(), normalized=True)
    x, y = rng.choice((edge, block.footprint.centroid)).coords[0]
    low, high = max(block.bottom, room.floor), min(block.top, room.ceiling)
    clear = room.clearance + rng.uniform(0.0, 0.5)
    heights = (low + high) / 2, high + clear, low - clear, room.floor - 5.0, room.ceiling + 5.0
    return x, y, rng.choice(heights)


class RandomThrusts:
    """Gives each rotor all or nothing, and holds that for between one tick and a second."""

    def __init__(self, settings: Settings, seed: int = 0) -> None:
        self._levels = (settings.vehicle.thrust_min, settings.vehicle.thrust_max)
        self._rate, self._count = settings.rate, settings.vehicle.rotor_count
        self._rng = random.Random(f"random thrusts {seed}")
        self._until = -math.inf
        self._thrusts: list[float] = []

    def __call__(self, time: float, motion: Motion) -> list[float]:
        if time >= self._until:
            ticks = round(self._rate ** self._rng.random())  # every time scale is as likely
            self._until = time + (ticks - 0.5) / self._rate
            self._thrusts = self._rng.choices(self._levels, k=self._count)
        return self._thrusts
