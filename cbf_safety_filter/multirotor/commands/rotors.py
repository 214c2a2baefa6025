"""A nominal command that gives each rotor's thrust."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike


def rotor_thrusts(nominal: ArrayLike | None, count: int) -> list[float] | None:
    """Return the command as ``count`` finite floats, or None if it is anything else."""
    if nominal is None:
        return None
    try:
        array = np.asarray(nominal)
        if array.shape != (count,) or array.dtype.kind not in "fiuO":
            return None
        thrusts = list(map(float, array.tolist()))
    except (TypeError, ValueError, OverflowError):
        return None
    return thrusts if all(map(math.isfinite, thrusts)) else None
