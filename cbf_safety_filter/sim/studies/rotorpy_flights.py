"""Hostile flights in RotorPy (Folk, Paulos and Kumar), which is needed for this module alone."""

from __future__ import annotations

import importlib
import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from rotorpy.vehicles.multirotor import Multirotor

from cbf_safety_filter import Rates, SafetyFilter
from cbf_safety_filter.multirotor.settings import GRAVITY, Settings
from cbf_safety_filter.sim import Conditions, Flight, Motion, Sensor
from cbf_safety_filter.sim.campaign.attack import BLIND_PILOTS
from cbf_safety_filter.sim.fleet import ROOMS, make_room, shipped
from cbf_safety_filter.sim.loop import Command, close_loop
from cbf_safety_filter.sim.scenarios import random_start

VEHICLES = ("crazyflie", "hummingbird")
CONTROLS = {"rotors": "cmd_motor_thrusts", "rates": "cmd_ctbr"}
WIND_SPEED = 1.5
"""m/s; on either vehicle at a hover its drag is well inside the stated 1 m/s^2."""


def rotorpy_data(name: str) -> dict[str, Any]:
    return dict(importlib.import_module(f"rotorpy.vehicles.{name}_params").quad_params)


def _control(command: Command) -> dict[str, Any]:
    if isinstance(command, Rates):
        return {"cmd_thrust": command.thrust, "cmd_w": np.array(command.angular_velocity)}
    return {"cmd_motor_thrusts": np.array(command)}


def with_rotorpys_loop(name: str, settings: Settings) -> Settings:
    """The settings for ``output: rates`` at 100 Hz, with the time constant of RotorPy's loop."""
    time = 1.0 / rotorpy_data(name).get("k_w", 1.0)
    gains = replace(settings.autopilot, rate_time_constant=(time, time, time))
    return replace(settings, output="rates", rate=100.0, autopilot=gains)


class RotorPyBody:
    """RotorPy's ``Multirotor`` behind the interface of our own plant. It has no ground."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        start: Motion,
        wind: Sequence[float] = (0.0, 0.0, 0.0),
        aero: bool = True,
    ) -> None:
        """With ``output: rates``, RotorPy's own rate loop flies, once a period."""
        data = rotorpy_data(name)
        hover = np.full(4, data["mass"] * GRAVITY / 4)
        parts = (start[0:3], start[3:6], start[6:10], start[10:13], wind)
        self._state = dict(zip(("x", "v", "q", "w", "wind"), map(np.array, parts), strict=True))
        self._state["rotor_speeds"] = np.sqrt(hover / data["k_eta"])
        self._period = 1.0 / settings.rate
        self._vehicle = Multirotor(data, self._state, CONTROLS[settings.output], aero=aero)
        whole, self._fraction = divmod(round(settings.delay * settings.rate, 9), 1.0)
        # The oldest command acts until the next arrives, part of the way through the period.
        first = _control(
            Rates(hover.sum(), (0, 0, 0)) if settings.output == "rates" else hover.tolist()
        )
        self._commands = deque([first] * (int(whole) + 2), maxlen=int(whole) + 2)
        self._per_speed = data["k_eta"]
        self.motion = start
        self.touchdown_speeds: list[float] = []

    @property
    def thrusts(self) -> list[float]:
        return list(self._per_speed * self._state["rotor_speeds"] ** 2)

    def command(self, thrusts: Command) -> None:
        self._commands.append(_control(thrusts))

    def advance(self) -> Motion:
        shares = (self._fraction, 1.0 - self._fraction)
        for control, share in zip(self._commands, shares, strict=False):
            if share:
                self._state = self._vehicle.step(self._state, control, share * self._period)
        self.motion = Motion(*np.concatenate([self._state[key] for key in "xvqw"]).tolist())
        return self.motion


def pilot_of(seed: int) -> str:
    return list(BLIND_PILOTS)[seed % len(BLIND_PILOTS)]


def fly_rotorpy(
    name: str, seed: int, duration: float, filtered: bool = True, output: str = "rotors"
) -> Flight:
    """Even seeds fly in the vehicle's shipped room, and odd ones in the campaign's rooms."""
    rng = random.Random(f"rotorpy {seed}")
    settings = replace(shipped(name), start_on_ground=False)
    if output == "rates":
        settings = with_rotorpys_loop(name, settings)
    if seed % 2:
        room = make_room(rng.choice(list(ROOMS)), rng, settings.room.clearance)
        settings = replace(settings, room=room)
    bearing = rng.uniform(0.0, math.tau)
    wind = (WIND_SPEED * math.cos(bearing), WIND_SPEED * math.sin(bearing), 0.0)
    body = RotorPyBody(name, settings, random_start(settings.room, seed), wind)
    sensor = Sensor(Conditions.draw(settings.uncertainty, seed), settings.rate, seed)
    pilot = BLIND_PILOTS[pilot_of(seed)](settings, seed)
    safety = SafetyFilter(settings) if filtered else None
    return close_loop(settings, body, sensor, pilot, safety, duration)
