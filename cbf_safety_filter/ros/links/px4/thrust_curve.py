"""From newtons to PX4's motor commands."""

from __future__ import annotations

from collections.abc import Iterable

from cbf_safety_filter.config.node_options import Px4Options


def motor_commands(thrusts: Iterable[float], options: Px4Options) -> list[float]:
    """Return the command from 0 to 1 that gives each thrust. PX4 stops a motor sent less than 0."""
    power = 0.5 if options.thrust_curve == "quadratic" else 1.0
    low, high = options.thrust_range[0] ** power, options.thrust_range[1] ** power
    return [min(1.0, max(0.0, (thrust**power - low) / (high - low))) for thrust in thrusts]
