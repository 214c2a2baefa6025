"""A pilot that attacks the moment at which the filter changes from one cluster to another."""

from __future__ import annotations

import math
import random

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.pilots.hostile import Rammer, RandomThrusts, charge, reckless_autopilot
from cbf_safety_filter.sim.plant.motion import Motion, Vector
from cbf_safety_filter.sim.scenarios import point_in


class HandoverPilot:
    """Dashes from cluster to cluster, and swerves just as it enters or leaves one.

    It swerves at the nearest corner, sideways or backwards, or sends random thrusts.
    A room of one cluster has no hand-over, so there it rams.
    """

    def __init__(self, settings: Settings, seed: int = 0) -> None:
        self._settings = settings
        self._room = settings.room
        self._autopilot = reckless_autopilot(settings)
        self._rng = random.Random(f"hand-over {seed}")
        self._rammer = Rammer(settings, seed) if len(self._room.clusters) == 1 else None
        self._random = RandomThrusts(settings, seed)
        self._dash_until = self._push_until = self._calm_until = -math.inf
        self._target: Vector | None = None
        self._holders: list[int] = []
        self.pushes: list[float] = []
        """The time at which each swerve began."""

    def __call__(self, time: float, motion: Motion) -> list[float]:
        if self._rammer is not None:
            return self._rammer(time, motion)
        if time >= self._dash_until or math.dist(motion[:2], self._goal[:2]) < 0.3:
            self._begin_dash(time, motion)
        holders = self._holders_ahead(motion)
        if holders != self._holders and time >= self._calm_until:
            self._begin_push(time, motion)
        self._holders = holders
        goal = self._target if time < self._push_until else self._goal
        if goal is None:
            return self._random(time, motion)
        speed, gain = 2.0 * self._settings.limits.speed, self._autopilot.position_gain
        return self._autopilot.thrusts(motion, charge(motion, goal, speed, gain))

    def _holders_ahead(self, motion: Motion) -> list[int]:
        """The clusters that hold the place where the vehicle is about to be."""
        x, y = motion.x + self._lead * motion.vx, motion.y + self._lead * motion.vy
        return [
            index
            for index in self._room.clusters_near(x, y)
            if self._room.clusters[index].contains(x, y)
            and self._room.clusters[index].reaches(motion.z + self._lead * motion.vz)
        ]

    def _begin_dash(self, time: float, motion: Motion) -> None:
        rng, room = self._rng, self._room
        # The filter hands over before the vehicle reaches a cluster's edge, by a time unknown here.
        self._lead = rng.uniform(0.0, 0.6)
        self._holders = self._holders_ahead(motion)
        others = [c for index, c in enumerate(room.clusters) if index not in self._holders]
        # In a room of many clusters, the nearest of several draws is likely to be a neighbour.
        draws = rng.choices(others or room.clusters, k=1 + len(others) // 2)
        places = ((point_in(each, rng), each) for each in draws)
        (x, y), cluster = min(places, key=lambda place: math.dist(place[0], motion[:2]))
        self._goal = (x, y, rng.uniform(*cluster.span(room.floor, room.ceiling)))
        self._dash_until = time + rng.uniform(2.0, 4.0)

    def _begin_push(self, time: float, motion: Motion) -> None:
        rng, x, y = self._rng, motion.x, motion.y
        self.pushes.append(time)
        self._push_until = time + rng.uniform(0.1, 0.8)
        self._calm_until = self._push_until + 0.4
        corners = (corner for ring in self._room.outlines for corner in ring)
        corner_x, corner_y = min(corners, key=lambda corner: math.dist(corner, (x, y)))
        at_corner, course = math.atan2(corner_y - y, corner_x - x), math.atan2(motion.vy, motion.vx)
        sideways = course + rng.choice((-0.5, 0.5)) * math.pi
        bearing = rng.choice((at_corner, at_corner, sideways, course + math.pi, None))
        if bearing is None:
            self._target = None
        else:
            self._target = (x + 50.0 * math.cos(bearing), y + 50.0 * math.sin(bearing), motion.z)
