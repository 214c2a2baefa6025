"""What the motors are doing, worked out from the commands already sent.

Rotor speed follows its command with a first-order lag, and thrust is its square. Time here is the
motors' own: "now" is the moment when the next command will reach them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter.compiler import Array1, Array2, compilable, dot, floats, kernel
from cbf_safety_filter.multirotor.vehicle.model import Model
from cbf_safety_filter.multirotor.vehicle.motion import Vector, clamp

MEMORY = 1.0
"""Seconds of commands that are kept, besides the delay. An older state is taken to be this old."""


class Motors(NamedTuple):
    """The rotors' speeds now, and the accelerations that they have given lately."""

    speeds: Array1
    """In units that make thrust their square."""
    history: Array2
    """A ring of spans: the duration, the mean lift, and the three mean angular accelerations."""
    newest: int


def settled(model: Model, thrusts: Array1, delay: float) -> Motors:
    """Return motors that have given these thrusts all along."""
    spans = math.ceil((MEMORY + delay) / model.period) + 2
    history = np.zeros((spans, 1 + len(model.effects)))
    history[0] = math.inf, *dot(model.effects, thrusts)
    return Motors(np.sqrt(thrusts), history, 0)


def carried_over(model: Model, other: Motors, delay: float, lift_ratio: float) -> Motors:
    """Return this model's motors, standing where another model's motors stand."""
    speeds, history, _ = settled(model, other.speeds**2, delay)
    past = np.roll(other.history, -1 - other.newest, axis=0)[1 - len(history) :]
    history[1 : 1 + len(past)] = past * (1.0, lift_ratio, 1.0, 1.0, 1.0)
    return Motors(speeds, history, len(past))


@compilable
def held(model: Model, motors: Motors, command: Array1, duration: float) -> Motors:
    """Return the motors after a command has acted for ``duration`` seconds."""
    left = mean = mean_square = 0.0  # Of exp(-t / lag): at the end, its mean, and its square's.
    if model.lag > 0.0:
        lags = duration / model.lag
        left, mean = math.exp(-lags), -math.expm1(-lags) / lags
        mean_square = -math.expm1(-2.0 * lags) / (2.0 * lags)
    speeds, thrusts = np.empty(len(command)), np.empty(len(command))
    before = floats(motors.speeds)
    for rotor, asked in enumerate(floats(command)):
        goal = math.sqrt(asked)
        gap = before[rotor] - goal
        speeds[rotor] = goal + gap * left
        thrusts[rotor] = asked + gap * (2.0 * goal * mean + gap * mean_square)
    history, newest = motors.history.copy(), (motors.newest + 1) % len(motors.history)
    history[newest, 0] = duration
    for axis, acceleration in enumerate(floats(dot(model.effects, thrusts))):
        history[newest, 1 + axis] = acceleration
    return Motors(speeds, history, newest)


@compilable
def impulse(motors: Motors, start_ago: float, end_ago: float) -> tuple[float, Vector, Vector]:
    """Integrate a past span: the lift, the angular accelerations, and those a second time."""
    lift = x = y = z = xx = yy = zz = newer = 0.0
    for back in range(len(motors.history)):
        duration, f, ax, ay, az = floats(motors.history[motors.newest - back])
        older = newer + duration
        if older > end_ago:
            near = newer if newer > end_ago else end_ago
            span = (older if older < start_ago else start_ago) - near
            lever = span * (near - end_ago + 0.5 * span)
            lift += f * span
            x, y, z = x + ax * span, y + ay * span, z + az * span
            xx, yy, zz = xx + ax * lever, yy + ay * lever, zz + az * lever
            if older >= start_ago:
                break
        newer = older
    return lift, (x, y, z), (xx, yy, zz)


@compilable
def decay(model: Model) -> float:
    """Return the share of a step in rotor speed that is still to come after one period."""
    return math.exp(-model.period / model.lag) if model.lag > 0.0 else 0.0


@compilable
def effective(command: float, speed: float, left: float) -> float:
    """Return the thrust that, behind a lag on thrust itself, would act as this command does.

    The chains' inputs are linear in it. It equals the command once the rotor has reached that,
    and is smaller while the rotor is far from it. ``left`` is the model's ``decay``.
    """
    gap = math.sqrt(command) - speed
    return command - left * gap * gap


@compilable
def effective_thrusts(model: Model, speeds: Array1, command: Array1) -> Array1:
    """Return ``effective`` for each rotor."""
    left, asked, thrusts = decay(model), floats(command), np.empty(len(speeds))
    for rotor, speed in enumerate(floats(speeds)):
        thrusts[rotor] = effective(asked[rotor], speed, left)
    return thrusts


@compilable
def effective_range(
    model: Model, speeds: Array1, slowest: Array1, flying: bool
) -> tuple[Array1, Array1]:
    """Return the least and the greatest effective thrust of each rotor.

    In flight none may fall below ``slowest``: how it spins up from there differs between vehicles.
    """
    left, floors = decay(model), floats(slowest)
    least, most = np.empty(len(speeds)), np.empty(len(speeds))
    for rotor, speed in enumerate(floats(speeds)):
        low, high = effective(model.low, speed, left), effective(model.high, speed, left)
        if flying:
            spare = max(speed * speed - floors[rotor], 0.0)
            low = clamp(floors[rotor] - spare * left / (1.0 - left), low, high)
        least[rotor], most[rotor] = low, high
    return least, most


@kernel
def command_for(model: Model, speeds: Array1, thrusts: Array1) -> Array1:
    """Invert ``effective`` for each rotor, and hold the answer within the limits."""
    left, wanted, command = decay(model), floats(thrusts), np.empty(len(speeds))
    for rotor, speed in enumerate(floats(speeds)):
        square = max(left * speed * speed + (1.0 - left) * wanted[rotor], 0.0)
        goal = max((math.sqrt(square) - left * speed) / (1.0 - left), 0.0)
        command[rotor] = clamp(goal * goal, model.low, model.high)
    return command
