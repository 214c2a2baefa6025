"""A nominal command that gives each rotor's thrust."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter._jit import Array1, floats, kernel
from cbf_safety_filter.multirotor.model.airframe import Airframe

_FLOAT = np.dtype(np.float64)


def rotor_command(nominal: ArrayLike | None, airframe: Airframe) -> tuple[Array1 | None, bool]:
    """Return the command within the rotors' limits, and whether it had to be clipped.

    Anything but a finite number for each rotor is no command.
    """
    thrusts = _as_floats(nominal)
    if thrusts is None or len(thrusts) != len(airframe.idle):
        return None, False
    beyond = _clip(thrusts, airframe.low, airframe.high)
    return (None, False) if math.isnan(beyond) else (thrusts, beyond > 0.0)


@kernel
def _clip(thrusts: Array1, low: float, high: float) -> float:
    """Clip in place, and return how many were beyond a limit, or NaN if any is not finite."""
    beyond = 0.0
    for rotor, thrust in enumerate(floats(thrusts)):
        if not low <= thrust <= high:
            thrusts[rotor] = high if thrust > high else low
            beyond += 1.0 if math.isfinite(thrust) else math.nan
    return beyond


def _as_floats(nominal: Any) -> Array1 | None:
    """Return a new array of a flat sequence of real numbers, and None for anything else."""
    try:
        array = np.array(nominal)
        if array.ndim != 1:
            return None
        if array.dtype is _FLOAT:
            return array
        return np.array([*map(float, array.tolist())]) if array.dtype.kind in "fiuO" else None
    except (TypeError, ValueError, OverflowError):
        return None
