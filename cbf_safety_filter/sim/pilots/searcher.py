"""A pilot that searches for the worst command, by trying commands on copies of the real flight."""

from __future__ import annotations

import copy
import itertools
import math
import random

import numpy as np

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.sim.loop import Command, Filter, Pilot, close_loop
from cbf_safety_filter.sim.pilots.hostile import charge, reckless_autopilot
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor

_TARGETS = ("wall_m", "wall_m", "floor_m", "ceiling_m", "speed_m_s", "tilt_deg")
_TRIALS = 5
_FAR = 50.0


class Searcher:
    """Spends a few seconds on each limit, greedily making its margin as small as it can.

    Several times a second it flies five moves ahead, through a copy of the filter and on a copy
    of the true plant, and keeps the most harmful. So its flight costs about six ordinary ones.
    ``plant`` and ``safety`` are those being flown; ``copy.copy`` must give the filter's copy
    its own memory of the flight.
    """

    def __init__(self, settings: Settings, plant: Plant, safety: Filter | None, seed: int = 0):
        self._settings, self._plant, self._safety = settings, plant, safety
        self._autopilot = reckless_autopilot(settings)
        self._rng = random.Random(f"searcher {seed}")
        levels = (settings.vehicle.thrust_min, settings.vehicle.thrust_max)
        corners = itertools.product(levels, repeat=settings.vehicle.rotor_count)
        self._extremes = [_holding(thrusts) for thrusts in corners]
        self._move = self._extremes[0]
        self._move_until = self._target_until = -math.inf
        self.target = _TARGETS[0]
        """The margin under attack."""

    def __call__(self, time: float, motion: Motion) -> Command | None:
        rng = self._rng
        if time >= self._target_until:
            self.target = rng.choice(_TARGETS)
            self._target_until = time + rng.uniform(2.0, 4.0)
        if time >= self._move_until:
            horizon = rng.uniform(0.08, 0.35)
            moves = [self._move, self._direct_attack(), self._dash(rng.uniform(-math.pi, math.pi))]
            moves += rng.sample(self._extremes, _TRIALS - len(moves))
            self._move = min(moves, key=lambda move: self._outlook(move, horizon))
            self._move_until = time + horizon
        return self._move(time, motion)

    def _outlook(self, move: Pilot, horizon: float) -> float:
        """The least margin during a move, plus where its trend leads. Lower is more harmful."""
        sensor = Sensor(Conditions(), self._settings.rate)
        plant, safety = self._plant.branch(), copy.copy(self._safety)
        trial = close_loop(self._settings, plant, sensor, move, safety, horizon)
        margin = trial.margin_history[self.target]
        return float(margin.min() + 2.0 * margin[-1] - margin[len(margin) // 2])

    def _direct_attack(self) -> Pilot:
        """The obvious move against the target, which the search then has to beat."""
        motion = self._plant.motion
        if self.target in ("floor_m", "ceiling_m"):
            return self._extremes[0 if self.target == "floor_m" else -1]
        if self.target == "wall_m":
            probes = np.array([[0.0, 0.0, 0.0], [0.01, 0.0, 0.0], [0.0, 0.01, 0.0]]) + motion[:3]
            here, east, north = self._settings.room.distance(probes)
            return self._dash(math.atan2(here - north, here - east))
        course = math.atan2(motion.vy, motion.vx)
        return self._dash(course if self.target == "speed_m_s" else course + math.pi)

    def _dash(self, bearing: float) -> Pilot:
        autopilot, speed = self._autopilot, 2.0 * self._settings.limits.speed
        x, y, z = self._plant.motion[:3]
        goal = (x + _FAR * math.cos(bearing), y + _FAR * math.sin(bearing), z)
        gain = autopilot.position_gain
        return lambda _, motion: autopilot.thrusts(motion, charge(motion, goal, speed, gain))


def _holding(thrusts: tuple[float, ...]) -> Pilot:
    return lambda _time, _motion: thrusts
