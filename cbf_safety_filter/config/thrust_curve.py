"""Between newtons and PX4's motor commands, at the battery's present voltage."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from cbf_safety_filter.config.px4_options import Px4Options


def motor_commands(thrusts: Iterable[float], options: Px4Options, gain: float = 1.0) -> list[float]:
    """Return the command from 0 to 1 that gives each thrust. PX4 stops a motor sent less than 0.

    ``gain`` is the thrust that the rotors give now, over what they gave when they were measured.
    """
    wanted = [thrust / gain for thrust in thrusts]
    if options.thrust_curve == "table":
        # Rotor speed, the root of the thrust, is nearly straight between measured points.
        commands, measured = options.thrust_table[::2], options.thrust_table[1::2]
        return list(map(float, np.interp(np.sqrt(wanted), np.sqrt(measured), commands)))
    power = 0.5 if options.thrust_curve == "quadratic" else 1.0
    low, high = options.thrust_range[0] ** power, options.thrust_range[1] ** power
    shares = [min(1.0, max(0.0, (thrust**power - low) / (high - low))) for thrust in wanted]
    if options.thrust_curve == "factor":
        return [_unbend(share, options.thrust_factor or 0.0) for share in shares]
    return shares


def rotor_thrust(command: float, options: Px4Options, gain: float = 1.0) -> float:
    """Return the thrust that a command gives. One beyond 0 or 1 gives what those do."""
    u = min(max(command, 0.0), 1.0)
    if options.thrust_curve == "table":
        commands, measured = options.thrust_table[::2], options.thrust_table[1::2]
        return gain * float(np.interp(u, commands, np.sqrt(measured))) ** 2
    power = 0.5 if options.thrust_curve == "quadratic" else 1.0
    low, high = options.thrust_range[0] ** power, options.thrust_range[1] ** power
    k = options.thrust_factor or 0.0
    return gain * float((low + (high - low) * (k * u + 1.0 - k) * u) ** (1.0 / power))


def _unbend(share: float, k: float) -> float:
    """Solve PX4's model, share = k u^2 + (1 - k) u, in the form that also holds at k = 0."""
    if share == 0.0:
        return 0.0
    return min(2.0 * share / (1.0 - k + math.sqrt((1.0 - k) ** 2 + 4.0 * k * share)), 1.0)
