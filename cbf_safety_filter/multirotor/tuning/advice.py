"""Finds what to change in settings that cannot be tuned."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any, cast

from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.gains import UntunableError

_KNOBS: tuple[tuple[str, float, float], ...] = (
    ("rate", 1.1, 1000.0),
    ("delay", 0.9, 1e-3),
    ("limits.tilt_deg", 0.95, 5.0),
    ("limits.tilt_deg", 1.05, 50.0),
    ("limits.speed", 1.1, 30.0),
    ("vehicle.thrust_max", 1.05, 1e4),
    ("vehicle.thrust_min", 0.9, 1e-4),
    ("vehicle.motor_time_constant", 0.9, 5e-3),
    ("uncertainty.wind_acceleration", 0.9, 0.05),
    ("uncertainty.mass_fraction", 0.9, 0.01),
    ("uncertainty.position_noise", 0.9, 1e-3),
    ("uncertainty.attitude_noise", 0.9, 1e-3),
)
"""A key, the factor by which it is stepped, and how far."""
_MOST_STEPS = 60
"""For each key, which keeps a refusal quick."""


def advice(settings: Settings, attempt: Callable[[Settings], object]) -> str:
    """Name single changes, with each of which ``attempt`` raises no ``UntunableError``."""

    def works(changed: Settings) -> bool:
        try:
            attempt(changed)
        except UntunableError:
            return False
        return True

    mends = [mend for knob in _KNOBS if (mend := _mend(settings, works, *knob))]
    if not mends:
        return "No single change to the timing, the limits or the vehicle mends it: check the units"
    return "To mend it, " + ", or ".join(mends) + "."


def setting(settings: Settings, key: str) -> float:
    """Return a number of the settings, by its dotted key."""
    return float(attrgetter(key)(settings))


def with_setting(settings: Settings, key: str, value: float) -> Settings:
    """Return the settings with one number changed."""
    section, _, name = key.rpartition(".")
    holder: Any = getattr(settings, section) if section else settings
    changed = replace(holder, **{name: value})
    return replace(settings, **{section: changed}) if section else cast(Settings, changed)


def _mend(
    settings: Settings, works: Callable[[Settings], bool], key: str, factor: float, end: float
) -> str:
    for value in _steps(setting(settings, key), factor, end):
        if works(with_setting(settings, key, value)):
            return f"{'raise' if factor > 1.0 else 'lower'} {key} to {value:g}"
    return ""


def _steps(start: float, factor: float, end: float) -> Iterator[float]:
    """Yield values of two significant figures from ``start`` towards ``end``."""
    count = math.floor(math.log(end / start) / math.log(factor)) if start > 0.0 else 0
    for step in range(1, min(count, _MOST_STEPS) + 1):
        yield float(f"{start * factor**step:.2g}")
