"""Validation of the numbers that callers give to this package."""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cbf_safety_filter.errors import ConfigError, SafetyFilterError

Array = NDArray[np.float64]


class InfeasibleError(SafetyFilterError):
    """No input within the limits meets every barrier condition at this state."""


def numbers(
    name: str,
    values: ArrayLike,
    shape: tuple[int | None, ...],
    *,
    infinite: bool = False,
    error: type[SafetyFilterError] = ConfigError,
) -> Array:
    """Return a read-only copy of ``values``. ``None`` in ``shape`` is any length above zero."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise error(f"{name} is {values!r}: give numbers, in rows of one length") from None
    if array.ndim != len(shape) or any(
        have == 0 if want is None else have != want
        for have, want in zip(array.shape, shape, strict=True)
    ):
        wanted = " x ".join("one or more" if size is None else str(size) for size in shape)
        mend = f"{wanted} numbers" if shape else "one number"
        raise error(f"{name} has the shape {array.shape}: give {mend}")
    if (np.isnan(array) if infinite else ~np.isfinite(array)).any():
        mend = "numbers, with inf for no bound" if infinite else "finite numbers"
        raise error(f"{name} is {array.tolist()}: give {mend}")
    array.flags.writeable = False
    return array


def positive(name: str, value: ArrayLike, below: float = inf) -> float:
    """Return ``value``, which must lie strictly between zero and ``below``."""
    number = float(numbers(name, value, ()))
    if not 0.0 < number < below:
        mend = "above 0" if below == inf else f"strictly between 0 and {below:g}"
        raise ConfigError(f"{name} is {number:g}: give a value {mend}")
    return number


def chain_order(order: int) -> int:
    """Return ``order``, which must be a count of integrators."""
    if not isinstance(order, int | np.integer) or order < 1:
        raise ConfigError(f"order is {order!r}: give the number of integrators, 1 or more")
    return int(order)


def chain_bounds(
    lower: ArrayLike, upper: ArrayLike, input_limits: ArrayLike
) -> tuple[list[float], list[float]]:
    """Check Problem 2's bounds. Return the lower and the upper ones of x_1 .. x_n and then u."""
    lows = numbers("lower", lower, (None,), infinite=True).tolist()
    highs = numbers("upper", upper, (len(lows),), infinite=True).tolist()
    if not lows[0] < highs[0]:
        raise ConfigError(
            f"x_1 has the bounds {lows[0]:g} and {highs[0]:g}: put the lower one below the upper"
        )
    u_min, u_max = numbers("input_limits", input_limits, (2,), infinite=True).tolist()
    names = [f"x_{j}" for j in range(2, len(lows) + 1)] + ["the input"]
    lows.append(u_min)
    highs.append(u_max)
    for name, low, high in zip(names, lows[1:], highs[1:], strict=True):
        if not low < 0.0 < high:
            raise ConfigError(
                f"{name} has the bounds {low:g} and {high:g}: give a negative lower bound and a "
                "positive upper one, so that the chain can rest"
            )
    return lows, highs
