"""The autopilot on board, which flies any command above the rotors. It shares no code with the
filter's model of one.

The rate loop and the mixer follow PX4 1.16: rate_control.cpp, MulticopterRateControl.cpp and
ControlAllocationSequentialDesaturation.cpp. The outer loops are plain ones with PX4's gains, for
flights without the filter.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.settings import GRAVITY, Vehicle
from cbf_safety_filter.sim.plant.conditions import Tune
from cbf_safety_filter.sim.plant.motion import Motion
from cbf_safety_filter.sim.plant.outer_loops import attitude_loop, position_loop

AutopilotCommand = Rates | Attitude | Setpoint

LONGEST_CYCLE = 0.0041
"""Seconds. PX4 runs at 250 Hz in Gazebo, and faster on a vehicle."""
_DERIVATIVE = (0.69, 0.69, 0.0)
"""The angular acceleration that the D term takes off, per unit, on the x500."""
_INTEGRAL_RATES, _MOST_INTEGRAL = (0.2 / 0.15, 0.2 / 0.15, 0.1 / 0.2), (2.0, 2.0, 1.5)
"""I over P, in 1/s, and the integrator's limit over P, in rad/s."""
_NO_INTEGRAL_AT = math.radians(400.0)
_GYRO_LAG, _DERIVATIVE_LAG, _YAW_LAG = 0.0056, 0.0053, 0.08
"""Seconds: PX4's filters at 40, 30 and 2 Hz."""
_YAW_MARGIN = 0.15
"""The share of a motor's range that yaw may take beyond its top, at the cost of thrust."""
_WEAK_EFFECT = 0.2
"""The share of the greatest effect under which a rotor is not used to end a saturation."""
_AIRBORNE_SHARE = 0.25
"""The share of the weight above which PX4 no longer counts as landed, and integrates."""


class Firmware:
    """``mixer`` is per newton and newton-metre, and ``first`` the thrusts that it starts with."""

    def __init__(
        self, vehicle: Vehicle, tune: Tune, mixer: NDArray[np.float64], first: NDArray[np.float64]
    ) -> None:
        self._tune, self._mass, self._count = tune, vehicle.mass, vehicle.rotor_count
        self._power = power = 0.5 if tune.speed_commands else 1.0
        self._low, self._high = vehicle.thrust_min**power, vehicle.thrust_max**power
        hover = vehicle.mass * GRAVITY / self._count
        turning = mixer[:, 1:] * vehicle.inertia * power * hover ** (power - 1.0)
        shares = (mixer[:, 0] * self._count).clip(min=0.0) ** power
        self._lifting, self._turning = shares.tolist(), turning.T.tolist()
        derivative = _DERIVATIVE if tune.pid else (0.0, 0.0, 0.0)
        self._p = [
            tune.gain * (1.0 + d) / t for d, t in zip(derivative, tune.time_constants, strict=True)
        ]
        self._d = [tune.gain * d for d in derivative]
        # A vehicle that starts in the air has been flying, so its integrators hold its trim.
        trim = np.linalg.lstsq(np.column_stack([shares, turning]), first**power, rcond=None)[0][1:]
        self._integral: list[float] = (trim * tune.integrates).tolist()
        self._gyro: list[float] | None = None
        self._slope, self._unmet, self._yaw = [0.0] * 3, [0.0] * 3, self._integral[2]

    def thrusts(
        self, order: AutopilotCommand, motion: Motion, h: float, on_ground: bool
    ) -> list[float]:
        """Run one cycle of ``h`` seconds. What it keeps is replaced, so a shallow copy is apart."""
        if isinstance(order, Setpoint):
            order = position_loop(order, motion, self._mass)
        if isinstance(order, Attitude):
            order = attitude_loop(order, motion)
        thrust = order.thrust if order.thrust > 0.0 else 0.0
        landed = on_ground and thrust < _AIRBORNE_SHARE * self._mass * GRAVITY
        torques = self._rate_loop(np.asarray(order.angular_velocity).tolist(), motion, h, landed)
        commands = self._mixed(min((thrust / self._count) ** self._power, self._high), torques)
        return [max(command, self._low) ** (1.0 / self._power) for command in commands]

    def _rate_loop(
        self, wanted: list[float], motion: Motion, h: float, landed: bool
    ) -> list[float]:
        tune, rates = self._tune, list(motion[10:13])
        if tune.pid and (before := self._gyro):
            gyro, slope = -math.expm1(-h / _GYRO_LAG), -math.expm1(-h / _DERIVATIVE_LAG)
            rates = [old + gyro * (new - old) for old, new in zip(before, rates, strict=True)]
            self._slope = [
                held + slope * ((new - old) / h - held)
                for held, old, new in zip(self._slope, before, rates, strict=True)
            ]
        self._gyro, torques, integrals = rates, [], []
        for axis, held in enumerate(self._integral):
            p, error = self._p[axis], wanted[axis] - rates[axis]
            error = error if math.isfinite(error) else 0.0
            torques.append(p * error + held - self._d[axis] * self._slope[axis])
            if tune.integrates and not landed and error * self._unmet[axis] <= 0.0:
                fading = max(1.0 - min(abs(error) / _NO_INTEGRAL_AT, 1.0) ** 2, 0.0)
                held += fading * _INTEGRAL_RATES[axis] * p * error * h
                held = min(max(held, -_MOST_INTEGRAL[axis] * p), _MOST_INTEGRAL[axis] * p)
            integrals.append(held)
        self._integral = integrals
        if tune.pid:
            torques[2] = self._yaw = self._yaw + h / (h + _YAW_LAG) * (torques[2] - self._yaw)
        return torques

    def _mixed(self, throttle: float, torques: list[float]) -> list[float]:
        """Thrust gives way to roll and pitch at the top, and yaw to all of them."""
        (roll, pitch, yaw), (rolling, pitching, yawing) = torques, self._turning
        low, high, lifting = self._low, self._high, self._lifting
        level = [
            throttle * lift + roll * x + pitch * y
            for lift, x, y in zip(lifting, rolling, pitching, strict=True)
        ]
        commands = [command + yaw * z for command, z in zip(level, yawing, strict=True)]
        if low <= min(*level, *commands) and max(*level, *commands) <= high:
            self._unmet = [0.0] * 3
            return commands
        commands, _ = self._eased(level, lifting, high, only_down=not self._tune.air_mode)
        less_roll = less_pitch = 0.0
        if not self._tune.air_mode:
            commands, less_roll = self._eased(commands, rolling, high)
            commands, less_pitch = self._eased(commands, pitching, high)
        commands = [command + yaw * z for command, z in zip(commands, yawing, strict=True)]
        commands, less_yaw = self._eased(commands, yawing, high + _YAW_MARGIN * (high - low))
        self._unmet = [-less_roll, -less_pitch, -less_yaw]
        return self._eased(commands, lifting, high, only_down=True)[0]

    def _eased(
        self, commands: list[float], along: list[float], high: float, *, only_down: bool = False
    ) -> tuple[list[float], float]:
        """Move the commands along one column of the mixer, and return them with how far."""
        weak, moved = _WEAK_EFFECT * max(map(abs, along)), 0.0
        for share in (1.0, 0.5):
            steps = [
                (min(max(command, self._low), high) - command) / part
                for command, part in zip(commands, along, strict=True)
                if abs(part) >= weak
            ]
            step = share * (min(0.0, *steps) + max(0.0, *steps))
            if not step or (only_down and step > 0.0 and not moved):
                break
            commands = [c + step * part for c, part in zip(commands, along, strict=True)]
            moved += step
        return commands, moved
