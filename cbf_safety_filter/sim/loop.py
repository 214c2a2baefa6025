"""The closed loop of plant, sensor, pilot and filter, in lockstep on simulated time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from cbf_safety_filter.multirotor.findings import Finding
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.values import Result, State
from cbf_safety_filter.sim.flight import Flight
from cbf_safety_filter.sim.plant.conditions import Conditions
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor

Pilot = Callable[[float, Motion], Sequence[float] | None]
"""From the time and the measured motion to a thrust for each rotor, or None for silence."""


class Filter(Protocol):
    """Anything that steps as ``SafetyFilter`` does."""

    def step(self, state: State, nominal: Any, age: float, /) -> Result: ...


class Body(Protocol):
    """Anything that moves as ``Plant`` does, such as a vehicle in another simulator."""

    motion: Motion
    touchdown_speeds: list[float]

    def command(self, thrusts: Sequence[float]) -> None: ...

    def advance(self) -> Motion: ...


def fly(
    settings: Settings,
    pilot: Pilot,
    start: Motion,
    *,
    duration: float,
    safety: Filter | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
) -> Flight:
    """Fly for ``duration`` seconds, through ``safety`` if given. ``seed`` fixes the noise.

    Pilots and filters remember their flight, so give each call new ones.
    """
    conditions = conditions or Conditions()
    plant = Plant(settings, start, conditions)
    sensor = Sensor(conditions, settings.rate, seed, settings.vehicle.sensor_offset)
    return close_loop(settings, plant, sensor, pilot, safety, duration)


def close_loop(
    settings: Settings,
    plant: Body,
    sensor: Sensor,
    pilot: Pilot,
    safety: Filter | None,
    duration: float,
    is_over: Callable[[Sequence[float]], bool] | None = None,
) -> Flight:
    """``fly``, for a caller that has built the plant and the sensor itself.

    ``is_over`` is shown each command that is sent, and may end the flight early.
    """
    motions, nominals, commands, statuses, active = [], [], [], [], []
    faults: dict[Finding, str] = {}
    silence = (math.nan,) * settings.vehicle.rotor_count
    for tick in range(max(round(duration * settings.rate), 1)):
        measured, _ = sensor.read(plant.motion)
        nominal = pilot(tick / settings.rate, measured)
        command = (
            tuple(nominal) if nominal is not None and len(nominal) == len(silence) else silence
        )
        motions.append(plant.motion)
        nominals.append(command)
        if safety is not None:
            state, age = sensor.told()
            result = safety.step(state, nominal, age)
            if result.faults:
                faults.update(result.faults)
            command = result.thrusts.tolist()
            statuses.append(result.status)
            active.append(result.active)
        commands.append(command)
        plant.command(command)
        plant.advance()
        if is_over is not None and is_over(command):
            break
    vehicle = settings.vehicle
    thrusts = np.array(commands, dtype=np.float64)
    if safety is None:  # record what the motors made of it
        thrusts = np.fmin(np.fmax(thrusts, vehicle.thrust_min), vehicle.thrust_max)
    return Flight(
        settings,
        np.array(motions),
        np.array(nominals, dtype=np.float64),
        thrusts,
        tuple(statuses),
        tuple(active),
        tuple(plant.touchdown_speeds),
        faults=faults,
    )
