"""A nominal command that gives each rotor's thrust."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe


def rotor_command(nominal: ArrayLike | None, airframe: Airframe) -> tuple[Array1 | None, bool]:
    """Return the command within the rotors' limits, and whether it had to be clipped.

    Anything but a finite number for each rotor is no command.
    """
    thrusts = _as_floats(nominal)
    if len(thrusts) != len(airframe.idle) or not all(map(math.isfinite, thrusts)):
        return None, False
    if airframe.low <= min(thrusts) and max(thrusts) <= airframe.high:
        return np.array(thrusts, float), False
    return airframe.clip(thrusts), True


def _as_floats(nominal: Any) -> Sequence[float]:
    """Return a flat sequence of real numbers as floats, and anything else as an empty list."""
    if type(nominal) in (list, tuple) and set(map(type, nominal)) == {float}:
        floats: Sequence[float] = nominal
        return floats
    try:
        array = np.asarray(nominal)
        is_real = array.ndim == 1 and array.dtype.kind in "fiuO"
        return list(map(float, array.tolist())) if is_real else []
    except (TypeError, ValueError, OverflowError):
        return []
