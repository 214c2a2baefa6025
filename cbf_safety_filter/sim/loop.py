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
from cbf_safety_filter.sim.plant.firmware import Order
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.rigid_body import Plant
from cbf_safety_filter.sim.plant.sensor import Sensor

Command = Sequence[float] | Order
Pilot = Callable[[float, Motion], Command | None]
"""From the time and the measured motion to a command of any kind, or None for silence."""


class Filter(Protocol):
    """Anything that steps as ``SafetyFilter`` does."""

    def step(self, state: State, nominal: Any, age: float, /) -> Result: ...


class Body(Protocol):
    """Anything that moves as ``Plant`` does, such as a vehicle in another simulator."""

    motion: Motion
    touchdown_speeds: list[float]

    @property
    def thrusts(self) -> list[float]:
        """What each rotor gives now. It is read only under a command above the rotors."""

    def command(self, thrusts: Command) -> None: ...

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
    is_over: Callable[[Command], bool] | None = None,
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
        given: Sequence[float] = silence
        if nominal is not None and not isinstance(nominal, Order) and len(nominal) == len(silence):
            given = tuple(nominal)
        motions.append(plant.motion)
        nominals.append(given)
        order = nominal if isinstance(nominal, Order) else None
        if safety is not None:
            state, age = sensor.told()
            result = safety.step(state, nominal, age)
            if result.faults:
                faults.update(result.faults)
            given, order = result.thrusts.tolist(), result.rates
            statuses.append(result.status)
            active.append(result.active)
        commands.append(given if order is None else plant.thrusts)
        plant.command(given if order is None else order)
        plant.advance()
        if is_over is not None and is_over(given if order is None else order):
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
