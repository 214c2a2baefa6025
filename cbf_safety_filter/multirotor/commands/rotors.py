"""A nominal command that gives each rotor's thrust."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def rotor_thrusts(nominal: ArrayLike | None, count: int) -> list[float] | None:
    """Return the command as ``count`` finite floats, or None if it is anything else."""
    thrusts = _as_floats(nominal)
    return thrusts if len(thrusts) == count and all(map(math.isfinite, thrusts)) else None


def _as_floats(nominal: Any) -> list[float]:
    """Return a flat sequence of real numbers as floats, and anything else as an empty list."""
    if type(nominal) in (list, tuple) and set(map(type, nominal)) == {float}:
        return list(nominal)
    try:
        array = np.asarray(nominal)
        is_real = array.ndim == 1 and array.dtype.kind in "fiuO"
        return list(map(float, array.tolist())) if is_real else []
    except (TypeError, ValueError, OverflowError):
        return []
