"""Calm flights from the ground and back on faulty vehicles, with the filter and without it."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, replace

import numpy as np

from cbf_safety_filter import ConfigError, SafetyFilter, Status
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.imbalance import asked_imbalance
from cbf_safety_filter.sim import Conditions, Flight, Motion, Plant, Sensor, Tracker, Trimmed
from cbf_safety_filter.sim.campaign.round_trip import fly_round_trip
from cbf_safety_filter.sim.fleet import draw_case
from cbf_safety_filter.sim.pilots.autopilot import Autopilot
from cbf_safety_filter.sim.plant.state_faults import KINDS, StateFault
from cbf_safety_filter.sim.plant.vehicle_faults import with_vehicle_faults
from cbf_safety_filter.sim.scenarios import random_start

PILOTS = ("trimmed", "trimmed", "integrating", "untrimmed")
SPOOL_TIMES = (0.0, 0.0, 0.3, 1.5)
"""Seconds from idle to the pilot's full command."""
IDLE_TIME, CRUISE_TIME = 0.1, 4.5
HEIGHT, DESCENT_SPEED = 1.0, 0.4


class CalmPilot:
    """Idles, spools up, flies up and a little aside, and then down until ``plant`` has landed."""

    def __init__(
        self, settings: Settings, plant: Plant, conditions: Conditions, kind: str, seed: int
    ) -> None:
        rng = random.Random(f"calm {seed}")
        self._settings, self._plant = settings, plant
        self._spool_time, self._step = rng.choice(SPOOL_TIMES), rng.random() < 0.5
        self.landing_time = IDLE_TIME + self._spool_time + CRUISE_TIME
        x, y = plant.motion[:2]
        aside = 0.3 * float(settings.room.wall_distance(np.array([x, y])))
        bearing = rng.uniform(-math.pi, math.pi)
        self._goal = (x + aside * math.cos(bearing), y + aside * math.sin(bearing), HEIGHT)
        self._tracker = Tracker(settings, [self._goal], 1.0, 1.5)
        self._steer = (
            Trimmed(self._track, settings, conditions) if kind == "trimmed" else self._track
        )
        gain = Autopilot(settings, 25.0).velocity_gain
        self._learning = gain / settings.rate * (kind == "integrating")
        self._integral = np.zeros(settings.vehicle.rotor_count)
        self._down = False

    def __call__(self, time: float, motion: Motion) -> list[float]:
        idle = self._settings.vehicle.thrust_min
        self._down = self._down or (time > self.landing_time and self._plant.on_ground)
        if time < IDLE_TIME or self._down:
            return [idle] * len(self._integral)
        flown = time - IDLE_TIME
        thrusts = np.array(self._steer(max(flown - self._spool_time, 0.0), motion))
        if flown < self._spool_time:
            return [*map(float, idle + flown / self._spool_time * (thrusts - idle))]
        if not self._plant.on_ground:
            self._integral += self._learning * (thrusts - thrusts.mean())
        return [*map(float, thrusts + self._integral)]

    def _track(self, time: float, motion: Motion) -> list[float]:
        """The tracker is steered up in a step, or down, by telling it a false height."""
        lowered = DESCENT_SPEED * max(time - CRUISE_TIME, 0.0)
        raised = 0.5 * math.exp(-time) * (self._step and time > 0.0)
        return self._tracker(time, motion._replace(z=motion.z + lowered - raised))


def fly_calmly(seed: int, filtered: bool, scale: float = 1.0, state_fault: str = "") -> Flight:
    """The faults are those asked for, even where the tuner covers less."""
    settings = replace(draw_case(seed)[2], start_on_ground=False)
    safety = SafetyFilter(settings) if filtered else None
    drawn = Conditions.draw(settings.uncertainty, seed)
    conditions = with_vehicle_faults(drawn, settings, asked_imbalance(settings), seed, scale)
    if state_fault:
        size, start = KINDS[state_fault].covered, random.Random(seed).uniform(0.0, 2.0)
        fault = StateFault(state_fault, size, start if KINDS[state_fault].unit else 0.0)
        conditions = replace(conditions, state_fault=fault)
    plant = Plant(settings, random_start(settings.room, seed)._replace(z=0.0), conditions)
    pilot = CalmPilot(settings, plant, conditions, PILOTS[seed % len(PILOTS)], seed)
    sensor = Sensor(conditions, settings.rate, seed)
    return fly_round_trip(settings, plant, sensor, pilot, safety, pilot.landing_time, pilot)


@dataclass(frozen=True)
class Pair:
    """What is kept of one seed's two flights."""

    seed: int
    without: list[str]
    with_filter: list[str]
    """The limits that each flight broke."""
    added_tilt_deg: float
    altered: float
    """The share of the pilot's commands that were changed, before the landing."""
    overruled: bool
    """Whether the filter flew its own commands, before the landing."""


def fly_pair(scale: float, seed: int, lying: bool = False) -> Pair | None:
    kinds = [name for name, kind in KINDS.items() if kind.covered]
    try:
        filtered = fly_calmly(seed, True, scale, kinds[seed % len(kinds)] if lying else "")
    except ConfigError:
        return None
    alone = fly_calmly(seed, False, scale)
    assert filtered.trip is not None
    flown = slice(int(filtered.trip.landing_time * filtered.settings.rate))
    vehicle = filtered.settings.vehicle
    asked = filtered.nominal[flown].clip(vehicle.thrust_min, vehicle.thrust_max)
    return Pair(
        seed,
        alone.breaches,
        filtered.breaches,
        float(filtered.tilt_deg.max() - alone.tilt_deg.max()),
        float((filtered.thrusts[flown] != asked).any(axis=1).mean()),
        Status.FALLBACK in filtered.statuses[flown],
    )


def is_harmed(pair: Pair) -> bool:
    return not pair.without and bool(pair.with_filter or pair.overruled)
